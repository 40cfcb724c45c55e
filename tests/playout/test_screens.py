import logging
from asyncio import sleep
from dataclasses import replace

import pytest

from drivers.errors import DeviceFault
from drivers.registry import driver_class
from elms.model.alert import GENERAL
from elms.model.device import DeviceStatus, Switch
from elms.store import StoreError, devices, health, latches
from tests.support.county import County
from tests.support.site import HOUR, NOON, a_device

BUS = "serial:///dev/shared"
# Bytes of an Onbon card's status query and its answer.
SHORTEST_STATUS_READ = 60
LONG = "".join(f"第{number}句，请立即转移到安全地带。" for number in range(40))


def failing(*_arguments, **_more):
    raise StoreError("the disk is full")


@pytest.mark.parametrize("driver", ["onbon-bx", "modbus-led", "cpower"])
async def test_a_warning_is_shown_confirmed_paused_resumed_and_revoked(tmp_path, driver):
    county = County(tmp_path)
    screen = county.add(driver)
    async with county.running():
        assert county.status(screen) is DeviceStatus.ONLINE
        county.publish()
        await sleep(0.5)
        assert (screen.playing, county.confirmed(screen)) == ("预警a", True)
        for control, expected in ("pause", ""), ("resume", "预警a"), ("revoke", ""):
            county.order(control)
            await sleep(2)
            assert screen.playing == expected
        assert county.read(health.every)[screen.device.id].playing == ()


