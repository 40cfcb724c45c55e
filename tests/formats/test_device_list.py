import zipfile
from contextlib import suppress
from dataclasses import replace

import pytest
import xlsxwriter
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from elms.errors import ElmsError
from elms.formats.device_list import COLUMNS, BadList, read_list, read_row, row_of, write_list
from elms.model.device import Device, DeviceType

CLEAN = """\
id,type,driver,link,unit,area,lon,lat,address,options
0201000001,led,onbon-bx,serial:///dev/ttyUSB0?baud=57600,1,420922100,114.1270,31.5612,镇政府,
0201000002,led,modbus-led,tcp://192.0.2.7:502,1,420922100,114.0731,31.4805,阳平镇集市,test=yes
0201000003,speaker,syn6288,dtu://DW0003,,420922102201,114.2010,31.6120,芳畈镇村委会,
"""
HEADER, *LINES = CLEAN.splitlines()
CHINESE = "终端编码,终端类型,驱动,连接,站号,行政区划代码,经度,纬度,详细地址,选项"
GRID = [line.split(",") for line in CLEAN.splitlines()]
DEVICES = [
    Device(*GRID[1][:4], 1, ("420922100",), 114.127, 31.5612, "镇政府"),
    Device(*GRID[2][:4], 1, ("420922100",), 114.0731, 31.4805, "阳平镇集市", {"test": "yes"}),
    Device(*GRID[3][:4], None, ("420922102201",), 114.201, 31.612, "芳畈镇村委会"),
]
DEVICES = [replace(device, type=DeviceType(device.type)) for device in DEVICES]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", datum="wgs84"):
        (tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return read_list(tmp_path / "list.csv", "0201", datum)

    return read


def joined(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def headed(header):
    return CLEAN.replace(HEADER, header)


def told(listing):
    return [str(problem) for problem in listing.problems]


def as_excel_keeps(row):
    """What is typed into a cell of the General format becomes a number if it can."""
    for text in row:
        with suppress(ValueError):
            text = float(text)
        yield text


FORMS = {
    "clean": CLEAN,
    "Windows": CLEAN.replace("\n", "\r\n"),
    "no last newline": CLEAN.strip(),
    **{f"separator {each!r}": joined(GRID, each) for each in ["\t", ";", "|", "，", " , "]},
    "decimal commas": joined(GRID, ";").replace("114.", "114,").replace("31.", "31,"),
    "sep line": "sep=;\n" + joined(GRID, ";"),
    "all quoted": joined([f'"{cell}"' for cell in row] for row in GRID),
    "title": "大悟县终端清单,,,\n\n,,,\n填报单位：气象局; 2026年\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,,\n \n"),
    "reversed": joined(row[::-1] for row in GRID),
    "empty cells left off": CLEAN.replace(",\n", "\n"),
    "empty columns": joined(["", *row, "", ""] for row in GRID),
    "capitals": headed(HEADER.upper()),
    "Chinese": headed(CHINESE).replace(",led,", ",电子显示屏,").replace("speaker", "大喇叭"),
    "synonyms": headed("设备编号,类型,协议,通信方式,从站地址,区划代码,东经,北纬,安装位置,参数"),
    "hints": headed(
        '*终端 编码（必填）,"类型\ntype",驱动/driver,Link,站号,Area Code,经度(°),纬度(°),地址,选项'
    ),
    "one point": joined(
        [*row[:6], f'"{row[6]},{row[7]}"'.replace("lon,lat", "经纬度"), *row[8:]] for row in GRID
    ),
    "numbered": joined([str(number or "编号"), *row] for number, row in enumerate(GRID)),
    "numbered with #": joined([f"#{number or ''}", *row] for number, row in enumerate(GRID)),
    "header again": "\n".join([HEADER, CHINESE, LINES[0], HEADER, *LINES[1:]]),
    "footer": CLEAN + "合计,3\n制表人：张三\n# 2026\n#" + LINES[0],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "gbk", "utf-16"])
def test_each_form_gives_the_same_devices(read, form, encoding):
    listing = read(FORMS[form], encoding)
    assert (listing.devices, listing.problems) == (DEVICES, [])


def test_a_clean_list_needs_no_note(read):
    assert read(CLEAN).notes == []
    assert read(FORMS["title"]).lines == {"0201000001": 6, "0201000002": 7, "0201000003": 8}


