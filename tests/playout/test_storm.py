"""Screens and amplifiers on a crowded night: slow buses, re-sends, outages and list changes."""

from asyncio import sleep
from dataclasses import replace

import pytest

from drivers.emulators.bus import Bus
from drivers.errors import NoAnswer
from drivers.registry import driver_class
from elms.model.alert import Control, Level
from elms.store import activities, alerts, devices
from tests.support.county import County
from tests.support.waiting import eventually

BUS = "serial:///dev/shared?baud=9600"
TEXT = "".join(f"第{number}句，请立即转移到安全地带。" for number in range(10))
ELSEWHERE = ("420922102",)


def on_a_slow_bus(county, count, **details):
    county.buses.setdefault(BUS, Bus([], baud=9600))
    first = len(county.buses[BUS].emulators) + 1
    return [county.add("modbus-led", BUS, first + n, **details) for n in range(count)]


def watch(county, emulator):
    """When each text went up."""
    changes = []
    emulator.on_change = lambda: changes.append((county.clock(), emulator.playing))
    return changes


async def test_devices_that_return_to_a_bus_full_of_page_turns_are_put_right(tmp_path):
    county = County(tmp_path)
    *_others, late = on_a_slow_bus(county, 13)
    (stale,) = on_a_slow_bus(county, 1, areas=ELSEWHERE)
    relay = county.add("modbus-relay", BUS, 40)
    county.add("syn6658", areas=ELSEWHERE, options={"amplifier": relay.device.id})
    async with county.running("speech"):
        await sleep(20)
        late.faults.silent = True
        for name in "ab":
            county.publish(name, codes=["420922100"], display_seconds=5)
        county.publish("flood", codes=ELSEWHERE, text=TEXT)
        await sleep(20)
        assert stale.playing and relay.playing
        stale.faults.silent = relay.faults.silent = True
        county.order("revoke", "flood")
        await sleep(28)
        late.faults.silent = stale.faults.silent = relay.faults.silent = False
        await sleep(20)
        assert (late.playing[:2], stale.playing, relay.playing) == ("预警", "", "")


async def test_a_screen_on_a_bus_full_of_page_turns_is_still_polled(tmp_path):
    county = County(tmp_path)
    on_a_slow_bus(county, 13)
    (steady,) = on_a_slow_bus(county, 1, areas=ELSEWHERE)
    async with county.running():
        for name in "ab":
            county.publish(name, codes=["420922100"], display_seconds=5)
        county.publish("flood", codes=ELSEWHERE)
        await sleep(60)
        steady.power_cut()
        await sleep(75)
        assert steady.playing == "预警flood"


@pytest.mark.parametrize("driver", ["onbon-bx", "modbus-led", "cpower"])
async def test_warnings_that_are_sent_again_keep_their_turns(tmp_path, driver):
    county = County(tmp_path)
    screen = county.add(driver)
    async with county.running():
        for _again in range(4):
            for name in "abcde":
                county.publish(name, display_seconds=10)
            await sleep(25)
    assert screen.history[:10] == [f"预警{name}" for name in "abcde"] * 2


