"""One bad alert or row costs only itself, and raises an alarm that clears by itself."""

import asyncio
import math

import pytest

from elms.console import queries
from elms.model.alert import Control, Source, State
from elms.model.device import DeviceStatus
from elms.model.times import DailyHours
from elms.operations import actions, inventory, progress
from elms.scheduler import plan
from elms.store import alerts, devices, facts, health, outbox, recordings, tallies
from elms.store.outbox import Report
from elms.store.unreadable import NotStorable
from elms.targeting import Targeting
from tests.support.county import County
from tests.support.site import a_device


def damage(county, statement):
    if county.site.store.is_shared:
        pytest.skip("PostgreSQL would refuse most of these values")
    with county.site.store.writing() as db:
        db.exec_driver_sql(statement)


def unreadable(county):
    return sorted(key for key in county.alarms() if key.startswith("unreadable"))


async def test_a_source_with_a_name_of_its_own_plays_and_is_listed(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    async with county.running("reporter"):
        county.publish(source="flood-office")
        county.publish("b", source="tmp")
        await asyncio.sleep(30)
        assert county.confirmed(screen)
    theirs, ours = (each.alert.source for each in reversed(progress.latest(county.site)))
    assert theirs == "flood-office"
    assert ours is Source.PLATFORM


@pytest.mark.parametrize(
    "wrong",
    [
        {"ends_at": math.inf},
        {"starts_at": math.nan},
        {"ends_at": 1.8e12},
        {"level": "Purple"},
        {"priority": "high"},
        {"screen_text": None},
        {"screen_text": "\ud800"},
        {"source": ""},
        {"area": "420922"},
        {"device_types": ("siren",)},
        {"daily_hours": (DailyHours(0, 10**9),)},
    ],
    ids=ascii,
)
async def test_what_could_not_be_read_back_is_refused(tmp_path, wrong):
    county = County(tmp_path)
    with pytest.raises(NotStorable, match="'a' cannot be stored"):
        county.publish(**wrong)
    assert county.read(alerts.get, "a") is None


async def test_a_device_or_a_fact_that_could_not_be_read_back_is_refused(tmp_path):
    county = County(tmp_path)
    with pytest.raises(NotStorable, match="test=maybe"):
        county.write(devices.save, [a_device(1), a_device(2, options={"test": "maybe"})])
    with pytest.raises(NotStorable, match="clock_offset"):
        county.write(facts.CLOCK_OFFSET.put, math.nan)
    assert county.read(devices.every) == []


@pytest.mark.parametrize(
    "change",
    ["alert = '{'", "alert = NULL", "alert = CAST(x'ff' AS TEXT)", "state = 'x'", "revision = 'x'"],
)
async def test_a_bad_alert_is_listed_and_revoked_while_others_play(tmp_path, change):
    county = County(tmp_path)
    screen = county.add()
    county.publish("bad")
    damage(county, f"UPDATE alerts SET {change}")
    async with county.running("reporter"):
        county.publish("good")
        await asyncio.sleep(30)
        assert county.confirmed(screen, "good")
        assert unreadable(county) == ["unreadable:alerts:bad"]
        assert [each.alert.id for each in progress.latest(county.site)] == ["good", "bad"]
        assert [each.id for each in county.read(queries.alerts_holding, "good", 0, 9)] == ["good"]
        assert actions.control(county.site, "bad", Control.REVOKE, "me").state is State.REVOKED
        await asyncio.sleep(5)
        assert unreadable(county) == []


async def test_a_bad_alert_is_mended_by_sending_it_again(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    county.publish()
    damage(county, "UPDATE alerts SET alert = '{'")
    async with county.running():
        county.order("pause")
        await asyncio.sleep(15)
        assert unreadable(county) == ["unreadable:alerts:a"]
        county.publish()
        await asyncio.sleep(5)
        assert county.confirmed(screen)
        assert unreadable(county) == []


@pytest.mark.parametrize(
    ("change", "plays"),
    [
        ("type = 'lamp'", False),
        ("options = '{'", False),
        ("lon = 'east'", False),
        ("options = json_set(options, '$.poll', 'often')", True),
        ("options = json_set(options, '$.test', 'maybe')", True),
    ],
)
async def test_a_bad_device_costs_at_most_itself(tmp_path, change, plays):
    county = County(tmp_path)
    bad, good = county.add(), county.add()
    damage(county, f"UPDATE devices SET {change} WHERE id = '{bad.device.id}'")
    async with county.running("reporter"):
        county.publish()
        await asyncio.sleep(15)
        assert (county.confirmed(bad), county.confirmed(good)) == (plays, True)
        assert unreadable(county) == [f"unreadable:devices:{bad.device.id}"]
        inventory.remove(county.site, [bad.device.id], "me")
        await asyncio.sleep(5)
        assert unreadable(county) == []


@pytest.mark.parametrize(
    "change",
    [
        "playlists SET playlist = '{'",
        "tallies SET device_ids = '{', pending = 1",
        "tallies SET device_type = 'x' || device_type, pending = 1",
        "facts SET value = 'x'",
    ],
)
async def test_a_bad_result_is_made_again(tmp_path, change):
    county = County(tmp_path)
    screen = county.add()
    county.publish()
    county.start("scheduler")
    await asyncio.sleep(1)
    damage(county, f"UPDATE {change}")
    county.start("playout", "reporter")
    await asyncio.sleep(5)
    assert {key.split(":")[1] for key in unreadable(county)} == {change.split()[0]}
    await asyncio.sleep(30)
    await county.stop()
    assert unreadable(county) == []
    assert county.confirmed(screen)
    assert "1" in [bag.findtext(".//successNum") for bag in county.take_reports("32010")]
    assert len(county.read(tallies.audiences, "a")) == 2


async def test_a_bad_recording_is_made_again(tmp_path):
    county = County(tmp_path)
    horn = county.add("syn6288")
    county.publish()
    county.start("scheduler", "speech")
    await asyncio.sleep(5)
    damage(county, "UPDATE recordings SET recording = '{'")
    county.start("playout")
    await asyncio.sleep(5)
    (key,) = unreadable(county)
    await asyncio.sleep(30)
    await county.stop()
    assert county.read(recordings.get_many, [key.rpartition(":")[2]])
    assert county.confirmed(horn)
    assert unreadable(county) == []


@pytest.mark.parametrize("change", ["status = 99", "playing = '[1]'", "playing = '{'"])
async def test_a_bad_state_hides_no_other(tmp_path, change):
    county = County(tmp_path)
    bad, good = county.add(), county.add()
    async with county.running():
        await asyncio.sleep(5)
        damage(county, f"UPDATE health SET {change} WHERE device_id = '{bad.device.id}'")
        for query in health.every, queries.HealthCache().read:
            assert list(await county.site.store.read(query)) == [good.device.id]
        assert set(county.read(health.by_status)) == {DeviceStatus.ONLINE}
        assert unreadable(county) == [f"unreadable:health:{bad.device.id}"]
        county.publish()
        await asyncio.sleep(15)
        assert unreadable(county) == []


@pytest.mark.parametrize(
    "change", ["bag = '<b'", "bag = x'ff'", "info_type = '1'", "attempts = -1"]
)
async def test_a_bad_report_holds_up_no_other(tmp_path, change):
    county = County(tmp_path)
    county.write(outbox.put, [Report(name, "32020", "", f"<{name}/>") for name in "abc"])
    damage(county, f"UPDATE outbox SET {change} WHERE subject = 'a'")
    parcel = await county.site.store.read(outbox.next_parcel, county.clock())
    assert parcel.content == "<b/><c/>"
    async with county.running():
        assert unreadable(county) == ["unreadable:outbox:a"]
        await asyncio.sleep(15)
        assert (unreadable(county), county.read(outbox.waiting)) == ([], 2)
        assert county.read(facts.FULL_REPORTS.get) == 1


@pytest.mark.parametrize(
    ("owner", "name", "alarm"), [(plan, "wish_of", "planning"), (Targeting, "_find", "targeting")]
)
async def test_an_alert_that_causes_an_error_costs_only_itself(
    tmp_path, monkeypatch, owner, name, alarm
):
    real = getattr(owner, name)

    def failing(*arguments):
        return 1 / 0 if "420922100" in str(arguments[:2]) else real(*arguments)

    monkeypatch.setattr(owner, name, failing)
    county = County(tmp_path)
    screen = county.add()
    async with county.running():
        county.publish("bad", codes=["420922100"], priority=2)
        county.publish("good")
        await asyncio.sleep(5)
        assert county.confirmed(screen, "good")
        assert "bad (division by zero)" in county.alarms()[alarm]
        county.order("revoke", "bad")
        await asyncio.sleep(5)
        assert alarm not in county.alarms()
