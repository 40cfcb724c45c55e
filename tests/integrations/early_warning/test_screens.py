import re
from asyncio import sleep
from dataclasses import replace

import pytest

from drivers.emulators.bus import Bus
from elms.integrations.early_warning.intake import Verdict
from elms.model.alert import GENERAL
from elms.model.countdown import ADVICE
from elms.store import alerts, devices, events
from tests.integrations.early_warning.rig import ShakenCounty, north_by

# From 50 km away.
TRAVEL = 14.1


def counts(seen):
    return [(at, int(match[1])) for at, text in seen if (match := re.search(r"(\d+)秒", text))]


@pytest.mark.parametrize("driver", ["onbon-bx", "modbus-led", "cpower"])
async def test_it_cuts_in_counts_advises_and_gives_the_screen_back(tmp_path, driver):
    county = ShakenCounty(tmp_path)
    screen = county.add(driver)
    county.publish(priority=2)
    async with county.running():
        await sleep(2)
        seen = county.watch(screen)
        county.quake(ago=0.5)
        await sleep(0.3)
        assert screen.playing == "地震预警 烈度5度 13秒"
        await sleep(14)
        assert [number for _at, number in counts(seen)] == [*range(13, 0, -1)]
        assert screen.playing == f"地震预警：模拟震中发生6.1级地震。{ADVICE}"
        assert county.confirmed(screen, "eew-1")
        await sleep(20)
        assert screen.playing == "预警a"


async def test_each_device_has_its_own_intensity_time_and_threshold(tmp_path):
    county = ShakenCounty(tmp_path)
    near, far, beyond = (county.add(**north_by(km)) for km in (-30, 100, 130))
    fussy, nowhere = county.add(options={"threshold": "5"}), county.add(lon=None, lat=None)
    moved = county.add(**north_by(500))
    county.publish()
    async with county.running():
        county.write(devices.save, [replace(moved.device, **north_by(0))])
        await sleep(2)
        county.quake(ago=0.5)
        await sleep(0.3)
        assert [near.playing, far.playing] == ["地震预警 烈度6度 5秒", "地震预警 烈度3度 41秒"]
        assert {beyond.playing, fussy.playing, nowhere.playing} == {"预警a"}
        assert moved.playing == "地震预警 烈度5度 13秒"


async def test_a_later_report_moves_the_count_and_a_late_one_changes_nothing(tmp_path):
    county = ShakenCounty(tmp_path)
    screen, far = county.add("modbus-led"), county.add("modbus-led", **north_by(150))
    async with county.running():
        event = county.quake(ago=0.5)
        await sleep(2)
        county.update(event, 3, intensity=10, origin=event.origin + 5)
        for serial in 2, 3:
            assert county.update(event, serial, intensity=1).verdict is Verdict.REPEATED
        await sleep(0.3)
        assert [screen.playing, far.playing] == ["地震预警 烈度7度 16秒", "地震预警 烈度5度 58秒"]
        assert county.read(alerts.get, "eew-1").revision == 1
        county.update(event, 255, intensity=4)
        await sleep(0.3)
        assert screen.playing == far.playing == ""
    details = [it.detail for it in county.read(events.latest, "eew-1") if "check code" in it.detail]
    assert len(details) == 3
    assert "nearest device 49.9 km, 4.9, 13.6 s" in details[-1]


async def test_a_slow_bus_skips_numbers_and_none_is_stale(tmp_path):
    county = ShakenCounty(tmp_path)
    county.buses[link := "serial:///dev/slow"] = Bus([], baud=4800)
    screens = [county.add(link=link, unit=unit) for unit in range(1, 9)]
    async with county.running():
        await sleep(10)
        watched = [county.watch(screen) for screen in screens]
        arrival = county.quake().origin + TRAVEL
        await sleep(20)
        for seen in watched:
            assert 3 <= len(counts(seen)) <= 7
            # A frame is a quarter of a second on this line.
            assert all(-0.3 < arrival - at - number < 1 for at, number in counts(seen))
            assert ADVICE in seen[-1][1]
            last_number = max(at for at, _number in counts(seen))
            assert min(at for at, _text in seen if at > last_number) < arrival + 1.3