async def test_a_cards_own_timer_follows_a_later_expiry(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    changes = watch(county, screen)
    async with county.running():
        county.publish(lasts=60)
        await sleep(55)
        county.publish(lasts=600)
        await sleep(20)
        screen.faults.silent = True
        await sleep(570)
        assert [text for _at, text in changes] == ["预警a"]
        await sleep(20)
        assert screen.playing == ""


async def test_display_time_never_cuts_a_card_short_of_its_last_screenful(tmp_path):
    county = County(tmp_path)
    screen = county.add(options={"font": "32"})
    changes = watch(county, screen)
    async with county.running():
        county.publish(text=TEXT, display_seconds=10)
        county.publish("b", display_seconds=10)
        await sleep(2)
        stay, screenfuls = screen.areas[0].stay_seconds, len(TEXT) / 4
        await sleep(60)
    assert 4 / stay <= 5, "characters a second"
    assert changes[1][0] - changes[0][0] >= stay * screenfuls


@pytest.mark.parametrize("options", [{}, {"scroll": "yes"}])
@pytest.mark.parametrize("driver", ["onbon-bx", "cpower"])
async def test_a_card_that_never_came_to_the_end_does_not_count(tmp_path, driver, options):
    county = County(tmp_path)
    screen = county.add(driver, options=options)
    async with county.running():
        county.publish(text=TEXT)
        await sleep(10)
        county.publish("red", priority=2)
        await sleep(100)
        assert (county.confirmed(screen), county.confirmed(screen, "red")) == (False, True)
        county.order("revoke", "red")
        await sleep(100)
        assert county.confirmed(screen)


async def test_a_card_that_cannot_be_asked_is_watched_through_its_first_showing(tmp_path):
    county = County(tmp_path)
    screen = county.add("cpower", options={"poll": "300"})
    async with county.running():
        county.publish(text=TEXT)
        await sleep(3)
        screen.faults.silent = True
        screen.power_cut()
        await sleep(8)
        screen.faults.silent = False
        await eventually(lambda: county.confirmed(screen), 200)
        assert screen.playing == TEXT


async def test_a_power_cut_in_mid_text_starts_the_showing_again(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    async with county.running():
        county.publish(text=TEXT)
        await sleep(10)
        screen.power_cut()
        await sleep(25)
        assert not county.confirmed(screen)
        await sleep(40)
        assert county.confirmed(screen)


async def test_a_link_that_keeps_dropping_does_not_keep_starting_the_text_again(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    async with county.running():
        county.publish(text=TEXT)
        (link,) = county.links._links.values()
        for _drop in range(6):
            await sleep(8)
            link.unplug()
            await sleep(2)
            link.plugged = True
        await sleep(4)
        assert county.confirmed(screen)


async def test_the_higher_level_goes_first_among_those_not_yet_shown(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    for name, level in ("b", Level.BLUE), ("y", Level.YELLOW), ("z", Level.YELLOW):
        county.publish(name, level=level, display_seconds=10)
    async with county.running():
        await sleep(25)
    assert screen.history == ["预警y", "预警z", "预警b"]


@pytest.mark.parametrize("interruption", ["restart", "higher priority"])
async def test_what_was_not_yet_shown_goes_first_after_an_interruption(tmp_path, interruption):
    county = County(tmp_path)
    screen = county.add()
    for name in "abc":
        county.publish(name, display_seconds=10)
    async with county.running():
        await sleep(15)
        if interruption == "restart":
            await county.stop("playout")
            county.start("playout")
        else:
            county.publish("red", priority=2, lasts=10)
            await sleep(10)
        await sleep(3)
        assert screen.playing == "预警c"


async def test_a_page_that_never_gets_through_does_not_starve_the_others(tmp_path, monkeypatch):
    async def lose_long_frames(screen, page):
        if len(page.text) > 20:
            raise NoAnswer("silence")
        await show(screen, page)

    county, show = County(tmp_path), driver_class("onbon-bx").show
    monkeypatch.setattr(driver_class("onbon-bx"), "show", lose_long_frames)
    screen = county.add()
    county.publish(text=TEXT)
    county.publish("b")
    async with county.running():
        await sleep(30)
        assert (county.confirmed(screen), county.confirmed(screen, "b")) == (False, True)


async def test_screens_taken_off_a_slow_bus_are_all_cleared(tmp_path):
    county = County(tmp_path)
    screens = on_a_slow_bus(county, 10)
    async with county.running():
        county.publish()
        await sleep(20)
        county.write(devices.remove, [each.device.id for each in screens])
        await sleep(20)
        assert [each.playing for each in screens] == [""] * 10
        assert county.read(activities.every) == {}
        assert county.links._links == {}


@pytest.mark.parametrize("when", ["running", "restarted", "stopped"])
async def test_a_removed_screen_that_is_away_is_cleared_when_it_returns(tmp_path, when):
    county = County(tmp_path)
    screen = county.add("modbus-led")
    async with county.running():
        county.publish()
        await sleep(2)
        screen.faults.silent = True
        if when == "stopped":
            await county.stop("playout")
        county.write(devices.remove, [screen.device.id])
        await sleep(60)
        if when == "restarted":
            await county.stop("playout")
        if when != "running":
            county.start("playout")
        await sleep(600)
        screen.faults.silent = False
        await sleep(6)
        assert screen.playing == ""


async def test_a_screen_that_gets_another_id_keeps_its_warning(tmp_path):
    county = County(tmp_path)
    screen = county.add("cpower")
    async with county.running():
        county.publish()
        await sleep(2)
        screen.faults.silent = True
        county.write(devices.remove, [screen.device.id])
        await sleep(20)
        county.write(devices.save, [replace(screen.device, id="0201000099")])
        await sleep(20)
        screen.faults.silent = False
        await sleep(20)
        assert screen.playing == "预警a"
        assert [it.device.id for it in county.read(activities.every).values()] == ["0201000099"]


async def test_another_unit_is_another_screen(tmp_path):
    county = County(tmp_path)
    old, new = on_a_slow_bus(county, 2)
    county.write(devices.remove, [new.device.id])
    new.faults.silent = True
    async with county.running():
        county.publish()
        await sleep(3)
        assert county.confirmed(old)
        county.write(devices.save, [replace(old.device, unit=2)])
        await sleep(20)
        assert (old.playing, county.confirmed(old)) == ("", False)
        new.faults.silent = False
        await sleep(10)
        assert (new.playing, county.confirmed(old)) == ("预警a", True)


def an_amplified_horn(county, zones=0):
    relay = county.add("modbus-relay")
    for zone in range(1, zones + 1) or [0]:
        options = {"amplifier": f"{relay.device.id}:8"}
        options |= {"zone": f"{relay.device.id}:{zone}"} if zone else {}
        county.add("syn6658", options=options)
    return relay


async def test_a_clean_stop_switches_off_every_channel_of_a_slow_board(tmp_path):
    county = County(tmp_path)
    relay = an_amplified_horn(county, zones=7)
    relay.faults.late = 0.2
    async with county.running("speech"):
        await sleep(10)
        county.publish(text=TEXT)
        await sleep(15)
        assert relay.playing
    assert (relay.playing, county.alarms()) == ("", {})


async def test_an_amplifier_that_a_stop_cannot_reach_is_an_alarm_and_goes_off_later(tmp_path):
    county = County(tmp_path)
    relay = an_amplified_horn(county)
    async with county.running("speech"):
        county.publish(text=TEXT)
        await sleep(10)
        relay.faults.silent = True
    assert relay.device.id in county.alarms()["left-on"]
    county.write(devices.remove, [it.id for it in county.read(devices.every)])
    relay.faults.silent = False
    assert relay.playing
    async with county.running():
        assert relay.playing == ""


async def test_an_update_in_the_same_words_under_another_id_is_played_as_the_same(tmp_path):
    def update(db, old_id, new_id):
        old, now = alerts.get(db, old_id), county.clock()
        alerts.control(db, old_id, Control.REVOKE, now, now, "test")
        alerts.put(db, None, replace(old, id=new_id, alert=replace(old.alert, id=new_id)), now)

    county = County(tmp_path)
    screen, horn = county.add(), county.add("syn6658")
    async with county.running("speech", "reporter"):
        county.publish("0", text=TEXT)
        for number in range(20):
            await sleep(10)
            county.write(update, str(number), str(number + 1))
        await sleep(15)
        assert (county.confirmed(screen, "20"), county.confirmed(horn, "20")) == (True, True)
        assert (county.delivery(horn, "20").plays, county.alarms()) == (1, {})
        county.order("revoke", "20")
        await sleep(15)
        assert (screen.playing, county.alarms()) == ("", {})


async def test_a_loudspeaker_that_was_speaking_at_a_kill_is_known_to_be_silent_after_it(tmp_path):
    county = County(tmp_path)
    county.add("syn6658")
    async with county.running("speech", "reporter"):
        county.publish(text=TEXT)
        await sleep(10)
        stored = list(county.read(activities.every).values())
        await county.stop("playout")
        county.write(activities.save, stored)
        county.order("revoke")
        county.start("playout")
        await sleep(15)
        assert (county.read(activities.every), county.alarms()) == ({}, {})