def test_all_that_was_assumed_or_ignored_is_noted(read):
    text = CLEAN.replace("options", "options,负责人,电话").replace("test=yes", "test=yes,张三")
    text = text.replace("0201000001", "201000001").replace("0201000002", "bench")
    assert read(text.replace("114.2010", "14.2") + "合计,3\n").notes == [
        "these columns were ignored: 负责人",
        "line 5: not a device, and ignored",
        "line 2: the id's leading zero was put back",
        "line 3: the id is not 0201 and six digits, so TMP may not accept it",
        "line 4: the point is outside China",
    ]


def test_a_note_does_not_grow_with_the_list(read):
    rows = [[str(201000001 + number), *GRID[1][1:]] for number in range(100)]
    [note] = read(joined([GRID[0], *rows])).notes
    assert note.startswith("lines 2, 3, 4, 5, 6 and 95 more: ")


def test_every_problem_is_listed_at_once(read, tmp_path):
    text = CLEAN.replace("114.1270,31.5612", "31.5612,114.1270").replace("420922102201", "4.2E+11")
    listing = read(text + LINES[0][1:] + "\n")
    assert listing.devices == [DEVICES[1]]
    assert str(BadList(tmp_path / "list.csv", listing.problems)).splitlines() == [
        f"{tmp_path}/list.csv cannot be imported:",
        "  line 2, column lon: longitude 31.5612 and latitude 114.127 are swapped",
        "  line 4, column area: 4.2E+11 has lost digits in a spreadsheet: "
        "format the column as text and retype it",
        "  line 5, column id: 0201000001 is on line 2 too",
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (joined(row[:5] + row[6:] for row in GRID), "line 1, column area: there is no such column"),
        (headed(HEADER.replace("options", "终端编码")), "line 1, column id: more than one heading"),
        (CLEAN.replace("阳平镇集市", "阳平镇,集市"), "line 3: there are more cells than headings"),
        (CLEAN.replace("镇政府", "镇,政府"), "line 2, column options: '政府' is not key=value"),
        (CLEAN.replace("阳平", '"阳平'), 'line 3: a quotation mark (") is opened here'),
        (CLEAN.replace("镇政府", '"镇政府'), 'line 2: a quotation mark (") is opened here'),
        (CLEAN.replace("镇政府", '"镇').replace("集市", '"'), "line 2: a quotation mark"),
        (CLEAN + "0201000004\n", "line 5: only one cell is filled in"),
        (CLEAN + LINES[0].replace(",", "\t"), "line 5: only one cell is filled in"),
        (CLEAN.replace("0201000002", "#REF!"), "line 3, column id: '#REF!' is not an id"),
        (CLEAN.replace("0201000002", "#2"), "line 3, column id: '#2' is not an id"),
        (CLEAN.replace("dtu://DW0003", ""), "line 4, column link: it must be filled in"),
    ],
)
def test_no_row_is_lost_or_misread_in_silence(read, text, problem):
    [said] = told(read(text))
    assert said.startswith(problem)


def test_a_heading_that_names_a_map_must_agree_with_the_datum(read):
    text = headed(HEADER.replace("lon,lat", "经度（高德）,纬度"))
    assert told(read(text)) == [
        "line 1, column lon: the heading 经度（高德） calls for --datum gcj02"
    ]
    assert read(text, datum="gcj02").devices[0].lon == pytest.approx(114.1213, abs=5e-4)


@pytest.mark.parametrize("text", ["", "\n".join(LINES), "just some words"])
def test_a_file_with_no_header_is_refused(read, text):
    with pytest.raises(ElmsError, match=r"list\.csv has no header.*id,type,driver.*终端编码"):
        read(text)


def test_a_header_lost_to_a_quote_in_the_title_is_explained(read):
    with pytest.raises(BadList, match="line 1: a quotation mark"):
        read('"清单\n' + CLEAN)


