"""When the link dials again."""

import asyncio
from contextlib import asynccontextmanager
from itertools import pairwise

import pytest

from elms.link import dialler
from elms.link.logins import ask_for_retry
from elms.model.link import Logins
from elms.sim.certificates import Authority, make_certificates
from elms.store import facts
from tests.link.rig import closed_port, dialling, rigged
from tests.support.site import HOUR
from tests.support.waiting import eventually


@pytest.fixture
def attempts(monkeypatch):
    """When each one began, on the loop's clock."""
    times, dial = [], dialler.dial

    def noted(*arguments):
        times.append(asyncio.get_running_loop().time())
        return dial(*arguments)

    monkeypatch.setattr(dialler, "dial", noted)
    return times


def gaps(times):
    return pytest.approx([later - earlier for earlier, later in pairwise(times)], abs=0.5)


@asynccontextmanager
async def unwelcome(folder):
    """With a certificate from an authority that TMP does not know."""
    authority = make_certificates(folder)
    Authority.create().issue(folder, "client")
    async with rigged(folder, start=False) as (rig, tmp):
        rig.start()
        await eventually(lambda: "login-failed" in rig.alarms, timeout=5)
        yield rig, tmp, authority


async def test_a_refused_connection_is_no_login(tmp_path, attempts):
    make_certificates(tmp_path)
    with closed_port() as holder:
        async with dialling(tmp_path, holder.getsockname()[1]) as rig:
            await asyncio.sleep(50)
            assert gaps(attempts) == [1, 2, 4, 8, 10, 10, 10]
            assert (rig.read(facts.LOGINS.get), rig.alarms) == (Logins(), {})
            await asyncio.sleep(15)
            assert "Connection refused" in rig.alarms["link-down"]


async def test_a_hang_up_before_the_first_packet_may_be_one(tmp_path, attempts):
    make_certificates(tmp_path)
    server = await asyncio.start_server(lambda _reader, writer: writer.close(), "127.0.0.1", 0)
    async with server, dialling(tmp_path, server.sockets[0].getsockname()[1]) as rig:
        await asyncio.sleep(350)
        assert gaps(attempts) == [10, 30, 60, 120, 120]
        assert "login-failed" not in rig.alarms


async def test_a_handshake_that_stalls_is_given_up(tmp_path, attempts):
    make_certificates(tmp_path)
    with closed_port() as deaf:
        deaf.listen()
        async with dialling(tmp_path, deaf.getsockname()[1]) as rig:
            await asyncio.sleep(45)
            assert gaps(attempts) == [30 + 10]
            assert "handshake" in rig.state.trouble


async def test_failed_logins_are_spread_out(tmp_path, attempts):
    async with unwelcome(tmp_path) as (rig, tmp, _authority):
        await asyncio.sleep(1.6 * HOUR)
        assert gaps(attempts) == [30, 300, 1800, 3600]
        assert tmp.failed_logins == rig.read(facts.LOGINS.get).failed == 5


@pytest.mark.parametrize(("clock_step", "gap"), [(0, 300), (-HOUR, 370)])
async def test_the_wait_outlasts_a_restart(tmp_path, attempts, clock_step, gap):
    async with unwelcome(tmp_path) as (rig, _tmp, _authority):
        await asyncio.sleep(100)
        rig.clock.set(rig.clock() + clock_step)
        await rig.restart()
        await asyncio.sleep(400)
        assert gaps(attempts) == [30, gap]


@pytest.mark.parametrize("running", [True, False])
async def test_the_operator_overrides_the_wait(tmp_path, running):
    async with unwelcome(tmp_path) as (rig, tmp, _authority):
        await asyncio.sleep(40)
        if not running:
            await rig.stop()
        assert rig.write(ask_for_retry, rig.clock(), "operator").failed == 2
        if not running:
            rig.start()
        await asyncio.sleep(1)
        assert (tmp.failed_logins, rig.read(facts.LOGINS.get).failed) == (3, 1)


async def test_a_new_certificate_overrides_the_wait_and_a_login_clears_all(tmp_path):
    async with unwelcome(tmp_path) as (rig, _tmp, authority):
        await asyncio.sleep(100)
        assert set(rig.alarms) == {"login-failed", "link-down"}
        authority.issue(tmp_path, "client")
        await eventually(lambda: rig.state.up and not rig.alarms, timeout=5)
        assert rig.read(facts.LOGINS.get) == Logins()


async def test_touching_the_same_certificate_overrides_nothing(tmp_path):
    async with unwelcome(tmp_path) as (_rig, tmp, _authority):
        (tmp_path / "client.pem").touch()
        await asyncio.sleep(20)
        assert tmp.failed_logins == 1


async def test_95_seconds_of_silence_end_the_connection(tmp_path, attempts):
    async with rigged(tmp_path) as (rig, tmp):
        tmp.heartbeat_interval = None
        await eventually(lambda: not rig.state.up, timeout=100)
        assert "nothing for 95 s" in rig.state.trouble
        await asyncio.sleep(2)
        assert gaps(attempts) == [95 + 1]


async def test_a_link_that_is_stopped_says_so(tmp_path):
    async with rigged(tmp_path) as (rig, _tmp):
        await rig.stop()
        assert (rig.state.up, rig.state.trouble) == (False, "stopped")
