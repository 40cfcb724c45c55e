"""The same words sent again are the same warning, whatever else has changed."""

import asyncio
from dataclasses import replace

import pytest

from elms.model.alert import Level, Source, State, Status
from elms.model.area import Area
from elms.model.cap_message import CapMessage, Kind, Reference, Wording
from elms.model.device import DeviceType
from elms.store import alerts, playlists, tallies
from elms.store.dedup import queries as copies
from elms.store.dedup import rules as dedup
from tests.support.county import County
from tests.support.site import HOUR, NOON, an_alert

FIRST, SECOND = "42092241600000_20260715120000", "42092241600000_20260715121000"


def by_cap(county, identifier=FIRST, replaces=None, **details):
    alert = an_alert(identifier, **{"text": "暴雨", "source": Source.CAP_FILE} | details)
    bulletin = CapMessage(
        identifier=identifier,
        issuer="",
        route=alert.source,
        kind=Kind.UPDATE if replaces else Kind.ALERT,
        status=Status.ACTUAL,
        sent_at=county.clock(),
        references=(Reference(replaces),) if replaces else (),
        wordings=(Wording(alert),),
    )
    return county.write(dedup.take, bulletin, county.clock(), "test").records[0]


def by_tmp(county, **details):
    alert = an_alert(f"0001{FIRST}", **{"text": "暴雨"} | details)
    county.write(dedup.publish_for_tmp, alert, county.clock(), county.clock())
    return county.read(alerts.get, county.read(dedup.alert_id_for, alert.id))


def counts(county):
    bags = county.take_reports("32010")
    return [(bag.findtext(".//totalNum"), bag.findtext(".//successNum")) for bag in bags]


@pytest.mark.parametrize("send", [by_tmp, by_cap])
async def test_only_new_words_or_a_new_level_make_a_new_revision(tmp_path, send):
    county = County(tmp_path)
    first = send(county)
    for change in (
        {"ends_at": NOON + 2 * HOUR},
        {"starts_at": NOON + 1},
        {"area": Area(("420900",))},
        {"priority": 1, "display_seconds": 9, "slips": ("no label",)},
    ):
        await asyncio.sleep(5)
        again = send(county, **change)
        assert (again.key, again.received_at) == (first.key, first.received_at)
        assert again.alert == replace(first.alert, **change)
    assert send(county, level=Level.RED).revision == 2
    assert send(county, level=Level.RED, speech_text="大暴雨").revision == 3


async def test_a_resend_by_one_route_keeps_the_words_of_the_other(tmp_path):
    county = County(tmp_path)
    first = by_cap(county)
    by_tmp(county, text="暴雨来了")
    by_cap(county, ends_at=NOON + 2 * HOUR)
    again = by_tmp(county, text="暴雨来了", ends_at=NOON + 3 * HOUR)
    assert again.key == first.key
    assert (again.alert.screen_text, again.alert.ends_at) == ("暴雨", NOON + 3 * HOUR)
    assert [each.since_revision for each in county.read(copies.of_alert, first.id)] == [1, 1]


@pytest.mark.parametrize("send", [by_tmp, by_cap])
async def test_a_resend_does_not_undo_a_pause(tmp_path, send):
    county = County(tmp_path)
    county.order("pause", send(county).id)
    assert send(county, ends_at=NOON + 2 * HOUR).state is State.PAUSED


async def test_what_has_ended_comes_back_as_new(tmp_path):
    county = County(tmp_path)
    county.publish(lasts=10)
    await asyncio.sleep(20)  # with no scheduler to mark it
    assert county.publish(starts_at=NOON, ends_at=NOON + 15).revision == 1
    assert county.publish().revision == 2
    county.order("revoke")
    assert county.publish(lasts=99).revision == 3


async def test_a_resend_that_puts_off_the_start_waits_for_it(tmp_path):
    county = County(tmp_path)
    county.add()
    async with county.running():
        county.publish()
        await asyncio.sleep(5)
        assert county.publish(starts_at=county.clock() + 1).started
        county.publish(starts_at=NOON + 600)
        await asyncio.sleep(5)
        (playlist,) = county.read(playlists.current).values()
        assert playlist.entries[0].spans[0][0] == NOON + 600


async def test_tmp_is_told_again_and_the_count_follows_the_area(tmp_path):
    county = County(tmp_path)
    near, _far = county.add(), county.add(areas=("420922200",))
    led = {"device_types": (DeviceType.LED,)}
    async with county.running("reporter"):
        county.publish(codes=["420922100"], **led)
        await asyncio.sleep(15)
        confirmed_at = county.delivery(near).confirmed_at
        assert counts(county) == [("1", "1")]
        county.publish(codes=["420922100"], **led)
        await asyncio.sleep(15)
        assert counts(county) == [("1", "1")]
        county.publish(**led)
        await asyncio.sleep(25)
        assert counts(county) == [("2", "2")]
        assert county.delivery(near).confirmed_at == confirmed_at


async def test_a_type_of_device_that_is_dropped_is_no_longer_counted(tmp_path):
    county = County(tmp_path)
    async with county.running():
        county.publish()
        await asyncio.sleep(1)
        assert county.publish(device_types=(DeviceType.LED,)).revision == 1
        await asyncio.sleep(1)
        assert [it.device_type for it in county.read(tallies.audiences, "a")] == [DeviceType.LED]


async def test_a_cap_update_with_the_same_words_takes_over_the_confirmations(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    async with county.running():
        first = by_cap(county)
        await asyncio.sleep(10)
        update = by_cap(county, SECOND, replaces=FIRST, ends_at=NOON + 2 * HOUR)
        assert update.received_at == first.received_at
        assert county.delivery(screen, SECOND) == replace(
            county.delivery(screen, FIRST), key=update.key
        )
        await asyncio.sleep(10)
        third = by_cap(county, SECOND[:-1] + "1", replaces=SECOND, text="大暴雨")
        assert county.delivery(screen, third.id) is None
