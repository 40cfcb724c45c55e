from pathlib import Path

import pytest

from elms.formats.device_list import COLUMNS

HEADER = ",".join(COLUMNS)
FIRST = "0201000001,led,onbon-bx,serial:///dev/bus?baud=57600,1,420922100,114.127,31.5612,镇政府,"
SECOND = "0201000002,led,modbus-led,tcp://192.0.2.7:502,1,420922101,114.0731,31.4805,=1+1,"
RELAY = "0201000003,relay,modbus-relay,tcp://192.0.2.8:502,1,,,,,"
HORN = "0201000004,speaker,rtp,rtp://192.0.2.9:5004,,420922,114.1,31.5,,amplifier=0201000003:1"


@pytest.fixture
def load(elms):
    def load(*rows, flags=(), status=0):
        Path("list.csv").write_text("\n".join([HEADER, *rows]), "utf-8")
        return elms("device", "import", "list.csv", *flags, status=status)

    return load


def ids(elms, *flags):
    return [each["id"][-1] for each in elms("device", "list", "--json", *flags).json]


def test_a_listing_has_the_columns_and_no_status_while_the_gateway_is_stopped(elms, load):
    load(FIRST)
    (listed,) = elms("device", "list", "--json").json
    assert [listed[name] for name in (*COLUMNS, "status")] == [
        *("0201000001", "led", "onbon-bx", "serial:///dev/bus?baud=57600", 1, "420922100"),
        *(114.127, 31.5612, "镇政府", "", "unknown"),
    ]


def test_an_import_adds_and_updates_and_removes_only_with_replace(elms, load):
    load(FIRST, SECOND)
    told = load(FIRST.replace("镇政府", "车站"), RELAY).out
    assert "~ 0201000001 address: 镇政府 -> 车站" in told
    assert "1 added, 1 updated, 0 removed" in told
    assert ids(elms) == ["1", "2", "3"]
    assert "- 0201000002" in load(FIRST, flags=["--replace", "--dry-run"]).out
    assert ids(elms) == ["1", "2", "3"]
    load(FIRST, flags=["--replace"])
    assert ids(elms) == ["1"]


def test_every_error_is_listed_at_once_and_nothing_is_imported(elms, load):
    load(FIRST)
    clash, mangled = FIRST.replace("000001", "000009"), HORN.replace("420922", "4.20922E+11")
    told = load(SECOND, clash, mangled, status=1).err
    assert "line 3, column unit: 0201000001 is unit 1" in told
    assert "line 4, column area" in told
    assert ids(elms) == ["1"]


def test_a_column_is_named_as_the_file_heads_it(elms):
    header = "设备编号,驱动,连接,屏号,区划代码,坐标"
    row = "020100000{},仰邦,serial:///dev/bus,1,{},{}"
    rows = row.format(1, 4209, "31 114"), *(row.format(n, 420922, "114 31") for n in (2, 3))
    Path("list.csv").write_text("\n".join([header, *rows]), "gbk")
    told = elms("device", "import", "list.csv", status=1).err
    for place in "line 2, column 区划代码:", "line 2, column 坐标:", "line 4, column 屏号:":
        assert place in told


def test_an_empty_list_never_wipes_the_fleet(elms, load):
    load(FIRST)
    assert "lists no devices" in load(flags=["--replace"], status=1).err
    assert ids(elms) == ["1"]


def test_two_devices_may_swap_their_units(load):
    other = FIRST.replace("000001", "000002").replace(",1,", ",2,")
    load(FIRST, other)
    assert "2 updated" in load(FIRST.replace(",1,", ",2,"), other.replace(",2,", ",1,")).out


@pytest.mark.parametrize("file", ["out.csv", "out.xlsx"])
def test_an_export_imports_again_unchanged(elms, load, file):
    load(FIRST, SECOND, RELAY, HORN)
    elms("device", "export", file, "--chinese")
    assert "0 removed, 4 unchanged" in elms("device", "import", file, "--replace").out


def test_a_template_never_overwrites_a_list(elms):
    elms("device", "template", "list.csv")
    assert Path("list.csv").read_text("utf-8-sig").strip() == HEADER
    assert "is there already" in elms("device", "template", "list.csv", status=1).err


def test_one_device_is_added_edited_and_removed_with_a_trail(elms):
    place = "--area", "420922100", "--lon", "114.1", "--lat", "31.5"
    wiring = "--driver", "onbon-bx", "--link", "serial:///dev/bus", "--address", "村口"
    elms("device", "add", "0201000001", *wiring, *place)
    assert "already" in elms("device", "add", "0201000001", *wiring, *place, status=1).err
    elms("device", "edit", "２０１000001", "--driver", "syn6288", "--address", "")
    (listed,) = elms("device", "list", "--json").json
    assert (listed["type"], listed["address"], listed["lon"]) == ("speaker", "", 114.1)
    elms("device", "remove", "0201000001")
    trail = elms("audit", "0201000001", "--json").json
    assert [each["action"] for each in trail] == ["remove device", "edit device", "add device"]
    assert all(each["actor"].startswith("cli:") for each in trail)


def test_a_relay_that_a_horn_needs_stays(elms, load):
    load(RELAY, HORN)
    assert "device 0201000004" in elms("device", "remove", "0201000003", status=1).err
    elms("device", "remove", "0201000003", "0201000004")
    assert ids(elms) == []


def test_an_old_fault_of_another_device_does_not_block_a_change(elms, load):
    settings = Path("elms.toml").read_text()
    Path("elms.toml").write_text(settings + '[dtu]\nlisten = "127.0.0.1:0"\n')
    load("0201000005,speaker,syn6288,dtu://DW0003,,420922,114.2,31.6,,")
    Path("elms.toml").write_text(settings)
    load(FIRST)
    assert ids(elms) == ["1", "5"]


def test_an_import_clears_the_alarm_of_a_lost_database(elms, load):
    load(FIRST)
    Path("data/elms.db").unlink()
    assert [each["key"] for each in elms("status", "--json").json["alarms"]] == ["started-empty"]
    load(FIRST)
    assert elms("status", "--json").json["alarms"] == []


def test_a_listing_is_narrowed_by_area_and_status(elms, load):
    load(FIRST, SECOND)
    assert ids(elms, "--area", "420922101") == ["2"]
    assert ids(elms, "--area", "420900") == ["1", "2"]
    assert ids(elms, "--status", "online") == []
    elms("device", "list", "--area", "42", status=2)


def test_a_large_change_is_one_entry_in_the_trail(elms, load, monkeypatch):
    monkeypatch.setattr("elms.operations.inventory._MOST_AUDITED", 1)
    load(FIRST, SECOND)
    (entry,) = elms("audit", "--json").json
    assert entry["detail"] == "2 added, 0 updated, 0 removed"
