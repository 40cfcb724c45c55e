"""The real gateway between a real ActiveMQ, a modem on a pty, a screen and both buses.

It is one test, so that a whole run starts one broker however the tests are shared out.
"""

import asyncio
import os
import signal
import sys
from subprocess import PIPE

import pytest

from drivers.emulators.bench import wire_for
from drivers.emulators.sms_modem import SmsModem
from elms.integrations.quick_reports import queries as quick_reports
from elms.integrations.sms import queries as sms
from elms.model.contact import Contact
from elms.sim.county import County, DevicePlace
from elms.store import alarms, alerts, contacts
from tests.integrations.quick_reports.test_broker import read, reading
from tests.support.activemq import PASSWORD, USER, ActiveMQ
from tests.support.reir import bus, bus_settings, package_in, reir
from tests.support.waiting import eventually

SETTINGS = """
[speech]
voices = ["espeak"]
[sms]
link = "{link}"
[quick_reports.broker]
host = "127.0.0.1"
port = {port}
queue = "reir"
drill_queue = "reir.drill"
user = "{user}"
password_file = "broker.txt"
tls = true
ca = "activemq/ca.pem"
"""
PHONE = "13912345678"


@pytest.mark.real_time
@pytest.mark.timeout(300)
async def test_reports_go_from_activemq_to_screens_phones_and_buses(tmp_path):
    modem = SmsModem()
    modem.reports_after = 0
    (tmp_path / "broker.txt").write_text("wrong")
    with ActiveMQ(tmp_path / "activemq") as broker, bus() as national, bus() as regional:
        async with County(tmp_path) as county, wire_for(f"serial://{tmp_path}/m", [modem]) as wire:
            await _it_is_read_without_tls_too(tmp_path / "plain", broker)
            (screen,) = await county.add("serial", DevicePlace("onbon-bx"))
            settings = SETTINGS.format(link=wire.url, port=broker.tls_port, user=USER)
            await county.start(settings + bus_settings(tmp_path, national, regional))
            with county.site.store.writing() as db:
                contacts.save(db, [Contact(phone=PHONE)])
            origin = county.site.clock() - 60

            await _a_wrong_password_loses_nothing(county, broker, reir("P", 5.4, origin))
            await eventually(lambda: "初报" in screen.emulator.playing and modem.received)
            await eventually(lambda: national.posts and regional.posts)
            await _a_kill_before_the_commit_loses_nothing(county, broker, reir("F", 5.1, origin))
            await eventually(lambda: "据湖北台网测定" in screen.emulator.playing)

            broker.send("reir", reir("F", 5.1, origin).decode())
            broker.send("reir", b"\xac\xed\0\x05sr")
            broker.send("reir.drill", reir("F", 5.1, origin))
            await eventually(lambda: len(modem.received) == 3 == len(regional.posts))
            await eventually(lambda: "quick-report-unusable" in _alarms(county))
            await eventually(
                lambda: broker.waiting_in("reir") == broker.waiting_in("reir.drill") == []
            )
            assert await _send_by_command(county) == "Delivered to 139****5678."
            assert [each.state for each in _read(county, sms.latest)] == ["delivered"] * 4
            assert len(_read(county, alerts.latest)) == 2
            broker.process.kill()
            await eventually(lambda: "quick-report-broker" in _alarms(county))
            output = county.gateway.output.read_text()
    assert [text[:2] for _phone, text in modem.received] == ["初报", "据湖", "演练", "测试"]
    modes = [package_in(post).find("{*}bznsContent").get("RunMode") for post in national.posts]
    assert modes == ["0", "0", "1"]
    assert not [word for word in (PHONE, PASSWORD, "Traceback") if word in output]


async def _it_is_read_without_tls_too(folder, broker):
    folder.mkdir()
    (folder / "broker.txt").write_text(PASSWORD, "utf-8")
    given = f'port = {broker.port}\nuser = "{USER}"\npassword_file = "broker.txt"\n'
    broker.send("plain", reir())
    async with reading(folder, given, "plain") as site:
        await eventually(lambda: read(site, quick_reports.latest))


async def _a_wrong_password_loses_nothing(county, broker, report):
    broker.send("reir", report.decode())
    await eventually(lambda: "password" in _alarms(county).get("quick-report-broker", ""))
    (county.folder / "broker.txt").write_text(PASSWORD, "utf-8")
    await eventually(lambda: _read(county, quick_reports.latest))
    await eventually(lambda: "quick-report-broker" not in _alarms(county))


async def _a_kill_before_the_commit_loses_nothing(county, broker, report):
    with county.site.store.writing():  # nobody else can commit
        broker.send("reir", report := report.decode().encode("gbk"))
        await asyncio.sleep(1)
        os.kill(county.gateway.pids["quick_reports"], signal.SIGKILL)
        assert broker.waiting_in("reir") == [report]


async def _send_by_command(county):
    words = "-m", "elms", "--config", county.site.settings.path, "sms", "send", PHONE, "测试"
    command = await asyncio.create_subprocess_exec(sys.executable, *words, stdout=PIPE)
    return (await command.communicate())[0].decode().strip()


def _read(county, query):
    return read(county.site, query)


def _alarms(county):
    return {alarm.key: alarm.message for alarm in _read(county, alarms.raised)}
