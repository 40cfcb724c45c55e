"""The alarms `undelivered` and `stale`."""

from asyncio import sleep

import pytest

from drivers.emulators.bus import Bus
from elms.model.alert import Status
from elms.store import activities, devices
from tests.support.county import County
from tests.support.ear import add_ear

TEXT = "".join(f"第{number}句，请立即转移到安全地带。" for number in range(10))


async def alarms_over(county, seconds):
    seen = set()
    for _look in range(seconds):
        await sleep(1)
        seen |= county.alarms().keys() & {"undelivered", "stale", "unwatched"}
    return seen


@pytest.mark.parametrize("away", ["scheduler", "playout", "the device"])
async def test_a_warning_that_no_device_begins_is_named_with_its_places(tmp_path, away):
    county = County(tmp_path)
    screen = county.add("modbus-led")
    async with county.running("reporter"):
        screen.faults.silent = away == "the device"
        if away in county.tasks:
            await county.stop(away)
        county.publish(text="山洪红色预警")
        assert await alarms_over(county, 9) == set()
        await sleep(3)
        assert (
            county.alarms()["undelivered"] == "a (山洪红色预警) has not reached 城关镇 0201000001"
        )
        screen.faults.silent = False
        county.start(*{"scheduler", "playout"} - county.tasks.keys())
        await sleep(7)
        assert county.alarms() == {}


async def test_screens_that_have_their_text_on_a_slow_bus_raise_no_alarm(tmp_path):
    county, link = County(tmp_path), "serial:///dev/slow?baud=2400"
    county.buses[link] = Bus([], baud=2400)
    screens = [county.add("onbon-bx", link, unit) for unit in range(1, 14)]
    async with county.running("reporter"):
        await sleep(20)
        county.publish(text=TEXT)
        assert await alarms_over(county, 30) == set()
        assert all(each.playing == TEXT for each in screens)


async def test_the_wait_is_a_setting(tmp_path):
    county = County(tmp_path, "[alarms]\nundelivered_after = 30\n")
    county.add().faults.silent = True
    async with county.running("reporter"):
        county.publish()
        assert await alarms_over(county, 29) == set()
        assert await alarms_over(county, 3) == {"undelivered"}


async def test_a_device_that_answers_and_does_not_play_is_late_and_a_dead_one_is_not(tmp_path):
    county = County(tmp_path)
    _well, dead, refusing = (county.add() for _screen in range(3))
    dead.faults.silent, refusing.refuses_with = True, 4
    async with county.running("reporter"):
        county.publish()
        await sleep(30)
        assert county.alarms()["undelivered"].endswith(f"reached 城关镇 {refusing.device.id}")
        county.order("revoke")
        await sleep(3)
        assert "undelivered" not in county.alarms()


async def test_a_warning_that_is_rightly_held_back_is_no_alarm(tmp_path):
    county = County(tmp_path, '[playing]\nquiet_hours = "11:00-14:00"\n')
    county.add(), county.add("syn6658"), county.add("syn6658", areas=("420921",))
    async with county.running("speech", "reporter"):
        county.publish("long", text=TEXT, priority=1, display_seconds=100)
        await sleep(1)
        county.publish("its equal", priority=1)
        county.publish("lower")
        county.publish("in quiet hours", codes=["420921"])
        county.publish("drill", priority=2, status=Status.TEST)
        county.publish("later", priority=2, starts_at=county.clock() + 3000)
        county.publish("nowhere", priority=2, codes=["110101"])
        county.publish("paused", priority=2)
        county.order("pause", "paused")
        assert await alarms_over(county, 300) == set()


async def test_a_crowded_bus_and_an_amplifier_that_keep_their_bounds_are_no_alarm(tmp_path):
    county, link = County(tmp_path), "serial:///dev/shared?baud=9600"
    county.buses[link] = Bus([], baud=9600)
    for unit in range(1, 13):
        county.add("modbus-led", link, unit)
    relay = county.add("modbus-relay", link, 40)
    county.add("syn6658", options={"amplifier": relay.device.id, "warm_up": "15"})
    async with county.running("speech", "reporter"):
        for name in "abc":
            county.publish(name, text=name + TEXT, lasts=250, priority=2)
        assert await alarms_over(county, 320) == set()


