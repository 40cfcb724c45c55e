"""However a warning is revoked, and whatever the clock does, every part tells the same story."""

from asyncio import sleep

import pytest

from elms.operations import progress
from elms.store import alerts
from tests.support.county import County
from tests.support.site import HOUR, NOON

TEXT = "山洪即将到来，请河边的村民立即转移到高处。"


@pytest.mark.parametrize("moment", ["queued", "playing", "paused", "offline", "restart"])
async def test_a_revoked_warning_never_returns(tmp_path, moment):
    county = County(tmp_path, "[playing.rounds]\npriority_0 = { rest_minutes = 0 }\n")
    screen, chip = county.add("modbus-led"), county.add("syn6658")
    async with county.running("speech", "reporter"):
        if moment == "queued":
            county.publish("red", lasts=60, priority=2, text="红色预警。")
        county.publish(text=TEXT)
        await sleep(2)
        if moment == "paused":
            county.order("pause")
        screen.faults.silent = moment == "offline"
        if moment == "restart":
            await county.kill_playout()
            await county.stop()
        county.order("revoke")
        plays = screen.history.count(TEXT), chip.history.count(TEXT)
        if moment == "restart":
            county.start("playout", "speech", "reporter", "scheduler")
        await sleep(30)
        screen.faults.silent = False
        late_copy = county.read(alerts.get, "a").alert
        county.write(alerts.publish, late_copy, NOON, county.clock(), "test")
        await sleep(300)
    assert plays == (screen.history.count(TEXT), chip.history.count(TEXT))
    assert (screen.playing, chip.playing) == ("", "")
    shown = 0 if moment == "queued" else 1
    story = progress.story(county.site, "a").progress
    assert (story.phase, story.confirmed, story.total) == ("revoked", shown, 2)
    counts = [bag for bag in county.take_reports("32010") if bag.findtext("alertId") == "a"]
    assert sum(int(bag.findtext("successNum")) for bag in counts) == shown
    assert {bag.findtext(".//alertId") for bag in county.take_reports("32020")} == {""}


async def test_a_clock_that_starts_in_1970_loses_nothing_and_revives_nothing(tmp_path):
    county = County(tmp_path)
    screen = county.add("modbus-led")
    async with county.running("reporter"):
        county.publish("over", lasts=10, priority=2)
        county.publish("on", lasts=5 * HOUR)
        await sleep(20)
    county.clock.set(5)
    screen.history.clear()
    async with county.running("reporter"):
        await sleep(60)
        assert screen.playing == "", "with no idea of the time, it cannot be vouched for"
        county.clock.set(NOON + HOUR)
        await sleep(3)
    assert screen.history == ["预警on"]
