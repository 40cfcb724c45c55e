import asyncio
import os
import signal
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from elms import presence
from elms.model.role import Role
from elms.sim.county import County, DevicePlace
from elms.site import Site
from elms.store import alarms
from elms.store.opening import open_store
from elms.supervisor import child, gateway
from elms.supervisor.logs import log_path
from tests.support.site import settings_in
from tests.support.waiting import eventually


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def descendants(pid):
    tasks = Path(f"/proc/{pid}/task").iterdir()
    children = [int(each) for task in tasks for each in (task / "children").read_text().split()]
    return [each for one in children for each in (one, *descendants(one))]


def elms(folder, *arguments):
    command = [sys.executable, "-m", "elms", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)


async def test_each_process_is_started_again_and_the_work_goes_on(tmp_path, either_database):
    async with County(tmp_path) as county:
        (screen,) = await county.add("tcp", DevicePlace("modbus-led"))
        await county.start()
        before = county.gateway.pids
        assert list(before) == ["link", "scheduler", "speech", "playout", "reporter"]
        assert len({*before.values(), county.gateway.process.pid}) == 6
        for pid in before.values():
            os.kill(pid, signal.SIGKILL)
        await eventually(lambda: not {None, *before.values()} & {*county.gateway.pids.values()})
        await eventually(lambda: county.tmp.logins == 2 and county.tmp.is_connected)
        assert await county.tmp.publish(alert_id="a", text="暴雨") == 0
        await eventually(lambda: ("a", "led") in county.tmp.counts)
        assert (screen.emulator.playing, county.tmp.counts["a", "led"].success) == ("暴雨", 1)
        assert await county.gateway.stop() == 0
        log = log_path(county.site.settings.gateway.data).read_text()
        assert "The playout process was ended by signal 9" in log
        assert "link: Logged in to TMP" in log
        assert (tmp_path / "tmp/secret.txt").read_text().strip() not in log


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
async def test_no_process_outlives_the_supervisor(tmp_path, how):
    async with County(tmp_path) as county:
        await county.start()
        await eventually(lambda: descendants(county.gateway.pids["speech"]))
        family = descendants(county.gateway.process.pid)
        os.kill(county.gateway.pids["reporter"], signal.SIGSTOP)
        assert await county.gateway.stop(how) == (-how if how is signal.SIGKILL else 0)
        await eventually(lambda: not any(map(is_alive, family)))
        assert "Traceback" not in county.gateway.output.read_text()


async def test_a_second_gateway_is_refused_and_systemd_hears_of_the_first(tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(tmp_path / "notify"))
        systemd.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", address)
        async with County(tmp_path) as county:
            await county.start()
            assert b"WATCHDOG=1" in list(iter(lambda: systemd.recv(99), b"READY=1"))
            second = await asyncio.to_thread(elms, tmp_path, "run")
            assert second.returncode == 1
            assert "already running on" in second.stderr
            assert f"process {county.gateway.process.pid}" in second.stderr


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ("[playing]\npol = 3\n", "[playing] pol: unknown setting; did you mean poll?"),
        ('[speech]\nwords = "names.txt"\n', "names.txt"),
        ('[platform]\nhost = "127.0.0.1"\ntlcp_proxy = true\nsecret_file = "s.txt"\n', "s.txt"),
    ],
)
def test_bad_settings_get_one_message_and_change_nothing(tmp_path, more, complaint):
    settings_file = tmp_path / "elms.toml"
    settings_file.write_text(f'[gateway]\ncode = "0201"\narea = "420922"\n{more}')
    result = elms(tmp_path, "run")
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert complaint in result.stderr
    assert list(tmp_path.iterdir()) == [settings_file]


async def test_a_hung_process_is_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(child, "LONGEST_SILENCE", 2)
    settings = settings_in(tmp_path)
    with presence.sole_use(settings.gateway.data) as lock, open_store(settings.gateway.data):
        reporter = await child.Child.start(Role.REPORTER, settings, lock)
        watching = asyncio.create_task(reporter.watch())
        await reporter.is_up.wait()
        os.kill(reporter.pid, signal.SIGSTOP)
        assert (await watching).words == "stopped responding"
    assert not is_alive(reporter.pid)


async def test_a_crash_loop_backs_off_and_raises_an_alarm(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sys, "executable", "/bin/false")
    monkeypatch.setattr(gateway, "_WAITS", (0, 0.01, 0.02, 0.04, 600))
    monkeypatch.setattr(gateway, "roles_of", lambda _settings: [Role.SPEECH])
    settings = settings_in(tmp_path)
    with (
        presence.sole_use(settings.gateway.data) as lock,
        open_store(settings.gateway.data) as store,
    ):
        running = asyncio.create_task(gateway.Supervisor(Site(settings, store), lock).run())
        await eventually(lambda: "again in 600 s" in caplog.text)
        running.cancel()
        assert caplog.text.count("exited with status 1") == 5
        assert [alarm.key for alarm in await store.read(alarms.raised)] == ["crashing-speech"]


async def test_an_alarm_that_nobody_is_left_to_clear_is_cleared_at_the_start(tmp_path):
    async with County(tmp_path) as county:
        county.set_up()
        owners = {"sms-modem": Role.SMS, "fight:dtu://1": Role.PLAYOUT}
        for key, role in (owners | {"started-empty": None}).items():
            await replace(county.site, role=role).alarm(key, "trouble")
        await county.gateway.start()
        left = {alarm.key for alarm in await county.site.store.read(alarms.raised)}
    assert "started-empty" in left
    assert not left & {"sms-modem", "fight:dtu://1"}