@pytest.mark.parametrize("away", ["scheduler", "playout", "the device"])
async def test_a_revoked_warning_that_stays_up_is_stale(tmp_path, away):
    county = County(tmp_path)
    screen = county.add("modbus-led")
    async with county.running("reporter"):
        county.publish()
        await sleep(3)
        screen.faults.silent = away == "the device"
        if away in county.tasks:
            await county.stop(away)
        county.order("revoke")
        assert await alarms_over(county, 9) == set()
        await sleep(3)
        assert county.alarms()["stale"] == "a (预警a) may still be playing on 城关镇 0201000001"
        await county.stop("reporter")
        county.start("reporter")
        await sleep(2)
        assert "stale" in county.alarms(), "a restart does not clear it"
        screen.faults.silent = False
        county.start(*{"scheduler", "playout"} - county.tasks.keys())
        await sleep(7)
        assert county.alarms() == {}


async def test_a_warning_that_expires_with_playout_dead_is_stale(tmp_path):
    county = County(tmp_path)
    county.add("modbus-led")
    async with county.running("reporter"):
        county.publish(lasts=60)
        await sleep(3)
        await county.stop()
        county.start("reporter")
        assert await alarms_over(county, 65) == set()
        assert await alarms_over(county, 5) == {"stale"}


async def test_an_amplifier_that_stays_on_is_stale(tmp_path):
    county = County(tmp_path)
    relay = county.add("modbus-relay")
    county.add("syn6658", options={"amplifier": relay.device.id})
    async with county.running("speech", "reporter"):
        county.publish(text=TEXT)
        await sleep(10)
        relay.faults.silent = True
        county.order("revoke")
        await sleep(13)
        assert (
            county.alarms()["stale"] == f"an amplifier may still be on at 城关镇 {relay.device.id}"
        )
        relay.faults.silent = False
        await sleep(7)
        assert county.alarms() == {}


async def test_a_removed_screen_is_stale_until_somebody_has_seen_to_it(tmp_path):
    county = County(tmp_path)
    screen = county.add("modbus-led")
    async with county.running("reporter"):
        county.publish()
        await sleep(3)
        screen.faults.silent = True
        county.write(devices.remove, [screen.device.id])
        await sleep(13)
        assert screen.device.id in county.alarms()["stale"]
        assert county.write(activities.forget, [screen.device.id]) == {screen.device.id}
        await sleep(5)
        assert (county.alarms(), county.read(activities.every), county.links._links) == ({}, {}, {})


async def test_sound_sent_to_a_horn_that_has_not_answered_is_no_beginning(tmp_path, monkeypatch):
    county = County(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running("speech", "reporter"):
        await sleep(5)
        ear.reachable = False
        county.publish(text=TEXT)
        assert await alarms_over(county, 13) == {"undelivered"}


async def test_an_amplifier_has_its_time_to_go_off_when_a_play_is_cut_short(tmp_path):
    county = County(tmp_path)
    relay = county.add("modbus-relay")
    county.add("syn6658", options={"amplifier": relay.device.id})
    async with county.running("speech", "reporter"):
        county.publish("b", text="大风")
        await sleep(30)
        county.publish(text=TEXT * 3)
        await sleep(50)
        await county.stop("scheduler")
        county.order("revoke")
        assert await alarms_over(county, 3) == set()


async def test_a_tone_with_no_words_after_it_is_no_beginning(tmp_path, monkeypatch):
    county = County(tmp_path)
    ear = add_ear(county, monkeypatch, 1)
    async with county.running("reporter"):
        county.publish(text=TEXT)
        assert await alarms_over(county, 13) == {"undelivered"}
        county.start("speech")
        await sleep(5)
        assert (county.alarms(), ear.finished) == ({}, 0)


async def test_a_warning_whose_only_player_dies_after_beginning_it_is_undelivered(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    async with county.running("reporter"):
        county.publish(text=TEXT)
        assert await alarms_over(county, 3) == set()
        screen.faults.silent = True
        assert await alarms_over(county, 60) == {"undelivered"}
        screen.faults.silent = False
        await sleep(10)
        assert "undelivered" not in county.alarms()


async def test_a_dead_screen_on_a_slow_bus_is_stale_without_waiting_for_the_bus(tmp_path):
    county, link = County(tmp_path), "serial:///dev/slow?baud=1200"
    county.buses[link] = Bus([], baud=1200)
    dead, *_others = (county.add("onbon-bx", link, unit) for unit in range(1, 9))
    async with county.running("reporter"):
        county.publish()
        await sleep(60)
        dead.faults.silent = True
        await sleep(60)
        county.order("revoke")
        await sleep(15)
        assert county.alarms()["stale"].endswith(dead.device.id)


async def test_waiting_behind_a_warning_that_has_not_begun_either_is_no_excuse(tmp_path):
    county = County(tmp_path)
    screen = county.add(options={"timeout": "15"})
    async with county.running("reporter"):
        screen.faults.silent = True
        county.publish("first")
        county.publish("second")
        await sleep(13)
        assert "second" in county.alarms()["undelivered"]
