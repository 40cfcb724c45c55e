"""A whole file: find the list in it, tell devices from remarks, and gather every problem."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from gettext import gettext as _
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from elms.errors import ElmsError
from elms.formats.device_list.cells import plain
from elms.formats.device_list.headings import (
    CHINESE,
    COLUMNS,
    FEWEST_HEADINGS,
    Header,
    likeness,
)
from elms.formats.device_list.points import Datum
from elms.formats.device_list.problems import BadList, Problem
from elms.formats.device_list.rows import DeviceRow, ImportNote
from elms.formats.sheets import OPENING_ROWS, Row, Sheet, read_sheets
from elms.model.device import Device

LINES_IN_A_NOTE = 5
# Not #N/A, #REF! or ####, which are what a spreadsheet leaves of a value, nor a number like #12.
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$|#+$|[0-9]{1,6}$)")
_FOOTER = re.compile(
    r"[合总共小]\s*计|备\s*注|注\W|说\s*明|[制填][表报]|审核|total\b|notes?\b", re.I
)
_SWALLOWED_ROW = re.compile(r"\n.*[,;|\t，；].*://")


@dataclass
class Listing:
    devices: list[Device] = field(default_factory=list)
    lines: dict[str, int] = field(default_factory=dict)
    # What the file calls each column.
    headings: dict[str, str] = field(default_factory=dict)
    # The rows that have problems are not among the devices.
    problems: list[Problem] = field(default_factory=list)
    # What was assumed or ignored.
    notes: list[str] = field(default_factory=list)


class _Table(NamedTuple):
    sheet: Sheet
    header: Header
    rows: list[Row]


def read_list(path: Path, gateway_code: str, datum: Datum = "wgs84") -> Listing:
    """Raises ElmsError only where the file cannot be read at all, or has no header."""
    sheets = read_sheets(path, likeness)
    tables = [table for sheet in sheets if (table := _table_in(sheet))]
    if not tables:
        if problems := [problem for sheet in sheets for problem in _open_quote(sheet)]:
            raise BadList(path, problems)
        message = _("{path} has no header: one row must name the columns, as in {names} or {zh}")
        names, zh = ",".join(COLUMNS), ",".join(CHINESE.values())
        raise ElmsError(message.format(path=path, names=names, zh=zh))
    tables = [table for table in tables if not table.sheet.hidden] or tables
    # A blank template may lie beside the list that was made from it.
    chosen, *rivals = [table for table in tables if table.rows] or tables[:1]
    listing = _Reader(chosen, gateway_code, datum).read()
    listing.problems += _open_quote(chosen.sheet)
    for rival in rivals:
        cause = _("the sheets {one} and {other} both list devices: merge them, or hide one")
        cause = cause.format(one=chosen.sheet.name, other=rival.sheet.name)
        listing.problems.insert(0, Problem(None, "", cause))
    if others := [sheet.name for sheet in sheets if sheet is not chosen.sheet and sheet.rows]:
        note = _("only the sheet {name} was read, not: {others}")
        listing.notes.insert(0, note.format(name=chosen.sheet.name, others=", ".join(others)))
    return listing


def _open_quote(sheet: Sheet) -> Iterator[Problem]:
    if sheet.open_quote:
        cause = _('a quotation mark (") is opened here and never closed')
        yield Problem(sheet.open_quote, "", cause)


def _table_in(sheet: Sheet) -> _Table | None:
    scores = [likeness(row.cells) for row in sheet.rows[:OPENING_ROWS]]
    for index, (score, next_score) in enumerate(pairwise([*scores, 0])):
        # Of a header in two tiers, the lower has the columns' own names.
        if score >= max(FEWEST_HEADINGS, next_score):
            return _Table(sheet, Header.of(sheet.rows[index]), sheet.rows[index + 1 :])
    return None


class _Reader:
    def __init__(self, table: _Table, gateway_code: str, datum: Datum) -> None:
        self._rows, self._header = table.rows, table.header
        self._gateway_code, self._datum = gateway_code, datum
        self._listing = Listing(
            headings=self._header.headings(), problems=self._header.problems(datum)
        )
        self._first_seen: dict[str, int] = {}
        self._doubts: dict[ImportNote, list[int]] = defaultdict(list)
        self._remarks: list[int] = []
        self._missing_columns: dict[str, None] = {}
        self._spare = self._header.spare_positions(len(self._header.row.cells))
        self._ignored: set[int] = set()

    def read(self) -> Listing:
        # Rows read under a doubtful header would bring only false problems.
        if self._listing.problems:
            return self._listing
        for row in self._rows:
            self._take(row)
        self._listing.problems[:0] = map(self._no_such_column, self._missing_columns)
        self._listing.notes += self._notes()
        return self._listing

    def _take(self, row: Row) -> None:
        cells = self._header.pick(row.cells)
        if self._is_remark(row, cells):
            self._remarks.append(row.line)
        elif cause := self._why_askew(row):
            self._listing.problems.append(Problem(row.line, "", cause))
        else:
            self._ignored.update(
                at for at in self._spare if "".join(row.cells[at : at + 1]).strip()
            )
            self._add(DeviceRow(cells, self._gateway_code, self._datum, row.line), row.line)

    def _is_remark(self, row: Row, cells: dict[str, str]) -> bool:
        """A comment, a total, a signature, or the header again on a new page."""
        if "://" in plain(cells.get("link", "")):
            return bool(_COMMENT.match(cells.get("id", "").strip()))
        first = next(cell.strip() for cell in row.cells if cell.strip())
        return (
            not any(map(plain, cells.values()))
            or bool(_FOOTER.match(first) or _COMMENT.match(first))
            or Header.of(row).claims == self._header.claims
        )

    def _why_askew(self, row: Row) -> str | None:
        if any("\n" in cell and _SWALLOWED_ROW.search(cell) for cell in row.cells):
            return _('a quotation mark (") here takes in the lines below it')
        if any(map(str.strip, row.cells[len(self._header.row.cells) :])):
            return _("there are more cells than headings: put quotes round one with a separator")
        if sum(bool(cell.strip()) for cell in row.cells) == 1:
            return _("only one cell is filled in: complete this row or delete it")
        return None

    def _add(self, row: DeviceRow, line: int) -> None:
        listing = self._listing
        repeated = row.id in self._first_seen
        if row.id and (first := self._first_seen.setdefault(row.id, line)) != line:
            cause = _("{id} is on line {line} too").format(id=row.id, line=first)
            listing.problems.append(Problem(line, "id", cause))
        for problem in row.problems:
            if self._header.has(problem.column):
                listing.problems.append(problem)
            else:
                self._missing_columns[problem.column] = None
        if row.device and not repeated:
            listing.devices.append(row.device)
            listing.lines[row.device.id] = line
            for doubt in row.doubts:
                self._doubts[doubt].append(line)

    def _no_such_column(self, column: str) -> Problem:
        cause = _("there is no such column: add one headed {name} or {zh}")
        return Problem(self._header.row.line, column, cause.format(name=column, zh=CHINESE[column]))

    def _notes(self) -> Iterator[str]:
        if self._ignored:
            names = (self._header.heading(at) or f"#{at + 1}" for at in sorted(self._ignored))
            yield _("these columns were ignored: {names}").format(names=", ".join(names))
        if self._remarks:
            yield _about(self._remarks, _("not a device, and ignored"))
        for doubt, lines in self._doubts.items():
            yield _about(lines, _explain(doubt).format(code=self._gateway_code))


def _explain(doubt: ImportNote) -> str:
    return {
        ImportNote.RESTORED_ZERO: _("the id's leading zero was put back"),
        ImportNote.OTHER_ID: _("the id is not {code} and six digits, so TMP may not accept it"),
        ImportNote.OUTSIDE_CHINA: _("the point is outside China"),
    }[doubt]


def _about(lines: list[int], note: str) -> str:
    shown = ", ".join(map(str, lines[:LINES_IN_A_NOTE]))
    if (more := len(lines) - LINES_IN_A_NOTE) > 0:
        form = _("lines {lines} and {more} more: {note}")
    else:
        form = _("lines {lines}: {note}") if len(lines) > 1 else _("line {lines}: {note}")
    return form.format(lines=shown, more=more, note=note)