async def test_items_take_turns_for_their_display_time(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    county.publish("a", display_seconds=10)
    county.publish("notice", priority=GENERAL, display_seconds=20)
    async with county.running():
        seen = []
        for _look in range(6):
            seen.append(screen.playing)
            await sleep(10)
    assert seen == ["预警a", "预警notice", "预警notice"] * 2


async def test_a_new_warning_cuts_a_repeat_short_but_not_an_equals_first_showing(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    async with county.running():
        county.publish("a", display_seconds=100)
        await sleep(2)
        county.publish("b", display_seconds=100)
        await sleep(2)
        assert screen.playing == "预警a"
        await sleep(210)
        county.publish("c")
        await sleep(2)
    assert screen.history == ["预警a", "预警b", "预警a", "预警c"]


async def test_a_long_text_counts_only_when_its_last_page_is_up(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    async with county.running():
        county.publish(text=LONG)
        await sleep(2)
        assert screen.playing
        assert not county.confirmed(screen)
        while not county.confirmed(screen):
            await sleep(5)
    assert len(screen.history) > 1
    assert "".join(screen.history) == LONG


async def test_a_warning_ends_on_time_with_the_scheduler_and_the_store_away(tmp_path, monkeypatch):
    county = County(tmp_path)
    screen = county.add("modbus-led")
    async with county.running():
        county.publish("low", lasts=200)
        county.publish("high", lasts=100, priority=2)
        await sleep(1)
        await county.stop("scheduler")
        monkeypatch.setattr(county.site.store, "_transaction", failing)
        for wait, expected in (98.5, "预警high"), (1, "预警low"), (99, "预警low"), (1, ""):
            await sleep(wait)
            assert screen.playing == expected
        monkeypatch.undo()
        await sleep(2)
        assert county.confirmed(screen, "low")


async def test_one_silent_screen_costs_the_others_on_its_bus_nothing(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    county = County(tmp_path)
    dead, *others = (county.add(link=BUS, unit=unit) for unit in range(1, 9))
    dead.faults.silent = True
    async with county.running():
        await sleep(60)
        county.publish()
        await sleep(0.6)
        assert [each.playing for each in others] == ["预警a"] * 7
        await sleep(60)
        assert [county.confirmed(each) for each in (dead, *others)] == [False] + [True] * 7
        assert "no answer" in county.delivery(dead).trouble
        assert county.status(dead) is DeviceStatus.NO_ANSWER
        dead.faults.silent = False
        await sleep(6)
        assert (dead.playing, county.confirmed(dead)) == ("预警a", True)
    told = [record.levelname for record in caplog.records if dead.device.id in record.message]
    assert told == ["WARNING", "INFO"]


async def test_a_dead_screen_is_tried_at_once_for_a_new_warning(tmp_path):
    county = County(tmp_path, "[playing]\npoll = 600\n")
    screen = county.add()
    screen.faults.silent = True
    async with county.running():
        await sleep(400)
        screen.faults.silent = False
        county.publish()
        await sleep(1)
        assert screen.playing == "预警a"


@pytest.mark.parametrize("driver", ["onbon-bx", "modbus-led", "cpower"])
async def test_a_screen_gets_its_text_back_after_a_power_cut(tmp_path, driver):
    county = County(tmp_path)
    screen = county.add(driver)
    async with county.running():
        county.publish()
        await sleep(2)
        screen.power_cut()
        assert screen.playing == ""
        await sleep(95 if driver == "cpower" else 31)  # which cannot say what it shows
        assert screen.playing == "预警a"


async def test_a_screen_that_missed_the_revoke_is_corrected_when_it_answers(tmp_path):
    county = County(tmp_path)
    screen = county.add("modbus-led")
    async with county.running():
        county.publish()
        await sleep(1)
        screen.faults.silent = True
        county.order("revoke")
        await sleep(300)
        assert screen.playing == "预警a"
        screen.faults.silent = False
        await sleep(5)
        assert (screen.playing, county.status(screen)) == ("", DeviceStatus.ONLINE)


async def test_an_unplugged_adapter_is_offline_and_then_well_again(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    async with county.running():
        county.publish()
        await sleep(2)
        (link,) = county.links._links.values()
        link.unplug()
        screen.power_cut()
        await sleep(1)
        assert county.status(screen) is DeviceStatus.OFFLINE
        link.plugged = True
        await sleep(5)
        assert (screen.playing, county.status(screen)) == ("预警a", DeviceStatus.ONLINE)


async def test_a_screen_that_is_switched_off_does_not_count_until_it_is_on(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    async with county.running():
        screen.switched_on = False
        county.publish()
        await sleep(60)
        assert county.status(screen) is DeviceStatus.SWITCHED_OFF
        assert not county.confirmed(screen)
        screen.switched_on = True
        await sleep(5)
        assert (county.status(screen), county.confirmed(screen)) == (DeviceStatus.ONLINE, True)


async def test_a_refusal_is_a_fault_and_is_retried_without_flooding_the_bus(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    screen.refuses_with = 4
    async with county.running():
        county.publish()
        await sleep(60)
        assert (county.status(screen), county.confirmed(screen)) == (DeviceStatus.FAULT, False)
        (link,) = county.links._links.values()
        assert len(link.sent) < 70
        screen.refuses_with = 0
        await sleep(5)
        assert county.confirmed(screen)


@pytest.mark.parametrize("fault", [{"late": 30}, {"corrupt": True}])
async def test_a_late_or_damaged_answer_is_no_delivery(tmp_path, fault):
    county = County(tmp_path)
    screen = county.add()
    async with county.running():
        vars(screen.faults).update(fault)
        county.publish()
        await sleep(25)
        assert county.delivery(screen).confirmed_at is None


async def test_an_echo_is_no_delivery(tmp_path):
    county = County(tmp_path)
    absent, present = (county.add("modbus-led", BUS, unit) for unit in (1, 2))
    county.buses[BUS].echo = absent.faults.silent = True
    async with county.running():
        county.publish()
        await sleep(30)
        assert (county.confirmed(absent), county.confirmed(present)) == (False, True)


async def test_a_text_that_cannot_be_shown_fails_alone(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    async with county.running():
        county.publish("uyghur", text="قاتتىق يامغۇر 50mm")
        county.publish("a")
        await sleep(30)
        assert screen.history == ["预警a"]
        assert county.confirmed(screen, "a")
        assert "can show nothing" in county.delivery(screen, "uyghur").trouble
        assert county.status(screen) is DeviceStatus.ONLINE


async def test_a_revoke_just_before_a_restart_holds(tmp_path):
    county = County(tmp_path)
    screen = county.add("modbus-led")
    async with county.running():
        county.publish()
        await sleep(1)
    assert screen.playing == "预警a", "a restart leaves a warning up"
    county.order("revoke")
    screen.power_cut()
    county.start("playout")
    await sleep(3)
    county.start("scheduler")
    await sleep(3)
    await county.stop()
    assert screen.history == ["预警a"]


async def test_a_warning_that_expired_while_the_gateway_was_dead_is_removed(tmp_path):
    county = County(tmp_path)
    screen = county.add("modbus-led")
    async with county.running():
        county.publish(lasts=60)
        await sleep(1)
        await county.kill_playout()
    await sleep(100)
    assert screen.playing == "预警a"
    async with county.running():
        assert screen.playing == ""


async def test_a_clock_that_jumps_ends_a_warning_for_good(tmp_path):
    county = County(tmp_path)
    screen = county.add("modbus-led")
    async with county.running():
        county.publish("short", lasts=600, priority=1)
        county.publish("long", lasts=5 * HOUR)
        for jump, expected in (-HOUR, "预警short"), (2 * HOUR, "预警long"), (-HOUR, "预警long"):
            await sleep(1)
            county.clock.set(county.clock() + jump)
            await sleep(3)
            assert screen.playing == expected


async def test_the_device_list_is_followed_without_a_restart(tmp_path):
    county = County(tmp_path)
    first = county.add("modbus-led")
    async with county.running():
        county.publish()
        await sleep(1)
        county.write(devices.save, [replace(first.device, address="新地址")])
        second = county.add("modbus-led")
        county.links._buses = type(county.links)(county.buses)._buses
        await sleep(1)
        assert (first.history, second.history) == (["预警a"], ["预警a"])
        county.write(devices.remove, [first.device.id])
        await sleep(1)
        assert (first.playing, county.status(first)) == ("", None)


async def test_a_device_that_cannot_be_driven_fails_alone(tmp_path):
    county = County(tmp_path)
    screen = county.add()
    county.write(devices.save, [broken := a_device(9, driver="uninstalled")])
    async with county.running():
        county.publish()
        await sleep(1)
        assert county.confirmed(screen)
        assert "unknown driver" in county.read(health.every)[broken.id].trouble


@pytest.mark.parametrize("duty", ["idle", "amplifying", "latched"])
async def test_dead_relay_boards_do_not_stop_the_pages_on_their_bus(tmp_path, duty):
    county = County(tmp_path)
    screen = county.add("modbus-led", link=BUS, unit=1)
    for unit in range(2, 8):
        relay = county.add("modbus-relay", link=BUS, unit=unit)
        relay.faults.silent = True
        if duty == "latched":
            county.write(latches.close, [Switch(relay.device.id, 1)], "quake", NOON, "test")
        else:
            areas = ("420922100" if duty == "amplifying" else "420921",)
            county.add("syn6658", areas=areas, options={"amplifier": relay.device.id})
    async with county.running():
        await sleep(30)
        county.publish(text=LONG)
        await sleep(300)
        assert county.confirmed(screen)
        screen.power_cut()
        await sleep(45)
        assert screen.playing


async def test_every_card_on_a_bus_gets_its_text_before_any_is_asked_for_its_status(tmp_path):
    county = County(tmp_path)
    cards = [county.add(link=BUS, unit=unit) for unit in range(1, 8)]
    bus, carried = county.buses[BUS], []
    for card in cards:
        card.on_change = lambda: carried.append(bus.bytes_carried)
    async with county.running():
        await sleep(5)
        county.publish()
        await sleep(5)
        assert all(map(county.confirmed, cards))
        status_reads = bus.bytes_carried - carried[-1]
        assert status_reads > 7 * SHORTEST_STATUS_READ


async def test_a_revoked_text_goes_even_if_the_next_is_refused(tmp_path, monkeypatch):
    async def refuse(_screen, _page):
        raise DeviceFault("its memory is full")

    county = County(tmp_path)
    screen = county.add()
    async with county.running():
        county.publish()
        await sleep(5)
        monkeypatch.setattr(driver_class("onbon-bx"), "show", refuse)
        county.publish("b")
        await sleep(5)
        county.order("revoke")
        await sleep(5)
        assert (screen.playing, county.confirmed(screen, "b")) == ("", False)
