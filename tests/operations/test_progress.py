"""What the operator is told, against the real scheduler and playout on the fake clock."""

import asyncio
import os
from contextlib import contextmanager

from elms import presence
from elms.model.alert import Control, Source
from elms.model.device import DeviceStatus
from elms.model.link import LinkState
from elms.model.recording import VoiceInUse
from elms.model.role import Role
from elms.operations import actions, inventory, progress
from elms.operations.overview import overview
from elms.operations.reports import report
from elms.store import alerts, facts
from tests.support.county import County
from tests.support.site import HOUR, NOON, an_alert


@contextmanager
def present(county, **down):
    data = county.site.settings.gateway.data
    with presence.sole_use(data):
        presence.announce(data, presence.Presence(1, NOON, dict.fromkeys(Role, 1) | down))
        yield


def phases(county):
    return {each.alert.id: each.phase for each in progress.latest(county.site, None)}


async def test_each_phase_is_the_schedulers_own(tmp_path):
    county = County(tmp_path)
    county.add()
    with present(county):
        async with county.running():
            county.publish("red", priority=2, lasts=100)
            county.publish("behind")
            county.publish("elsewhere", codes=["110101"])
            for name, order in ("paused", "pause"), ("revoked", "revoke"):
                county.publish(name)
                county.order(order, name)
            county.order("revoke", "never-seen")
            assert phases(county)["red"] == "pending"
            await asyncio.sleep(5)
            assert phases(county) == {
                "red": "in-force",
                "behind": "waiting",
                "elsewhere": "no-devices",
                "paused": "paused",
                "revoked": "revoked",
            }
            red, behind = (progress.story(county.site, it).progress for it in ("red", "behind"))
            assert behind.next_at == red.alert.ends_at
            assert (red.confirmed, behind.confirmed, behind.total) == (1, 0, 1)
            await asyncio.sleep(100)
            assert (phases(county)["red"], phases(county)["behind"]) == ("expired", "in-force")
    assert phases(county)["behind"] == "pending"
    county.clock.set(NOON + 2 * HOUR)
    assert phases(county)["behind"] == "expired"


async def test_the_missing_come_first_and_a_new_wording_is_not_yet_delivered(tmp_path):
    county = County(tmp_path)
    _well, dead = county.add(), county.add()
    dead.faults.silent = True
    with present(county):
        async with county.running():
            county.publish()
            await asyncio.sleep(20)
            story = progress.story(county.site, "a")
            assert story.missing == story.recipients[:1]
            assert story.missing[0].device == dead.device
            assert "no answer" in story.missing[0].delivery.trouble
            dead.faults.silent = False
            await asyncio.sleep(20)
            late = progress.story(county.site, "a").recipients[1]
            assert [each.status for each in late.statuses][-2:] == [2, 0]
            assert late.confirmed_at > late.delivery.tried_at
            county.publish(text="改为红色")
            assert progress.story(county.site, "a").progress.confirmed == 0


async def test_what_nobody_watches_is_unknown_and_not_as_it_last_was(tmp_path):
    county = County(tmp_path)
    county.add()
    async with county.running():
        county.write(facts.LINK.put, LinkState(True, NOON))
        county.write(facts.SPEAKING.put, VoiceInUse("espeak", ("kokoro: too slow",)))
    with present(county):
        seen = overview(county.site)
        assert (seen.link.up, seen.devices) == (True, {DeviceStatus.ONLINE: 1})
        assert seen.voice.is_espeak and seen.voice.failures
    with present(county, link=None, playout=None):
        seen = overview(county.site)
        assert (seen.link, seen.devices) == (None, {None: 1}) and seen.gateway
    seen = overview(county.site)
    assert (seen.gateway, seen.link, seen.devices) == (None, None, {None: 1})
    assert inventory.listed(county.site)[0][1] is None


async def test_an_operators_revoke_stops_a_copy_from_a_tmp_whose_clock_is_ahead(tmp_path):
    county, alert = County(tmp_path), an_alert()
    county.write(facts.CLOCK_OFFSET.put, 600)
    county.write(alerts.publish, alert, NOON + 590, NOON, Source.PLATFORM)
    actions.control(county.site, "a", Control.REVOKE, "officer")
    county.write(alerts.publish, alert, NOON + 595, NOON, Source.PLATFORM)
    assert phases(county) == {"a": "revoked"}


async def test_availability_counts_only_the_time_that_was_watched(tmp_path):
    county = County(tmp_path, "[playing]\npoll = 5\n")
    _steady, flaky = county.add(), county.add()
    async with county.running():
        for silent in False, True, False, False:
            flaky.faults.silent = silent
            await asyncio.sleep(100)
    # It is killed: the last states stay in the store, and its sign of life ages.
    with present(county):
        os.utime(tmp_path / "data/run/gateway.json", (NOON + 400, NOON + 400))
    county.clock.set(NOON + 1000)
    steady, flaky = report(county.site, NOON, NOON + HOUR).availability
    assert (steady.percent, steady.outages, round(steady.unwatched, -1)) == (100, 0, 600)
    assert flaky.outages == 1 and 73 < flaky.percent < 78
    _steady, meanwhile = report(county.site, NOON + 150, NOON + 160).availability
    assert (meanwhile.percent, meanwhile.down) == (0, 10)
    assert report(county.site, NOON + 500, NOON + 600).availability[0].percent is None
