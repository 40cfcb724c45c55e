"""The rows of a table as text, each with the number that the user's editor shows for it."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from gettext import gettext as _
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from elms.errors import ElmsError
from elms.formats.sheets.formulas import unguarded
from elms.formats.text_file import read_bytes, text_of

SEPARATORS = ",\t;|，；"
# A header is looked for among this many rows that hold anything.
OPENING_ROWS = 50
# Zip (xlsx, ods) and OLE (xls). The suffix is no guide: many an ".xls" is text.
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKUP = ("<html", "<!doctype", "<?xml", "<table", "<meta")
# A spreadsheet keeps 15 digits of a number, and turns the rest to zeros.
_EXACT_BELOW = 1e15


class Row(NamedTuple):
    line: int
    cells: list[str]


class BrokenRow(ElmsError):
    """Nothing can be read from this line on."""

    def __init__(self, line: int) -> None:
        super().__init__(_('a quotation mark (") is opened here and never closed'))
        self.line = line


@dataclass(frozen=True)
class Sheet:
    name: str
    # Without the blank ones. Those of a text file can be gone through once, and raise BrokenRow.
    rows: Iterable[Row]
    hidden: bool = False


def read_sheets(path: Path, likeness: Callable[[Sequence[str]], int]) -> list[Sheet]:
    """A text file is one sheet with no name.

    Its separator is the one that yields the row most like a header, as `likeness` scores it.
    """
    data = read_bytes(path)
    if data.startswith(_WORKBOOK_MARKS):
        return _workbook(data, path)
    text = text_of(data, path)
    if text.lstrip()[:16].lower().startswith(_MARKUP):
        message = _("{path} is a web page or XML: open it in a spreadsheet and save it as xlsx")
        raise ElmsError(message.format(path=path))
    separator = max(SEPARATORS, key=lambda each: max(_scores(text, each, likeness), default=0))
    return [Sheet("", _text_rows(text, separator))]


def _scores(text: str, separator: str, likeness: Callable[[Sequence[str]], int]) -> Iterator[int]:
    try:
        for row in islice(_text_rows(text, separator), OPENING_ROWS):
            yield likeness(row.cells)
    except BrokenRow:
        return


def _text_rows(text: str, separator: str) -> Iterator[Row]:
    # The strict reader would refuse a blank after a closing quote. The lenient one lets an open
    # quote swallow the rest of the file, which shows when it takes an empty line added at the end.
    lines = [*text.split("\n"), ""]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and reader.line_num == len(lines):
                raise BrokenRow(line)
            if any(map(str.strip, cells)):
                yield Row(line, [unguarded(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        raise BrokenRow(line) from None


def _workbook(data: bytes, path: Path) -> list[Sheet]:
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            return [
                Sheet(
                    about.name,
                    _sheet_rows(book.get_sheet_by_name(about.name)),
                    hidden=about.visible != SheetVisibleEnum.Visible,
                )
                for about in book.sheets_metadata
                if about.typ == SheetTypeEnum.WorkSheet
            ]
    except PasswordError:
        message = _("{path} has a password: save a copy without one")
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a damaged file can make calamine panic, which is no Exception
        message = _("{path} is damaged, has a password, or is not a workbook")
    raise ElmsError(message.format(path=path))


def _sheet_rows(sheet: CalamineSheet) -> list[Row]:
    grid = [[_as_text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    # A cell merged downwards, such as a township's code beside its villages, holds for each row.
    for (top, left), (bottom, _right) in sheet.merged_cell_ranges or ():
        for cells in grid[top + 1 : bottom + 1]:
            if left < len(cells) and any(cells):
                cells[left] = grid[top][left]
    return [Row(line, cells) for line, cells in enumerate(grid, 1) if any(map(str.strip, cells))]


def _as_text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return f"{value:.15g}" if abs(value) < _EXACT_BELOW else f"{value:.5E}"
