"""Inputs that once broke a target. Each is now refused, with its cause."""

import pytest
import xlsxwriter

from elms.config import load_settings
from elms.errors import ElmsError
from elms.formats.device_list import read_list
from elms.sim.platform import read_warnings


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (load_settings, "a = " + "[" * 3000, "nested too deep"),
        (load_settings, "a = " + "9" * 5000, "number that is too long"),
        (load_settings, '"a[b" = 1', r"\[a\[b\]: unknown setting"),
        (read_warnings, r'{"text": "\ud800"}', "line 1: text holds half"),
    ],
    ids=["nesting", "digits", "bracket in a name", "surrogate"],
)
def test_a_file_is_refused(tmp_path, read, text, cause):
    (tmp_path / "file").write_text(text)
    with pytest.raises(ElmsError, match=cause):
        read(tmp_path / "file")


def test_a_stray_cell_far_from_the_table_is_named(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "devices.xlsx") as book:
        book.add_worksheet().write("J1048576", "x")
    with pytest.raises(ElmsError, match="reaches row 1048576 and column 10"):
        read_list(path, "0201")
