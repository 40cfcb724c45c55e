"""The outbox on its way to TMP."""

import asyncio
from itertools import pairwise

import pytest

from elms.sim.platform import Convention, Count
from elms.store import facts, outbox
from tests.link.rig import rigged
from tests.support.site import HOUR
from tests.support.waiting import eventually


def noting(tmp, verdict=lambda _reports: 0):
    """Every packet of reports from now on, with its time."""
    packets = []

    def judge(reports):
        packets.append((tmp.clock(), reports))
        return verdict(reports)

    tmp.judge = judge
    return packets


def gaps(packets):
    return [later[0] - earlier[0] for earlier, later in pairwise(packets)]


async def test_a_count_reaches_tmp_and_leaves_the_outbox(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        rig.queue_count("a", confirmed=70, total=76)
        await eventually(lambda: not rig.read(outbox.waiting))
        assert tmp.counts == {("a", "led"): Count("a", "led", 76, 70, 6, ("420922",))}


async def test_counts_go_ahead_of_a_large_status_report(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        packets = noting(tmp)
        rig.queue_status(2000)
        rig.queue_count("a")
        await eventually(lambda: len(tmp.devices) == 2000)
    assert isinstance(packets[0][1][0], Count)
    assert sum(len(reports) for _at, reports in packets) == 2001
    assert max(len(reports) for _at, reports in packets) <= 500


async def test_no_request_goes_until_the_convention_is_known(tmp_path):
    async with rigged(tmp_path, start=False, heartbeat_interval=None) as (rig, tmp):
        rig.queue_count("a")
        rig.start()
        await asyncio.sleep(60)
        assert (tmp.is_connected, tmp.counts) == (True, {})
        await tmp.heartbeat()
        await eventually(lambda: tmp.counts, timeout=1)

        await rig.stop()
        rig.queue_count("b")
        rig.start()
        await eventually(lambda: ("b", "led") in tmp.counts, timeout=5)


async def test_a_convention_that_the_settings_spell_out_is_known(tmp_path):
    settings = {"cipher": "sm4", "mode": "ecb", "armour": "base64", "key_form": "ascii"}
    async with rigged(tmp_path, settings, start=False, heartbeat_interval=None) as (rig, tmp):
        rig.queue_count("a")
        rig.start()
        await eventually(lambda: tmp.counts, timeout=5)


async def test_a_full_report_is_asked_for_at_each_login_and_on_learning_gbk(tmp_path):
    async with rigged(tmp_path, convention=Convention(charset="gbk")) as (rig, tmp):

        async def asked():
            await asyncio.sleep(5)
            return rig.read(facts.FULL_REPORTS.get)

        assert await asked() == 1
        await tmp.publish(alert_id="a", text="暴雨")
        assert await asked() == 2
        await tmp.publish(alert_id="b", text="暴雨")
        assert await asked() == 2
        tmp.cut()
        assert await asked() == 3


async def test_a_gbk_platform_takes_the_status_that_was_sent_before_we_knew(tmp_path):
    async with rigged(tmp_path, convention=Convention(charset="gbk")) as (rig, tmp):
        rig.queue_status(1)
        await eventually(lambda: not rig.read(outbox.waiting))
        assert tmp.devices["0201000001"].address != "城关镇"


async def test_an_unanswered_report_backs_off_with_an_alarm(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        packets = noting(tmp, lambda _reports: None)
        rig.queue_count("a")
        await asyncio.sleep(1100)
        assert gaps(packets) == pytest.approx([15, 30, 60, 120, 240, 300, 300], abs=2.5)
        assert "does not answer" in rig.alarms["reports"]
        noting(tmp)
        await asyncio.sleep(305)
        assert (rig.read(outbox.waiting), rig.alarms) == (0, {})


async def test_a_silent_tmp_gets_a_parcel_every_two_seconds(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        packets = noting(tmp, lambda _reports: None)
        for alert_id in "abc":
            rig.queue_count(alert_id)
        await asyncio.sleep(10)
    assert gaps(packets) == pytest.approx([2, 2], abs=0.1)


async def test_a_refused_bag_ends_up_alone_and_holds_up_no_other(tmp_path):
    def verdict(reports):
        return int(any(getattr(each, "device_id", "") == "0201000007" for each in reports))

    async with rigged(tmp_path) as (rig, tmp):
        packets = noting(tmp, verdict)
        rig.queue_status(200)
        await eventually(lambda: len(tmp.devices) == 199, timeout=5)
        rig.queue_count("a")
        await eventually(lambda: tmp.counts, timeout=1)
        sent = len(packets)
        await asyncio.sleep(130)
        assert [len(reports) for _at, reports in packets[sent:]] == [1, 1]
        assert "echoStatus 1" in rig.alarms["reports"]


async def test_counts_outlast_a_restart_and_stale_status_does_not(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        packets = noting(tmp, lambda _reports: None)
        rig.queue_count("a")
        rig.queue_status(1)
        await eventually(lambda: len(packets) == 2)
        await rig.stop()
        noting(tmp)
        rig.start()
        await eventually(lambda: not rig.read(outbox.waiting), timeout=2)
        assert (list(tmp.counts), tmp.devices) == ([("a", "led")], {})


async def test_the_answer_to_an_older_count_does_not_strike_off_a_newer(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):

        def verdict(reports):
            if reports[0].success == 1:
                rig.queue_count("a", confirmed=2)
            return 0

        noting(tmp, verdict)
        rig.queue_count("a", confirmed=1)
        await eventually(lambda: not rig.read(outbox.waiting))
        assert tmp.counts["a", "led"].success == 2


async def test_a_clock_set_back_does_not_strand_a_report(tmp_path):
    async with rigged(tmp_path) as (rig, tmp):
        packets = noting(tmp, lambda _reports: None)
        rig.queue_count("a")
        await eventually(lambda: packets)
        rig.clock.set(rig.clock() - HOUR)
        noting(tmp)
        await eventually(lambda: tmp.counts, timeout=20)
