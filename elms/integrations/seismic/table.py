"""A record as a table with the columns ew, ns and ud, in gal, saved in any of the usual ways."""

import math
import re
import unicodedata
from collections.abc import Sequence
from gettext import gettext as _
from pathlib import Path

import numpy as np

from elms.errors import ElmsError
from elms.formats.sheets import OPENING_ROWS, Row, Sheet, read_sheets
from elms.integrations.seismic.model import COMPONENTS
from elms.integrations.seismic.samples import Floats

_NAMES = {"东西": "ew", "南北": "ns", "竖直": "ud", "垂直": "ud"} | {it: it for it in COMPONENTS}
_HEADING = re.compile(rf"#?({'|'.join(_NAMES)})(?:方?向)?(?:[(\[/](.*?)[)\]]?|(gal|m?g))?")
_GAL = "", "gal", "cm/s2", "cm/s^2", "cm/s/s", "伽"
_MISSING = "", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"
# Thousands, set off in three ways.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINTED = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+,\d*")
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d*)?")


def read_table(path: Path) -> Floats:
    """An empty cell is a sample that is missing."""
    sheet, at = _find_header(path, read_sheets(path, lambda cells: len(set(_columns(cells)))))
    header, body = sheet.rows[at], sheet.rows[at + 1 :]
    if sheet.open_quote:
        raise _wrong(path, sheet.open_quote, _("a quotation mark is never closed"))
    _check_header(path, header)
    columns = [_columns(header.cells)[name][0] for name in COMPONENTS]
    rows = [_picked(path, row, header, columns) for row in body if row.cells != header.cells]
    if rows and all(cell.strip("()[]") in ("-", *_GAL) for cell in rows[0].cells):
        del rows[0]  # of units
    marks = _marks_in([cell for row in rows for cell in row.cells])
    samples = np.array([[_number(path, row, cell, marks) for cell in row.cells] for row in rows])
    if not np.isfinite(samples).any():
        raise ElmsError(_("{path} holds no samples").format(path=path))
    return samples


def _plain(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    return text.replace("\u2212", "-").replace("\u200b", "").strip().lower()


def _columns(cells: Sequence[str]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for at, match in enumerate(map(_heading, cells)):
        if match:
            found.setdefault(_NAMES[match[1]], []).append(at)
    return found


def _heading(cell: str) -> re.Match[str] | None:
    return _HEADING.fullmatch(re.sub(r"[\s_-]", "", _plain(cell)))


def _find_header(path: Path, sheets: Sequence[Sheet]) -> tuple[Sheet, int]:
    for sheet in sorted(sheets, key=lambda sheet: sheet.hidden):
        for at, row in enumerate(sheet.rows[:OPENING_ROWS]):
            if len(_columns(row.cells)) == len(COMPONENTS):
                return sheet, at
    message = _("{path} is neither miniSEED nor a table with the columns ew, ns and ud")
    raise ElmsError(message.format(path=path))


def _check_header(path: Path, header: Row) -> None:
    for name, places in _columns(header.cells).items():
        if len(places) > 1:
            raise _wrong(path, header.line, _("there are two columns {name}").format(name=name))
    for match in filter(None, map(_heading, header.cells)):
        if (unit := match[2] or match[3] or "") not in _GAL:
            raise _wrong(path, header.line, _("{unit} must be converted to gal").format(unit=unit))


def _picked(path: Path, row: Row, header: Row, columns: Sequence[int]) -> Row:
    if len(row.cells) <= max(columns) or any(map(str.strip, row.cells[len(header.cells) :])):
        message = _("{found} cells, where the header has {wanted}")
        raise _wrong(path, row.line, message.format(found=len(row.cells), wanted=len(header.cells)))
    return Row(row.line, [_plain(row.cells[at]) for at in columns])


def _marks_in(cells: Sequence[str]) -> dict[int, int | None]:
    """For `translate`. A comma stays, and is refused, where the file leaves it in doubt."""
    has_decimal_points = any("." in cell and not _POINTED.fullmatch(cell) for cell in cells)
    has_decimal_commas = any("," in cell and not _GROUPED.fullmatch(cell) for cell in cells)
    if has_decimal_points == has_decimal_commas:
        return {}
    return str.maketrans(",", ".", ".") if has_decimal_commas else str.maketrans("", "", ",")


def _number(path: Path, row: Row, cell: str, marks: dict[int, int | None]) -> float:
    digits = cell.replace(" ", "") if _SPACED.fullmatch(cell) else cell
    try:
        return math.nan if cell in _MISSING else float(digits.translate(marks))
    except ValueError:
        message = _("{cell} is not a number such as -12.5").format(cell=repr(cell[:30]))
        raise _wrong(path, row.line, message) from None


def _wrong(path: Path, line: int, cause: str) -> ElmsError:
    return ElmsError(_("{path}, line {line}: {cause}").format(path=path, line=line, cause=cause))
