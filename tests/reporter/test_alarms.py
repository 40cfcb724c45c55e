import json
import threading
from asyncio import sleep
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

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
