"""Our clock against TMP's."""

import asyncio

import pytest

from elms.model.alert import State
from elms.model.times import DAY
from elms.store import alerts, facts
from tests.link.rig import rigged
from tests.support.site import HOUR, NOON
from tests.support.waiting import eventually


def offset(rig):
    return pytest.approx(rig.read(facts.CLOCK_OFFSET.get), abs=2)


def expire(rig, alert_id):
    """As the scheduler does."""
    key = rig.record(alert_id).key
    rig.write(alerts.mark_expired, key, rig.clock())
    rig.write(alerts.mark_closed, key)


@pytest.mark.parametrize(("skew", "word"), [(HOUR, "behind"), (-HOUR, "ahead of")])
async def test_the_third_heartbeat_sets_the_offset_and_agreement_clears_it(tmp_path, skew, word):
    async with rigged(tmp_path) as (rig, tmp):
        tmp.skew = skew
        await asyncio.sleep(65)
        assert (offset(rig), rig.alarms) == (0, {})
        await asyncio.sleep(30)
        assert offset(rig) == skew
        assert f"60 minutes {word}" in rig.alarms["clock-skew"]
        tmp.skew = 0
        await asyncio.sleep(30)
        assert (offset(rig), rig.alarms, tmp.logins) == (0, {}, 1)


async def test_under_two_minutes_is_no_skew(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        tmp.skew = 118
        await asyncio.sleep(200)
        assert (offset(rig), rig.alarms) == (0, {})


async def test_heartbeats_that_were_held_up_prove_nothing(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        for age in (240, 210, 180, 150):
            tmp.skew = -age
            await tmp.heartbeat()
        await asyncio.sleep(5)
        assert offset(rig) == 0


async def test_a_clock_that_starts_in_1970_logs_in_and_converges(tmp_path):
    async with rigged(tmp_path, start=False) as (rig, tmp):
        rig.clock.set(0)
        rig.start()
        await asyncio.sleep(65)
        assert offset(rig) == NOON
        rig.clock.set(tmp.now())
        await asyncio.sleep(1)
        assert (offset(rig), rig.alarms, tmp.logins) == (0, {}, 1)


async def test_a_clock_put_right_while_we_were_stopped_needs_no_tmp(tmp_path):
    async with rigged(tmp_path, start=False) as (rig, tmp):
        rig.clock.set(0)
        rig.start()
        await asyncio.sleep(65)
        await rig.stop()
        tmp.heartbeat_interval = None
        rig.clock.set(tmp.now())
        rig.start()
        await eventually(lambda: offset(rig) == 0, timeout=1)


@pytest.mark.parametrize("comes_back", [False, True])
async def test_an_alert_that_a_fast_clock_ended_is_live_again(tmp_path, comes_back):
    async with rigged(tmp_path) as (rig, tmp):
        for alert_id in ("live", "paused", "revoked"):
            await tmp.publish(alert_id=alert_id, text="暴雨", ends=NOON + HOUR)
        await tmp.publish(alert_id="over", text="暴雨", ends=NOON + 20)
        await tmp.pause("paused")
        rig.clock.set(NOON + DAY)
        for record in rig.read(alerts.latest):
            expire(rig, record.id)
        await tmp.revoke("revoked")
        if comes_back:
            rig.clock.set(tmp.now())
        await asyncio.sleep(95)
        states = {record.id: record.state for record in rig.read(alerts.latest)}
    assert states == {"live": "live", "paused": "paused", "revoked": "revoked", "over": "expired"}


@pytest.mark.parametrize("whose", ["ours", "theirs", "both"])
async def test_an_expired_alert_stays_so_when_a_clock_is_set_back(tmp_path, whose):
    async with rigged(tmp_path) as (rig, tmp):
        await tmp.publish(alert_id="a", text="暴雨", ends=NOON + 10)
        await asyncio.sleep(35)
        expire(rig, "a")
        await rig.stop()
        if whose != "theirs":
            rig.clock.set(NOON - HOUR)
        if whose != "ours":
            tmp.clock.set(NOON - HOUR)
        rig.start()
        await asyncio.sleep(200)
        assert rig.record("a").state is State.EXPIRED
