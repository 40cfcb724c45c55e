from asyncio import sleep

import pytest

from elms.fleet import check_fleet
from elms.model.device import DeviceStatus, Switch
from elms.operations import relays
from elms.store import events, latches, pruning, restoring
from elms.store.backup import write
from tests.integrations.early_warning.rig import ShakenCounty, north_by
from tests.store.rig import read, writing
from tests.support.site import NOON, a_device

WITH_SWITCH = {"lift": "3", "reset_input": "2"}


def reset(county):
    return relays.reset(county.site, relays.closed_on(county.site, ()), "li")


def positions(county):
    return [each.position for each in relays.listed(county.site)]


async def test_it_stays_closed_until_it_is_reset(tmp_path):
    county = ShakenCounty(tmp_path)
    lift = county.add("modbus-relay")
    lift.on.add(5)  # somebody else's
    async with county.running():
        event = county.quake()
        await sleep(0.1)
        assert lift.on == {1, 5}
        county.send(event.cancel())
        await sleep(100)
    assert lift.on == {1, 5}, "through a cancel, the board's timer and a stop"
    lift.power_cut()
    async with county.running():
        assert (lift.on, positions(county)) == ({1}, ["closed"])
        lift.power_cut()
        await sleep(1)
        assert lift.on == {1}
        assert lift.device.id in county.alarms()["latched"]
        reset(county)
        await sleep(1)
        assert (lift.on, positions(county), county.alarms()) == (set(), ["ready"], {})
    trail = [(it.actor, it.action) for it in county.read(events.latest, lift.device.id)][::-1]
    assert trail == [
        ("test", "close relay"),
        ("playout", "relay closed"),
        ("li", "reset relay"),
        ("playout", "relay opened"),
    ]


async def test_it_closes_only_with_time_left_and_at_its_threshold(tmp_path):
    county = ShakenCounty(tmp_path)
    options = {"threshold": "4.9"}, {"threshold": "5"}, {"lift": "no"}
    exact, fussy, unused = (county.add("modbus-relay", options=each) for each in options)
    shaken, far = (county.add("modbus-relay", **north_by(km)) for km in (-40, 130))
    async with county.running():
        county.quake(ago=600, name="stale")
        county.quake(name="drill", drill=True)
        await sleep(1)
        assert county.read(latches.every) == []
        event = county.quake(ago=3)
        await sleep(1)
        assert [it.on for it in (exact, fussy, unused, shaken, far)] == [{1}, *[set()] * 4]
        reset(county)
        county.update(event, intensity=9)
        await sleep(1)
        assert [it.on for it in (exact, fussy, far)] == [set(), {1}, {1}]
        county.quake(name="aftershock")
        await sleep(1)
        assert exact.on == {1}


async def test_a_store_full_of_alerts_keeps_no_earthquake_out(tmp_path, monkeypatch):
    monkeypatch.setattr("elms.store.alerts.MOST_HELD", 1)
    county = ShakenCounty(tmp_path)
    lift, screen = county.add("modbus-relay"), county.add()
    county.publish()
    async with county.running():
        county.quake()
        await sleep(1)
        assert (lift.on, screen.playing[:4]) == ({1}, "地震预警")


async def test_a_lift_joins_a_drill_only_by_its_own_option(tmp_path):
    county = ShakenCounty(tmp_path, '[playing]\nexercise = "all"\n')
    lifts = [county.add("modbus-relay", options={"test": it}) for it in ("yes", "no")]
    async with county.running():
        county.quake(drill=True)
        await sleep(1)
        assert [each.on for each in lifts] == [{1}, set()]


async def test_only_an_unbroken_press_of_ten_seconds_resets_it(tmp_path):
    county = ShakenCounty(tmp_path)
    lift = county.add("modbus-relay", options=WITH_SWITCH)
    lift.pressed = {2}
    async with county.running():
        county.quake()
        # Jammed from the start, then another input, then twice too briefly.
        for pressed, seconds in (
            ({2}, 30),
            ({1}, 15),
            ({2}, 9.4),
            (set(), 1),
            ({2}, 9.4),
            (set(), 1),
        ):
            lift.pressed = pressed
            await sleep(seconds)
            assert lift.on == {3}
        lift.pressed = {2}
        await sleep(12)
        assert lift.on == set()
    assert "reset switch" in {each.actor for each in county.read(events.latest, lift.device.id)}


async def test_a_board_that_is_away_is_not_said_to_have_switched(tmp_path):
    county = ShakenCounty(tmp_path)
    lift = county.add("modbus-relay")
    async with county.running():
        for order, waiting, on in (
            (county.quake, "closing", {1}),
            (lambda: reset(county), "opening", set()),
        ):
            lift.faults.silent = True
            order()
            await sleep(20)
            assert (positions(county), county.status(lift)) == ([waiting], DeviceStatus.NO_ANSWER)
            lift.faults.silent = False
            await sleep(6)
            assert lift.on == on


async def test_a_lift_and_an_amplifier_share_a_board(tmp_path):
    county = ShakenCounty(tmp_path)
    shared, plain = county.add("modbus-relay", options={"lift": "3"}), county.add("modbus-relay")
    chips = [
        county.add("syn6658", options={"amplifier": f"{it.device.id}:2"}) for it in (shared, plain)
    ]
    async with county.running():
        county.quake()
        await sleep(5)
        assert (shared.on, plain.on) == ({2, 3}, {2})
        await sleep(100)
        assert (shared.on, plain.on) == ({3}, set())
        assert all(county.confirmed(chip, "eew-1") for chip in chips)


@pytest.mark.parametrize(
    ("relay", "horn", "cause"),
    [
        ({"options": {"lift": "2"}}, {"amplifier": "0201000001:2"}, "is a lift's channel"),
        ({"options": {"lift": "9"}}, {}, "has channels 1 to 8"),
        ({"options": {"lift": "-1"}}, {}, "lift=-1: give its number"),
        ({"options": {"lift": "1"}, "lon": None, "lat": None}, {}, "needs a position"),
        ({"options": {"reset_input": "x"}}, {}, "reset_input=x"),
        ({}, {"threshold": "13"}, "threshold=13: give 1 to 12"),
        ({}, {"lift": "1"}, "only a relay has lift"),
    ],
)
def test_the_device_list_refuses(tmp_path, relay, horn, cause):
    fleet = [a_device(1, "relay", **relay), a_device(2, "speaker", options=horn)]
    ((_device, _column, found),) = check_fleet(fleet, {}, tmp_path, None)
    assert cause in found


def test_neither_a_restore_nor_pruning_releases_a_lift(tmp_path):
    first, second = Switch("lift", 1), Switch("lift", 2)
    with writing(data := tmp_path / "data") as db:
        latches.close(db, [first], "eew-1", NOON, "test")
    write(data / "elms.db", backup := tmp_path / "old.db")
    with writing(data) as db:
        latches.reset(db, latches.closed(db), NOON + 1, "test")
        latches.close(db, [second], "eew-2", NOON + 2, "test")
    restoring.restore(data, backup, NOON + 3, "test")
    assert [each.switch for each in read(data, latches.closed)] == [second]
    with writing(data) as db:
        while pruning.remove_some(db, NOON + 100):
            pass
        assert [each.switch for each in latches.every(db)] == [second]
