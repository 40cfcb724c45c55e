"""The store under a real gateway, with TMP, an operator and a killer all at it."""

import asyncio
import os
import random
import signal
import sys
import time
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path

import pytest

from drivers.emulators.bench import wire_for
from drivers.registry import emulator_class
from elms import presence
from elms.sim.certificates import make_certificates
from elms.sim.platform import NoAnswer, Platform
from elms.store import devices
from elms.store.database import BRIEF_PATIENCE
from tests.link.rig import platform_section
from tests.store.rig import ELMS, environment, rows, sql, states, writing
from tests.support.site import a_device, gateway_section
from tests.support.waiting import eventually

pytestmark = [pytest.mark.real_time, pytest.mark.skipif(sys.platform != "linux", reason="/proc")]

SCREENS = 2
# Publishes without rest, and prints the id of each alert whose commit has returned.
WRITER = """
import itertools, pathlib, sys
from elms.model.server import Server
from elms.store.opening import open_store
from tests.store.rig import publish
store = open_store(pathlib.Path(sys.argv[1]), Server(sys.argv[3]) if sys.argv[3] else None)
for number in itertools.count():
    with store.writing() as db:
        publish(db, f"{sys.argv[2]}-{number}", text="雨" * 5000)
    print(f"{sys.argv[2]}-{number}", flush=True)
"""


@asynccontextmanager
async def gateway(folder):
    make_certificates(folder)
    async with AsyncExitStack() as stack:
        tmp = await stack.enter_async_context(Platform(folder, patience=30))
        (folder / "elms.toml").write_text(gateway_section() + platform_section(tmp.port))
        for number in range(SCREENS):
            card = emulator_class("onbon-bx")(scheme="tcp")
            wire = await stack.enter_async_context(wire_for("tcp://127.0.0.1:0", [card]))
            with writing(folder / "data") as db:
                devices.save(db, [a_device(number, link=wire.url, unit=1)])
        process = await asyncio.create_subprocess_exec(*ELMS, "run", env=environment(folder))
        try:
            await eventually(lambda: tmp.is_connected and all(workers(folder).values()))
            yield tmp
        finally:
            process.terminate()
            await process.wait()


def workers(folder):
    return presence.running(folder / "data").processes


async def command(folder, *arguments):
    process = await asyncio.create_subprocess_exec(*ELMS, *arguments, env=environment(folder))
    return await process.wait()


async def test_500_warnings_meet_no_lock_error_while_others_write(tmp_path, either_database):
    async def operate():
        for order in "pause", "resume", "pause", "resume":
            assert await command(tmp_path, "alert", order, "first") == 0
        assert await command(tmp_path, "backup") == 0

    async def publish(**warning):
        """A machine that is too busy earns a 50, but only after the lock was waited for."""
        began = time.monotonic()
        while (echo := await tmp.publish(**warning, starts=starts, ends=starts + 3600)) == 50:
            waits.append(time.monotonic() - began)
        return echo

    waits, starts = [], time.time()
    async with gateway(tmp_path) as tmp:
        assert await publish(alert_id="first", text="暴雨", priority=2) == 0
        operating, echoes = asyncio.create_task(operate()), []
        for tens in range(50):
            ten = (publish(alert_id=f"w{tens}-{n}", text=f"大风{tens}-{n}") for n in range(10))
            echoes += await asyncio.gather(*ten)
            await asyncio.wait([operating], timeout=0.1)
        await operating
        await eventually(lambda: getattr(tmp.counts.get(("first", "led")), "success", 0) == SCREENS)
        assert presence.running(tmp_path / "data").restarts == {}
    assert echoes == [0] * 500
    assert list(states(tmp_path / "data").values()) == ["live"] * 501
    actions = "SELECT action, count(*) FROM events WHERE subject = 'first' OR subject LIKE 'w%'"
    done = dict(rows(tmp_path / "data", f"{actions} GROUP BY 1"))
    assert done == {"publish": 501, "pause": 2, "resume": 2}
    assert all(wait > BRIEF_PATIENCE / 2 for wait in waits)
    assert waits or "locked" not in (tmp_path / "data" / "logs" / "elms.log").read_text()


def database_handles(pid):
    """With the flag that tells a file which the process opened itself from one that it was left."""
    for handle in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            if "elms.db" in handle.readlink().name:
                flags = Path(f"/proc/{pid}/fdinfo/{handle.name}").read_text().split()[3]
                yield bool(int(flags, 8) & os.O_CLOEXEC)


async def test_a_new_worker_inherits_no_handle_and_its_death_loses_nothing(tmp_path):
    answered = []

    async def keep_publishing():
        with suppress(NoAnswer):
            while await tmp.publish(alert_id=(alert_id := f"w{len(answered)}"), text="雨") == 0:
                answered.append(alert_id)

    async with gateway(tmp_path) as tmp:
        supervisor, first = presence.running(tmp_path / "data").pid, workers(tmp_path)["link"]
        publishing = asyncio.create_task(keep_publishing())
        await eventually(lambda: len(answered) > 20)
        os.kill(first, signal.SIGKILL)
        await publishing
        await eventually(
            lambda: tmp.is_connected and workers(tmp_path)["link"] not in (None, first)
        )
        assert list(database_handles(supervisor))
        for pid in workers(tmp_path).values():
            # No fork of the supervisor, and a handle that had crossed an exec would lack the flag.
            assert b"elms.supervisor.worker" in Path(f"/proc/{pid}/cmdline").read_bytes()
            assert set(database_handles(pid)) == {True}
    assert states(tmp_path / "data").keys() >= set(answered)


async def test_writers_killed_mid_write_lose_nothing_that_they_acknowledged(
    tmp_path, either_database
):
    chance, acknowledged = random.Random(19), []

    async def write_and_die(name):
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-c", WRITER, tmp_path, name, either_database or ""),
            stdout=-1,
            cwd=Path(__file__).parents[2],
        )
        first = await process.stdout.readline()
        await asyncio.sleep(chance.uniform(0, 0.05))
        process.kill()
        said = first + await process.stdout.read()
        assert await process.wait() == -signal.SIGKILL
        acknowledged.extend(said.decode().split("\n")[:-1])

    for turn in range(turns := 2 if either_database else 10):
        await asyncio.gather(write_and_die(f"a{turn}"), write_and_die(f"b{turn}"))
        assert either_database or sql(tmp_path / "elms.db", "PRAGMA integrity_check") == [("ok",)]
    assert len(acknowledged) >= 2 * turns
    assert states(tmp_path).keys() >= set(acknowledged)
    assert rows(tmp_path, "SELECT count(*) FROM events") == [(len(states(tmp_path)),)]
