import json
import threading
from asyncio import sleep
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from elms.formats.qxt625 import writing
from tests.support.county import County


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200:
            self.server.taken.append((body["alarm"], body["state"], body["message"]))
        self.send_response(self.server.status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_line):
        pass


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.status, server.taken = 200, []
        server.setting = f'[alarms]\nwebhook = "http://127.0.0.1:{server.server_port}/?k=TOKEN"\n'
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


async def test_many_devices_offline_is_an_alarm_and_a_few_are_not(tmp_path):
    county = County(tmp_path)
    screens = [county.add() for _screen in range(6)]
    async with county.running("reporter"):
        for dead, alarms in (2, []), (3, ["devices-offline"]), (0, []):
            for number, screen in enumerate(screens):
                screen.faults.silent = number < dead
            await sleep(60)
            assert list(county.alarms()) == alarms


async def test_low_disk_is_an_alarm(tmp_path):
    county = County(tmp_path, "[alarms]\nlow_disk_mb = 1000000000\n")
    async with county.running("reporter"):
        assert "less than 1000000000 MB is free" in county.alarms()["low-disk"]


async def test_the_webhook_hears_of_each_change_once_even_across_a_restart(tmp_path, hook):
    county = County(tmp_path, hook.setting)
    await county.site.alarm("link-down", "断开了")
    for _run in range(2):
        async with county.running("reporter"):
            await sleep(5)
    await county.site.alarm("link-down", None)
    async with county.running("reporter"):
        await sleep(5)
    assert hook.taken == [("link-down", "raised", "断开了"), ("link-down", "cleared", "断开了")]


@pytest.mark.parametrize("status", [500, 302])
async def test_a_webhook_that_fails_is_tried_again_and_never_named(tmp_path, hook, caplog, status):
    county = County(tmp_path, hook.setting)
    hook.status = status
    async with county.running("reporter"):
        await county.site.alarm("link-down", "down")
        await sleep(100)
        hook.status = 200
        await sleep(35)
    assert hook.taken == [("link-down", "raised", "down")]
    assert caplog.text.count("does not take alarms") == 1
    assert "TOKEN" not in caplog.text + repr(county.site.settings)


async def test_a_report_that_cannot_be_written_costs_only_itself(tmp_path, monkeypatch):
    def delivery_bag(alert, *more):
        assert alert.id != "bad"
        return writing.delivery_bag(alert, *more)

    monkeypatch.setattr("elms.reporter.counts.delivery_bag", delivery_bag)
    county = County(tmp_path)
    _placed, unplaced = county.add(), county.add(lon=None, lat=None)
    async with county.running("reporter"):
        county.publish("bad")
        county.publish("good")
        await sleep(15)
        assert {bag.findtext("alertId") for bag in county.take_reports("32010")} == {"good"}
        assert len(county.take_reports("32020")) == 1
        assert "bad (" in county.alarms()["counting"]
        assert unplaced.device.id in county.alarms()["status-reports"]
