from dataclasses import replace

import pytest

from elms.formats.device_list import BadList, read_row, row_of
from elms.model.device import Device, DeviceType

CELLS = {
    "id": "0201000001",
    "type": "led",
    "driver": "onbon-bx",
    "link": "serial:///dev/ttyUSB0?baud=57600",
    "unit": "1",
    "area": "420922100",
    "lon": "114.127",
    "lat": "31.5612",
    "address": "城关镇政府门口",
    "options": "test=yes;poll=30",
}
DEVICE = Device(
    "0201000001",
    DeviceType.LED,
    "onbon-bx",
    "serial:///dev/ttyUSB0?baud=57600",
    1,
    ("420922100",),
    114.127,
    31.5612,
    "城关镇政府门口",
    {"test": "yes", "poll": "30"},
)
SAME = {
    "id": [
        *("201000001", "201000001.0", "201,000,001", "2.01000001E+08", "0201 000001"),
        *("０２０１０００００１", " 0201000001\t", "'0201000001", '="0201000001"'),
        "\u202d0201000001\u202c",
    ],
    "type": ["", "LED", "ＬＥＤ", "电子显示屏", "LED 显示屏", "0101", "101"],
    "driver": ["ONBON-BX", "onbon_bx", "Onbon BX", "onbon－bx", "仰邦"],
    "link": ["SERIAL:///dev/ttyUSB0?BAUD=57600", "serial：///dev/ttyUSB0？baud＝５７６００ "],
    "unit": ["01", "1.0", "1.000", "0x01", "１"],
    "area": ["420922100.0", "420,922,100", "420.922.100", "4.20922100E+08", "420922100，420922100"],
    "lon": [
        *("114.1270", "114,127", "１１４．１２７", "114。127", "+114.127", "1.141270E+02"),
        *("114.127°E", "e114.127", "114°07.62′", "114°7'37.2\"", "114°7′37.2″E", "114º7’37.2’’"),
        *("东经114度7分37.2秒", "114 07 37.2", "114:07:37.2", "114.12700000000001"),
    ],
    "lat": ["北纬 31°33.672′", "31.5612 N"],
    "address": ["\u3000城关镇政府门口\u00a0", "城关镇政府门口\n"],
    "options": ["TEST=yes；poll＝３０；", " test = yes , poll = 30", "test=yes\npoll=30"],
}


def read(datum="wgs84", **changes):
    return read_row(CELLS | changes, "0201", datum)


def refusals(**changes):
    with pytest.raises(BadList) as caught:
        read(**changes)
    return [(problem.column, problem.cause) for problem in caught.value.problems]


def test_a_row_and_a_device_are_each_other_s_inverse():
    assert read() == DEVICE
    assert row_of(DEVICE) == CELLS


@pytest.mark.parametrize(("column", "text"), [(key, text) for key in SAME for text in SAME[key]])
def test_every_spelling_gives_the_same_device(column, text):
    assert read(**{column: text}) == DEVICE


@pytest.mark.parametrize(
    ("column", "text", "field", "value"),
    [
        ("id", "bench-1", "id", "bench-1"),
        ("id", "301000001", "id", "301000001"),
        ("id", "1", "id", "1"),
        ("type", "大喇叭", "type", DeviceType.SPEAKER),
        ("type", "高音喇叭", "type", DeviceType.SPEAKER),
        ("link", "TCP://Board.Example : 502", "link", "tcp://board.example:502"),
        ("link", "DTU://Dw0003", "link", "dtu://Dw0003"),
        ("link", " Audio://扬声器（USB Audio）", "link", "audio://扬声器（USB Audio）"),
        ("unit", "无", "unit", None),
        ("unit", "0", "unit", 0),
        ("unit", "1,000", "unit", 1000),
        ("area", "410173、410122 410122100", "areas", ("410173", "410122", "410122100")),
        ("area", "420922,420923", "areas", ("420922", "420923")),
        ("lon", "70°30′W", "lon", -70.5),
        ("address", "村委会（１号楼）\r\n东侧", "address", "村委会（１号楼） 东侧"),
        ("options", "/", "options", {}),
        ("options", "Map=Mine,2", "options", {"map": "Mine,2"}),
        ("options", "zone=201000009 ：2", "options", {"zone": "0201000009:2"}),
    ],
)
def test_other_values(column, text, field, value):
    assert read(**{column: text}) == replace(DEVICE, **{field: value})


