"""Tables for people to open in a spreadsheet. No text in them is ever run as a formula."""

import csv
import io
import os
import secrets
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from gettext import gettext as _
from pathlib import Path
from typing import Any

from elms.errors import ElmsError
from elms.formats.sheets.formulas import guarded

Rows = Iterable[Sequence[object]]

MOST_ROWS = 1_048_576
# The built-in number format "@".
TEXT_FORMAT = 49
# In characters. The narrowest shows a 12-digit code whole.
NARROWEST, WIDEST = 14, 60


def write_table(path: Path, sheets: Mapping[str, Rows]) -> list[Path]:
    """Write .csv or .xlsx, by the suffix, and return the files written.

    The first row of a sheet is its header. Numbers stay numbers, None is an empty cell, and all
    else is text. A CSV file holds one sheet, so any others go beside it as `STEM-SHEET.csv`.
    """
    match path.suffix.lower():
        case ".xlsx":
            files = {path: _xlsx(sheets)}
        case ".csv":
            files = {
                path.with_stem(f"{path.stem}-{name}") if index else path: _csv(rows)
                for index, (name, rows) in enumerate(sheets.items())
            }
        case _other:
            raise ElmsError(_("{path}: the name must end in .csv or .xlsx").format(path=path))
    for file, data in files.items():
        _replace(file, data)
    return list(files)


def _csv(rows: Rows) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [cell if cell is None or _is_number(cell) else guarded(str(cell)) for cell in row]
        for row in rows
    )
    # Without the byte-order mark, Excel on Chinese Windows takes the file for GBK.
    return text.getvalue().encode("utf-8-sig")


def _xlsx(sheets: Mapping[str, Rows]) -> bytes:
    from xlsxwriter import Workbook

    data = io.BytesIO()
    with Workbook(data, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        for name, rows in sheets.items():
            _fill(book, book.add_worksheet(name), rows)
    return data.getvalue()


def _fill(book: Any, sheet: Any, rows: Rows) -> None:
    # In a column formatted as text, what the user types later keeps its leading zeros too.
    text = book.add_format({"num_format": TEXT_FORMAT})
    heading = book.add_format({"num_format": TEXT_FORMAT, "bold": True, "bottom": 1})
    number = book.add_format({"num_format": "General"})
    widths: dict[int, int] = {}
    for line, row in enumerate(rows):
        if line == MOST_ROWS:
            message = _("a sheet holds at most {most} rows: write a .csv file instead")
            raise ElmsError(message.format(most=MOST_ROWS))
        for column, cell in enumerate(row):
            shown = "" if cell is None else str(cell)
            if _is_number(cell):
                sheet.write_number(line, column, cell, number)
            elif shown:
                _write_text(sheet, line, column, shown, text if line else heading)
            widths[column] = max(widths.get(column, NARROWEST), _width(shown))
    for column, width in widths.items():
        sheet.set_column(column, column, min(width, WIDEST), text)
    sheet.freeze_panes(1, 0)
    sheet.ignore_errors({"number_stored_as_text": f"A1:XFD{MOST_ROWS}"})


def _write_text(sheet: Any, line: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter takes such a string for XML of its own making, unless it comes in pieces.
        sheet.write_rich_string(line, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(line, column, text, style)


def _width(text: str) -> int:
    """A Chinese character is as wide as two letters, and takes two bytes in GBK."""
    return len(text.encode("gbk", "replace")) + 2


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _replace(path: Path, data: bytes) -> None:
    """The file is whole or as it was, even if the disk fills up."""
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            with suppress(FileNotFoundError):
                draft.chmod(path.stat().st_mode)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        message = _("cannot write {path}: {reason}")
        raise ElmsError(message.format(path=path, reason=error.strerror)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
