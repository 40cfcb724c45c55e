"""The rows of a table as text, each with the number that the user's editor shows for it."""

import csv
import io
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from gettext import gettext as _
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
# Up to the last one that is filled: one stray cell far away makes all between them count.
MOST_CELLS = 5_000_000
# Zip (xlsx, ods) and OLE (xls). The suffix is no guide: many an ".xls" is text.
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKUP = ("<html", "<!doctype", "<?xml", "<table", "<meta")
# A spreadsheet keeps 15 digits of a number, and turns the rest to zeros.
_EXACT_BELOW = 1e15


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    name: str
    # Without the blank ones.
    rows: list[Row]
    hidden: bool = False
    # The line with a quotation mark that is never closed. No row is read from there on.
    open_quote: int | None = None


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

    def best_score(separator: str) -> int:
        rows = _text_sheet(lines, separator, OPENING_ROWS).rows
        return max((likeness(row.cells) for row in rows), default=0)

    # The strict CSV reader would refuse a blank after a closing quote. The lenient one lets an
    # open quote swallow the rest of the file, which shows when it takes this empty last line too.
    lines = [f"{line}\n" for line in (*text.split("\n"), "")]
    return [_text_sheet(lines, max(SEPARATORS, key=best_score))]


def _text_sheet(lines: list[str], separator: str, most_rows: int | None = None) -> Sheet:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    with suppress(csv.Error):  # what was swallowed outgrew the limit for a cell
        for cells in reader:
            if len(rows) == most_rows or line == len(lines):
                return Sheet("", rows)
            if reader.line_num == len(lines):
                break
            if any(map(str.strip, cells)):
                rows.append(Row(line, [unguarded(cell) for cell in cells]))
            line = reader.line_num + 1
    return Sheet("", rows, open_quote=line)


def _workbook(data: bytes, path: Path) -> list[Sheet]:
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            return [
                Sheet(
                    about.name,
                    _sheet_rows(book.get_sheet_by_name(about.name), path),
                    hidden=about.visible != SheetVisibleEnum.Visible,
                )
                for about in book.sheets_metadata
                if about.typ == SheetTypeEnum.WorkSheet
            ]
    except PasswordError:
        message = _("{path} has a password: save a copy without one")
    except (ElmsError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a damaged file can make calamine panic, which is no Exception
        message = _("{path} is damaged, has a password, or is not a workbook")
    raise ElmsError(message.format(path=path))


def _sheet_rows(sheet: CalamineSheet, path: Path) -> list[Row]:
    rows, columns = (last + 1 for last in sheet.end or (0, 0))
    if rows * columns > MOST_CELLS:
        message = _(
            "{path}: the sheet {name} reaches row {rows} and column {columns}:"
            " delete the stray cells beyond the table"
        )
        raise ElmsError(message.format(path=path, name=sheet.name, rows=rows, columns=columns))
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
