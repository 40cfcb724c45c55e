"""The contact list, read as people really keep it."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from gettext import gettext as _
from pathlib import Path
from typing import Any

from elms.errors import ElmsError
from elms.formats.device_list import BadList, Problem, cells
from elms.formats.sheets import OPENING_ROWS, Row, Sheet, read_sheets
from elms.model.alert import Level
from elms.model.contact import Contact, checked_phone
from elms.model.device import NO, YES

_HEADINGS = {
    "name": "姓名 名字 联系人 人员 责任人 contact fullname",
    "phone": "手机 手机号 手机号码 移动电话 mobile mobilephone mobilenumber cellphone",
    "area": "areas areacode 行政区划代码 行政区划编码 行政区划 区划代码 区域代码 区域 负责区域",
    "level": "warninglevel 预警级别 预警等级 最低预警级别 级别 等级",
    "magnitude": "minmagnitude 震级 最小震级 最低震级 震级阈值 震级下限",
    "within_km": "distance distancekm 距离 震中距 最大距离 震中距离",
    "drills": "drill 演练 接收演练 参加演练",
    "alarms": "alarm 告警 系统告警 故障告警 接收告警",
}
# These may be an office's line, and give way to any heading above.
_VAGUE_PHONE = "电话 联系电话 电话号码 号码 联系方式 tel telephone phonenumber"
_COLUMNS = {
    name: column
    for column, names in _HEADINGS.items()
    for name in (column.replace("_", ""), *names.split())
}
_LEVELS = {
    name: level
    for level, colour in zip(Level, "红橙黄蓝", strict=False)
    for name in (level.lower(), colour, f"{colour}色")
}
_REMARK = re.compile(
    r"#(?![A-Z/0]+[!?]?$|#*$|[0-9]+$)|[合总共小]\s*计|备\s*注|注\W|说\s*明|[制填][表报]|审核|total\b|notes?\b",
    re.I,
)
_MOBILE = re.compile(r"1[3-9](?:[\s-]?[0-9]){9}")


@dataclass
class ContactList:
    contacts: list[Contact] = field(default_factory=list)
    # What was ignored.
    notes: list[str] = field(default_factory=list)


def read_contacts(path: Path) -> ContactList:
    """Raises BadList with every problem in the file."""
    sheets = read_sheets(path, _likeness)
    if quoted := next((sheet.open_quote for sheet in sheets if sheet.open_quote), None):
        cause = _('a quotation mark (") is opened here and never closed')
        raise BadList(path, [Problem(quoted, "", cause)])
    tables = [(sheet, rows) for sheet in sheets if (rows := _from_the_header(sheet))]
    if not tables:
        message = _("{path} has no header: one row must name the columns, as in {names}")
        raise ElmsError(message.format(path=path, names=",".join(_HEADINGS)))
    tables = [table for table in tables if not table[0].hidden] or tables
    (sheet, rows), *rivals = [table for table in tables if table[1][1:]] or tables[:1]
    if rivals:
        cause = _("the sheets {one} and {other} both list contacts: merge them, or hide one")
        raise BadList(
            path, [Problem(None, "", cause.format(one=sheet.name, other=rivals[0][0].name))]
        )
    reader = _Reader(rows[0])
    if not reader.problems:
        for row in rows[1:]:
            reader.take(row)
    if reader.problems:
        raise BadList(path, reader.problems)
    return ContactList(reader.contacts, list(reader.notes()))


def _bare(heading: str) -> list[str]:
    text = re.sub(r"(?s)[(\[【].*?[)\]】]", "", unicodedata.normalize("NFKC", heading).casefold())
    return [re.sub(r"[\W_]", "", part) for part in (text, re.split(r"[/\n]", text)[0])]


def _claims(headings: Sequence[str]) -> dict[str, list[int]]:
    """For each column, the positions whose heading names it."""
    claims: dict[str, list[int]] = {}
    vague = []
    for position, names in enumerate(map(_bare, headings)):
        if column := next((_COLUMNS[name] for name in names if name in _COLUMNS), None):
            claims.setdefault(column, []).append(position)
        elif set(names).intersection(_VAGUE_PHONE.split()):
            vague.append(position)
    return {"phone": vague} | claims if vague else claims


def _likeness(headings: Sequence[str]) -> int:
    claims = _claims(headings)
    return len(claims) if "phone" in claims else 0


def _from_the_header(sheet: Sheet) -> list[Row]:
    scores = [_likeness(row.cells) for row in sheet.rows[:OPENING_ROWS]]
    return sheet.rows[scores.index(max(scores)) :] if any(scores) else []


class _Reader:
    def __init__(self, header: Row) -> None:
        self._header, self._claims = header, _claims(header.cells)
        self._lines: dict[str, int] = {}
        self._remarks: list[int] = []
        self.contacts: list[Contact] = []
        self.problems = [
            Problem(header.line, column, _("more than one heading means this: keep one"))
            for column, positions in self._claims.items()
            if len(positions) > 1
        ]

    def take(self, row: Row) -> None:
        given = {column: "".join(row.cells[at : at + 1]) for column, (at,) in self._claims.items()}
        if self._is_remark(row, given):
            self._remarks.append(row.line)
        elif cause := self._why_askew(row):
            self.problems.append(Problem(row.line, "", cause))
        elif contact := self._contact(row.line, given):
            self.contacts.append(contact)
            if (first := self._lines.setdefault(contact.phone, row.line)) != row.line:
                cause = _("the same number is on line {line}").format(line=first)
                self.problems.append(Problem(row.line, "phone", cause))

    def notes(self) -> Iterator[str]:
        used = {positions[0] for positions in self._claims.values()}
        headings = (
            " ".join(it.split()) for at, it in enumerate(self._header.cells) if at not in used
        )
        if names := ", ".join(filter(None, headings)):
            yield _("these columns were ignored: {names}").format(names=names)
        if self._remarks:
            lines = ", ".join(map(str, self._remarks[:20]))
            yield _("these lines are not contacts, and were ignored: {lines}").format(lines=lines)

    def _is_remark(self, row: Row, given: dict[str, str]) -> bool:
        """A comment, a total, a signature, or the header again on a new page."""
        first = next(cell.strip() for cell in row.cells if cell.strip())
        if _MOBILE.search(cells.plain(given["phone"])) and not first.startswith("#"):
            return False
        is_blank = not any(map(cells.plain, given.values()))
        return is_blank or bool(_REMARK.match(first)) or _claims(row.cells) == self._claims

    def _why_askew(self, row: Row) -> str | None:
        if any("\n" in cell.strip() and _MOBILE.search(cell) for cell in row.cells):
            return _("a cell with a number takes in another line: give each its own row")
        if any(map(str.strip, row.cells[len(self._header.cells) :])):
            return _("there are more cells than headings: put quotes round one with a separator")
        return None

    def _contact(self, line: int, given: dict[str, str]) -> Contact | None:
        values: dict[str, Any] = {}
        before = len(self.problems)
        for column, cell in given.items():
            # Under drills a blank means yes, and so the word for "none" is no blank.
            is_literal = column == "name" or (column == "drills" and cell.strip() == "无")
            text = cell if is_literal else cells.plain(cell)
            try:
                values |= _READERS[column](text) if text or column == "phone" else {}
            except ValueError as error:
                # A number may have slipped into any column.
                cause = _MOBILE.sub(
                    lambda number: f"{number[0][:3]}****{number[0][-4:]}", str(error)
                )
                self.problems.append(Problem(line, column, cause))
        return Contact(**values) if len(self.problems) == before else None


def _phone(text: str) -> str:
    if not text:
        raise ValueError(_("it must be filled in"))
    return checked_phone(cells.digits(text))


def _yes(text: str) -> bool:
    if (word := cells.digits(text).lower()) in YES | NO | {"√", "✓", "×", "无"}:
        return word in YES | {"√", "✓"}
    raise ValueError(_("{text}: write yes or no").format(text=repr(text)))


def _level(text: str) -> Level | None:
    word = re.sub(r"\s|预警|及?以上", "", text).lower()
    if word in _LEVELS or word in NO:
        return _LEVELS.get(word)
    raise ValueError(_("{text} is not blue, yellow, orange or red").format(text=repr(text)))


def _least_magnitude(text: str) -> dict[str, Any]:
    if text.lower() in NO - {"0"}:
        return {"quakes": False}
    text = cells.without_exponent(text, decimals=1)
    if match := re.fullmatch(r"(?:≥|>=)?\s*[Mm]?\s*([0-9](?:[.,][0-9]+)?)\s*级?(?:及?以上)?", text):
        return {"magnitude": float(match[1].replace(",", "."))}
    raise ValueError(_("{text} is not a magnitude such as 4.5, or no").format(text=repr(text)))


def _kilometres(text: str) -> float:
    number = cells.digits(re.sub(r"(?i)^(?:≤|<=)|(?:km|公里|千米)(?:以?内)?$", "", text).strip())
    # Not three decimals: 1.000 may be a thousand.
    if re.fullmatch(r"[1-9][0-9]{0,4}(?:[.,][0-9]{1,2})?", number):
        return float(number.replace(",", "."))
    raise ValueError(_("{text} is not a number of kilometres").format(text=repr(text)))


# Each gives the fields of a Contact that its column sets.
_READERS: dict[str, Callable[[str], dict[str, Any]]] = {
    "name": lambda text: {"name": cells.address(text)},
    "phone": lambda text: {"phone": _phone(text)},
    "area": lambda text: {"areas": cells.areas(text)},
    "level": lambda text: {"level": _level(text)},
    "magnitude": _least_magnitude,
    "within_km": lambda text: {"within_km": _kilometres(text)},
    "drills": lambda text: {"drills": _yes(text)},
    "alarms": lambda text: {"alarms": _yes(text)},
}