async def test_a_cancel_stops_it_at_once_even_if_it_overtakes_the_reports(tmp_path):
    county = ShakenCounty(tmp_path)
    screen = county.add("modbus-led")
    county.publish()
    async with county.running():
        event = county.quake()
        await sleep(3)
        county.send(event.cancel())
        await sleep(0.2)
        assert screen.playing == "预警a"
        county.update(event)
        county.send(replace(event, id="2").cancel())
        county.quake(name="2")
        await sleep(1)
        assert screen.playing == "预警a"


async def test_a_report_does_not_undo_the_operators_revoke(tmp_path):
    county = ShakenCounty(tmp_path)
    screen = county.add("modbus-led")
    async with county.running():
        event = county.quake()
        county.order("revoke", "eew-1")
        await sleep(1)
        assert county.update(event).verdict is Verdict.REVOKED
        await sleep(1)
        assert screen.playing == ""


async def test_just_too_late_it_only_advises_and_later_still_it_is_stale(tmp_path):
    county = ShakenCounty(tmp_path)
    screen = county.add("modbus-led")
    async with county.running():
        county.quake(ago=TRAVEL + 11, name="old")
        await sleep(1)
        assert (county.outcome.verdict, screen.history) == (Verdict.STALE, [])
        county.quake(ago=TRAVEL + 2)
        await sleep(1)
        (shown,) = screen.history
        assert ADVICE in shown


async def test_a_stop_leaves_no_number_up_and_a_start_takes_the_count_up(tmp_path):
    county = ShakenCounty(tmp_path)
    screen = county.add("modbus-led")
    async with county.running():
        county.quake(ago=0.5)
        await sleep(2)
    assert screen.playing == ""
    async with county.running():
        assert screen.playing == "地震预警 烈度5度 10秒"


async def test_of_two_earthquakes_the_sooner_is_counted_first(tmp_path):
    county = ShakenCounty(tmp_path)
    screen = county.add("modbus-led")
    async with county.running():
        county.quake(km=100, ago=0.5)
        county.quake(km=20, ago=0.2, name="2")
        await sleep(0.3)
        assert screen.playing == "地震预警 烈度6度 5秒"
        await sleep(6)
        assert screen.playing == "地震预警 烈度4度 21秒"


async def test_a_drill_is_marked_and_displaces_no_real_warning(tmp_path):
    county = ShakenCounty(tmp_path)
    marked = {"driver": "modbus-led", "options": {"test": "yes"}}
    free, busy = county.add(**marked), county.add(**marked, areas=("420922101",))
    unmarked = county.add("modbus-led")
    county.publish("notice", priority=GENERAL, codes=["420922100"])
    county.publish(priority=0, codes=["420922101"])
    async with county.running():
        event = county.quake(ago=0.5, drill=True)
        await sleep(0.3)
        assert free.playing == "演练 地震预警 烈度5度 13秒"
        await sleep(15)
        assert free.playing.startswith("演练：地震预警")
        assert [busy.history, unmarked.history] == [["预警a"], ["预警notice"]]
        county.quake(ago=0.5)
        county.send(event.cancel(), drill=True)
        await sleep(0.3)
        assert {free.playing, busy.playing} == {"地震预警 烈度5度 13秒"}


async def test_a_small_board_gets_a_shorter_form(tmp_path):
    narrow = "[drivers.modbus-led.maps.narrow]\nfields = [{start = 0, registers = 8}]\n"
    county = ShakenCounty(tmp_path, narrow)
    screen = county.add("modbus-led", options={"map": "narrow"})
    async with county.running():
        county.quake(ago=0.5)
        await sleep(0.3)
        assert screen.playing == "地震预警5度13秒"