@pytest.mark.parametrize(
    ("column", "text", "cause"),
    [
        ("id", "", "must be filled in"),
        ("id", "2.01E+08", "lost digits"),
        ("id", "=1+1", "is not an id"),
        ("id", "a:1", "is not an id"),
        ("type", "电视", "unknown type"),
        ("driver", "onbon", "known: onbon-bx"),
        ("link", "/dev/ttyUSB0", "is not a link"),
        ("link", "dtu://A\nB", "more than one line"),
        ("unit", "1.500", "not a whole number"),
        ("unit", "-1", "not a whole number"),
        ("unit", "#N/A", "not a whole number"),
        ("area", "4.20922E+11", "4.20922E+11 has lost digits"),
        ("area", "4,20922E+11", "lost digits"),
        ("area", "4209221", "6, 9 or 12 digits"),
        ("area", ";", "6, 9 or 12 digits"),
        ("area", "000000", "all zeros"),
        ("area", "", "must be filled in"),
        ("lon", "1.14E+02", "lost digits"),
        ("lon", "114°60′", "60 or more"),
        ("lon", "114.5°30′", "not an angle"),
        ("lon", "114°37″", "not an angle"),
        ("lon", "inf", "not an angle"),
        ("lon", "11407.62", "not an angle"),
        ("lon", "31.5N", "swapped"),
        ("lon", "214.1", "beyond 180"),
        ("lat", "114.127", "beyond 90"),
        ("lat", "", "must be filled in"),
        ("address", "长" * 501, "longer than 500"),
        ("options", "test", "not key=value"),
        ("options", "test=yes;TEST=no", "given twice"),
    ],
)
def test_what_cannot_be_known_is_refused(column, text, cause):
    [(named, said)] = refusals(**{column: text})
    assert named == column
    assert cause in said


@pytest.mark.parametrize(
    ("lon", "lat", "cause"),
    [("31.5612", "114.127", "swapped"), ("43.82", "87.62", "swapped"), ("0", "0.0", "Atlantic")],
)
def test_impossible_points(lon, lat, cause):
    [(column, said)] = refusals(lon=lon, lat=lat)
    assert column == "lon"
    assert cause in said


def test_every_fault_of_a_row_is_told_in_the_order_of_the_columns():
    found = refusals(id="", type="x", driver="x", unit="x", lat="x", options="x")
    assert [column for column, _ in found] == ["id", "type", "driver", "unit", "lat", "options"]


def test_a_relay_needs_no_place_but_half_a_point_is_refused():
    relay = {"id": "0201000009", "type": "继电器", "driver": "modbus-relay", "link": "tcp://h"}
    assert read_row(relay, "0201") == Device(relay["id"], "relay", "modbus-relay", "tcp://h")
    with pytest.raises(BadList, match=r"^column lat: it must be filled in$"):
        read_row(relay | {"lon": "114"}, "0201")


@pytest.mark.parametrize(
    ("datum", "lon", "lat", "point"),
    [
        ("gcj02", "114.305437", "30.587580", (114.30, 30.59)),
        ("bd09", "114.312014", "30.593248", (114.30, 30.59)),
        ("bd09", "87.629321", "43.827315", (87.62, 43.82)),
        ("gcj02", "2.35", "48.85", (2.35, 48.85)),
    ],
)
def test_a_map_s_shift_is_taken_off_inside_china(datum, lon, lat, point):
    device = read(datum, lon=lon, lat=lat)
    assert (device.lon, device.lat) == pytest.approx(point, abs=3e-6)
