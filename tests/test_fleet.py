import subprocess
import sys
from pathlib import Path

import pytest

from drivers.errors import WiringError
from drivers.links.dial_in import DialInSettings
from drivers.links.pool import Links
from drivers.screens.onbon import OnbonScreen
from elms.fleet import build_driver, check_fleet
from elms.model.device import Device, DeviceType

BUS = "serial:///dev/ttyUSB0"
DIAL_IN = DialInSettings(listen="127.0.0.1:9000")
TYPES = {"rtp": "speaker", "soundcard": "speaker", "modbus-relay": "relay"}


def device(id_, driver, link=BUS, unit=None, **options):
    return Device(id_, DeviceType(TYPES.get(driver, "led")), driver, link, unit, options=options)


def horn(**options):
    return device("horn", "rtp", "rtp://127.0.0.1:5004", **options)


def check(*devices, dial_in=DIAL_IN):
    return check_fleet(devices, {}, Path(), dial_in)


def test_a_driver_is_told_its_own_options_and_settings_only(tmp_path):
    screen = device("a", "onbon-bx", f"{BUS}?baud=57600", 3, font="24", test="yes")
    settings = {"onbon-bx": {"ours": 1}, "modbus-led": {"theirs": 2}}
    driver = build_driver(screen, Links(), settings, tmp_path)
    wiring = driver.wiring
    assert isinstance(driver, OnbonScreen)
    assert (wiring.name, driver.unit, wiring.address.parameters) == ("a", 3, {"baud": "57600"})
    assert (wiring.options, wiring.settings) == ({"font": "24"}, {"ours": 1})
    assert wiring.folder == tmp_path


def test_a_driver_for_another_type_is_refused():
    with pytest.raises(WiringError, match="onbon-bx is for the type led, not speaker"):
        build_driver(Device("a", DeviceType.SPEAKER, "onbon-bx", BUS), Links(), {}, Path())


def test_all_that_the_drivers_refuse_is_listed():
    found = check(
        device("a", "no-such"),
        device("b", "onbon-bx", "rtp://127.0.0.1:5004"),
        device("c", "modbus-led", unit=300),
        device("d", "onbon-bx", colour="red"),
        device("e", "onbon-bx", "COM3"),
        device("f", "onbon-bx", "serial://COM4?baud=9600", 1),
        device("g", "onbon-bx", "serial://COM4?baud=57600", 2),
    )
    assert [fault[:2] for fault in found] == [
        *(("a", "driver"), ("b", "link"), ("c", "unit")),
        *(("d", "options"), ("e", "link"), ("g", "link")),
    ]


@pytest.mark.parametrize(
    ("first", "second", "column", "cause"),
    [
        (("onbon-bx", BUS, 2), ("onbon-bx", BUS, 2), "unit", "a is unit 2 on " + BUS),
        (("onbon-bx", BUS, 1), ("onbon-bx", BUS), "unit", "a is unit 1"),
        (("onbon-bx", BUS, 1), ("onbon-bx", BUS, 0xFFFE), "unit", "every card answers"),
        (("onbon-bx", BUS, 0xFFFE), ("onbon-bx", BUS, 1), "unit", "every card answers"),
        (("modbus-led", BUS, 1), ("modbus-relay", BUS, 1), "unit", "a is unit 1"),
        (("modbus-led", "tcp://Board"), ("modbus-led", "tcp://board:502"), "unit", "a is unit 1"),
        (("onbon-bx", "tcp://h:9"), ("onbon-bx", "socket://h:9"), "unit", "a is unit 1"),
        (("onbon-bx", "dtu://DW1"), ("onbon-bx", "dtu://DW1"), "unit", "a is unit 1"),
        (("huidu", "tcp://h"), ("huidu", "tcp://H"), "link", "huidu needs a link to itself"),
        (("huidu", "tcp://h:9"), ("onbon-bx", "tcp://h:9"), "link", "huidu needs a link to itself"),
        (("onbon-bx", "tcp://h:9"), ("huidu", "tcp://h:9"), "link", "huidu needs a link to itself"),
    ],
)
def test_two_devices_at_one_address(first, second, column, cause):
    [(id_, named, said)] = check(device("a", *first), device("b", *second))
    assert (id_, named) == ("b", column)
    assert cause in said


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("onbon-bx", BUS, 1), ("onbon-bx", BUS, 2)),
        (("onbon-bx", BUS, 1), ("onbon-bx", "serial:///dev/ttyUSB1", 1)),
        (("onbon-bx", BUS, 1), ("modbus-led", BUS, 1)),
        (("modbus-led", "tcp://h"), ("modbus-led", "tcp://h:503")),
        (("rtp", "rtp://127.0.0.1:5004"), ("rtp", "rtp://127.0.0.1:5004")),
        (("soundcard", "audio://USB"), ("soundcard", "audio://USB")),
    ],
)
def test_neighbours_that_do_not_clash(first, second):
    assert check(device("a", *first), device("b", *second)) == []


def test_one_port_under_two_names(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "tty")
    first = device("a", "onbon-bx", f"serial://{tmp_path}/tty", 1)
    [(id_, column, cause)] = check(first, device("b", "onbon-bx", f"serial://{tmp_path}/by-id", 2))
    assert (id_, column) == ("b", "link")
    assert "write both alike" in cause


def test_a_modem_needs_somewhere_to_dial():
    screen = device("a", "onbon-bx", "dtu://DW0001")
    assert check(screen) == []
    assert check(screen, dial_in=None) == [
        ("a", "link", "nothing can dial in: set [dtu] listen in the settings file")
    ]


def test_a_relay_may_come_after_its_loudspeaker():
    speaker = horn(amplifier="relay:1", zone="relay:4", warm_up="3", test="是", poll="30")
    assert check(speaker, device("relay", "modbus-relay", channels="4")) == []


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        (horn(test="maybe"), "test=maybe: write yes or no"),
        (horn(poll="0"), "poll=0: give 1 to 3600 seconds"),
        (horn(warm_up="x"), "warm_up=x: give 0 to 60 seconds"),
        (horn(zone="relay:x"), "'relay:x' is not RELAY-ID:CHANNEL"),
        (horn(zone="gone:1"), "zone: there is no device gone"),
        (horn(amplifier="horn:1"), "amplifier: horn is not a relay"),
        (horn(amplifier="relay:0"), "amplifier: relay has channels 1 to 4, not 0"),
        (horn(zone="relay:5"), "zone: relay has channels 1 to 4, not 5"),
        (device("a", "onbon-bx", zone="relay:1"), "only a loudspeaker has zone"),
    ],
)
def test_the_gateway_s_own_options(faulty, cause):
    relay = device("relay", "modbus-relay", channels="4")
    assert check(faulty, relay) == [(faulty.id, "options", cause)]


def test_a_faulty_relay_is_not_held_against_its_loudspeakers():
    found = check(horn(zone="relay:2"), device("relay", "modbus-relay", unit=999))
    assert [fault[:2] for fault in found] == [("relay", "unit")]


def test_importing_the_module_loads_no_heavy_library():
    script = "import sys, elms.fleet; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"numpy", "pymodbus", "python_calamine", "sqlalchemy"}.isdisjoint(loaded)