def workbook(path, sheets, hidden=()):
    with xlsxwriter.Workbook(path, {"strings_to_urls": False}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, row in enumerate(rows, 3):
                sheet.write_row(line, 1, as_excel_keeps(row))
            if name in hidden:
                sheet.hide()
    return read_list(path, "0201")


def test_a_workbook_of_numbers_with_its_own_row_numbers(tmp_path):
    sheets = {"说明": [["请填写下一页"]], "模板": GRID[:1], "清单": GRID, "Sheet3": []}
    listing = workbook(tmp_path / "list.xlsx", sheets)
    assert (listing.devices, listing.problems) == (DEVICES, [])
    assert list(listing.lines.values()) == [5, 6, 7]
    assert listing.notes[0] == "only the sheet 清单 was read, not: 说明, 模板"


def test_devices_on_a_second_sheet_are_not_left_behind_unless_it_is_hidden(tmp_path):
    sheets = {"屏": GRID[:3], "喇叭": [GRID[0], GRID[3]]}
    assert told(workbook(tmp_path / "list.xlsx", sheets)) == [
        "the sheets 屏 and 喇叭 both list devices: merge them, or hide one"
    ]
    listing = workbook(tmp_path / "list.xlsx", sheets, hidden=["喇叭"])
    assert (listing.devices, listing.problems) == (DEVICES[:2], [])


def test_a_number_too_long_for_excel_is_refused(tmp_path):
    row = [cell.replace("420922100", "420922100420922101") for cell in GRID[1]]
    [said] = told(workbook(tmp_path / "list.xlsx", {"a": [GRID[0], row]}))
    assert said.startswith("line 5, column area: 4.20922E+17 has lost digits")


def test_an_old_workbook_with_merged_cells_and_a_header_in_two_tiers(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("清单", cell_overwrite_ok=True)
    sheet.write_merge(0, 0, 0, 9, "大悟县预警终端清单")
    for column, heading in enumerate(CHINESE.split(",")):
        if heading in ("经度", "纬度"):
            sheet.write(2, column, heading)
        else:
            sheet.write_merge(1, 2, column, column, heading)
    sheet.write_merge(1, 1, 6, 7, "坐标")
    for line, row in enumerate(GRID[1:], 3):
        for column, cell in enumerate(as_excel_keeps(row)):
            sheet.write(line, column, cell)
    sheet.write_merge(3, 4, 5, 5, 420922100)
    book.save(tmp_path / "list.xls")
    listing = read_list(tmp_path / "list.xls", "0201")
    assert (listing.devices, listing.problems) == (DEVICES, [])
    assert list(listing.lines.values()) == [4, 5, 6]


def test_the_content_tells_the_format_and_the_suffix_does_not(tmp_path):
    (tmp_path / "list.xls").write_text(joined(GRID, "\t"), "gbk")
    assert read_list(tmp_path / "list.xls", "0201").devices == DEVICES
    assert workbook(tmp_path / "list.csv", {"a": GRID}).devices == DEVICES


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("chinese", [False, True])
def test_an_export_imports_again_unchanged(tmp_path, suffix, chinese):
    devices = [
        *DEVICES,
        Device("0201000009", DeviceType.RELAY, "modbus-relay", "tcp://192.0.2.9", 0),
        replace(DEVICES[0], id="007", areas=("410173", "410122"), lon=-0.00001, address="=1+1"),
    ]
    write_list(tmp_path / f"list{suffix}", devices, chinese)
    listing = read_list(tmp_path / f"list{suffix}", "0201")
    assert (listing.devices, listing.problems) == (devices, [])


TYPED = st.lists(
    st.sampled_from([*"=+-@'\",;|\t\n #&<>_，；＝\u3000", "<r>", "</r>", "_x0041_", "://", "a="])
    | st.text(max_size=3)
).map("".join)


@given(address=TYPED, value=TYPED, suffix=st.sampled_from([".csv", ".xlsx"]))
def test_whatever_was_accepted_survives_an_export(tmp_path, address, value, suffix):
    cells = row_of(DEVICES[0]) | {"address": address}
    device = read_row(cells, "0201")
    with suppress(BadList):
        device = read_row(cells | {"options": f"map={value}"}, "0201")
    write_list(tmp_path / f"list{suffix}", [device])
    assert read_list(tmp_path / f"list{suffix}", "0201").devices == [device]


def test_the_template_is_a_header_over_columns_of_text(tmp_path):
    write_list(tmp_path / "blank.csv", [], chinese=True)
    assert (tmp_path / "blank.csv").read_text("utf-8-sig") == CHINESE + "\n"
    write_list(tmp_path / "blank.xlsx", [])
    listing = read_list(tmp_path / "blank.xlsx", "0201")
    assert (listing.devices, listing.problems) == ([], [])

    with zipfile.ZipFile(tmp_path / "blank.xlsx") as book:
        styles = etree.fromstring(book.read("xl/styles.xml")).find("{*}cellXfs")
        columns = etree.fromstring(book.read("xl/worksheets/sheet1.xml")).find("{*}cols")
    text_format = "49"  # ECMA-376's built-in number format "@"
    assert {styles[int(each.get("style"))].get("numFmtId") for each in columns} == {text_format}
    assert (columns[0].get("min"), columns[-1].get("max")) == ("1", str(len(COLUMNS)))
