import csv
import io
import os
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from python_calamine import CalamineWorkbook

from elms.errors import ElmsError
from elms.formats.sheets import read_sheets, write_table, writing
from elms.formats.sheets.formulas import guarded, unguarded

HOSTILE = [
    "=1+1",
    "+1+1",
    "-1+1",
    "@SUM(A1)",
    " =1+1",
    "\t=1+1",
    "＝1+1",
    "'=1+1",
    "{=1+1}",
    '=HYPERLINK("http://127.0.0.1/","x")',
    "x;=1+1",
    "x\t=1+1",
    'x",=1+1',
    "http://127.0.0.1/",
    "<r><t>x</t></r>",
    "<r></si></sst></r>",
    "_x0041_",
]


def rows_in(path):
    return [[tuple(row) for row in sheet.rows] for sheet in read_sheets(path, len)]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".XLSX"])
def test_any_text_reads_back_as_it_was(tmp_path, suffix):
    path = tmp_path / f"table{suffix}"
    rows = [["编码", "b", "c"], *(["0201", text, "x"] for text in HOSTILE)]
    write_table(path, {"one": rows})
    assert rows_in(path) == [list(enumerate(rows, 1))]


@given(st.text(" \t\n;'\"=+-@1.a"))
def test_the_guard_comes_off_exactly(text):
    assert unguarded(guarded(text)) == text


@pytest.mark.parametrize("separator", ",;\t")
def test_no_csv_cell_is_a_formula_whatever_separator_is_assumed(tmp_path, separator):
    write_table(tmp_path / "t.csv", {"one": [[text] for text in HOSTILE]})
    text = (tmp_path / "t.csv").read_text("utf-8-sig")
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert len(cells) >= len(HOSTILE)
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝"))] == []


def test_a_workbook_holds_no_formula_and_no_link(tmp_path):
    write_table(tmp_path / "t.xlsx", {"one": [[text] for text in HOSTILE]})
    sheet = etree.fromstring(zipfile.ZipFile(tmp_path / "t.xlsx").read("xl/worksheets/sheet1.xml"))
    assert [cell.get("t") for cell in sheet.iter("{*}c")] == ["s"] * len(HOSTILE)
    assert list(sheet.iter("{*}f", "{*}hyperlink")) == []


def test_csv_is_marked_as_utf8_and_each_further_sheet_is_a_file(tmp_path):
    written = write_table(tmp_path / "r.csv", {"a": [["村", -1.5, None, "-2"]], "b": [[7]]})
    assert {path.name: path.read_bytes() for path in written} == {
        "r.csv": "\ufeff村,-1.5,,-2\r\n".encode(),
        "r-b.csv": "\ufeff7\r\n".encode(),
    }


def test_numbers_stay_numbers_in_a_workbook(tmp_path):
    write_table(tmp_path / "r.xlsx", {"送达": iter([["007", 7, None, 0.5]]), "b": []})
    book = CalamineWorkbook.from_path(tmp_path / "r.xlsx")
    assert book.sheet_names == ["送达", "b"]
    assert book.get_sheet_by_index(0).to_python() == [["007", 7, "", 0.5]]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "t.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ElmsError, match=r"cannot write .*t\.csv: No space"):
        write_table(tmp_path / "t.csv", {"one": [["new"]]})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_private_file_stays_private(tmp_path):
    (tmp_path / "t.csv").touch(0o600)
    write_table(tmp_path / "t.csv", {"one": [["new"]]})
    assert (tmp_path / "t.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "cause"), [("t.xls", "must end in .csv or .xlsx"), ("gone/t.csv", "No such file")]
)
def test_a_bad_name_is_refused(tmp_path, name, cause):
    with pytest.raises(ElmsError, match=cause):
        write_table(tmp_path / name, {"one": [["a"]]})


def test_rows_that_a_sheet_cannot_hold_are_not_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "MOST_ROWS", 2)
    with pytest.raises(ElmsError, match="at most 2 rows"):
        write_table(tmp_path / "t.xlsx", {"one": [["a"]] * 3})
    assert list(tmp_path.iterdir()) == []


def test_lines_are_counted_as_an_editor_counts_them(tmp_path):
    (tmp_path / "t.csv").write_text('a,b\n\n"two\nlines" ,x\n,\n1,2')
    assert rows_in(tmp_path / "t.csv") == [
        [(1, ["a", "b"]), (3, ["two\nlines ", "x"]), (6, ["1", "2"])]
    ]


@pytest.mark.parametrize("rest", ["", "\n", "\n3,4\n" * 50_000], ids=["end", "newline", "long"])
def test_an_open_quote_is_not_allowed_to_swallow_the_file(tmp_path, rest):
    (tmp_path / "t.csv").write_text(f'a,b\n1,"2{rest}')
    [sheet] = read_sheets(tmp_path / "t.csv", len)
    assert (sheet.rows, sheet.open_quote) == ([(1, ["a", "b"])], 2)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04 cut short", "is damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "is damaged"),
        (b"\n<html><table><tr><td>id", "save it as xlsx"),
    ],
)
def test_what_is_no_table_is_refused(tmp_path, data, cause):
    (tmp_path / "t.xls").write_bytes(data)
    with pytest.raises(ElmsError, match=cause):
        rows_in(tmp_path / "t.xls")
