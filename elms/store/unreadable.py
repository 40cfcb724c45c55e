"""A row that cannot be read is left out and raises an alarm. `recovery` clears the alarm."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from gettext import gettext as _
from typing import Any, Generic, TypeVar

from pydantic import ValidationError
from sqlalchemy import JSON, Column, Connection, Row, Select, Text, cast, select

from elms.errors import ElmsError
from elms.model.times import in_beijing
from elms.store.database import alarm_later
from elms.store.tables import alarms

T = TypeVar("T")

ALARM = "unreadable"
# What a wrong value can cause while it is decoded.
ERRORS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


class NotStorable(ElmsError):
    """It could not be read back, so it is not written."""

    def __init__(self, name: str, error: Exception) -> None:
        message = _("{name} cannot be stored: {reason}")
        super().__init__(message.format(name=repr(name), reason=reason_of(error)))


@dataclass(frozen=True)
class Decoder(Generic[T]):
    """Turns the rows of one table into values."""

    # The column by which an alarm names a row.
    name: Column[Any]
    decode: Callable[[Row[Any]], T]
    # What is given in place of a row that cannot be read, and for what reason. None leaves it out.
    stand_in: Callable[[Row[Any], str], T | None] = lambda _row, _reason: None

    @cached_property
    def query(self) -> Select[Any]:
        """JSON comes as text, or one bad value would end the reading of all rows."""
        columns = self.name.table.c
        return select(
            *(cast(it, Text).label(it.name) if isinstance(it.type, JSON) else it for it in columns)
        )

    def one(self, db: Connection, row: Row[Any] | None) -> T | None:
        if row is None:
            return None
        try:
            return self.decode(row)
        except ERRORS as error:
            note(db, self.name.table.name, getattr(row, self.name.name), error)
            return self.stand_in(row, reason_of(error))

    def each(self, db: Connection, rows: Iterable[Row[Any]]) -> list[T]:
        return [value for row in list(rows) if (value := self.one(db, row)) is not None]

    def bad_rows(self, db: Connection, name: str) -> list[Row[Any]]:
        rows = db.execute(self.query.where(self.name == name))
        return [row for row in rows.all() if not self._can_read(row)]

    def known_bad(self, db: Connection) -> list[str]:
        """The names of the rows that any process has found unreadable, and that still are."""
        return [name for name in alarmed(db, self.name.table.name) if self.bad_rows(db, name)]

    def _can_read(self, row: Row[Any]) -> bool:
        try:
            self.decode(row)
        except ERRORS:
            return False
        return True


def note(db: Connection, table: str, name: object, error: Exception) -> None:
    key = f"{ALARM}:{table}:{name}"
    if db.scalar(select(alarms.c.key).where(alarms.c.key == key)) is None:
        message = _("the row {name} of the table {table} cannot be read: {reason}")
        alarm_later(db, key, message.format(name=name, table=table, reason=reason_of(error)))


def alarmed(db: Connection, table: str) -> list[str]:
    prefix = f"{ALARM}:{table}:"
    keys = db.scalars(select(alarms.c.key).where(alarms.c.key.startswith(prefix)))
    return [key.removeprefix(prefix) for key in keys]


def reason_of(error: Exception) -> str:
    """In one short line that any database and terminal can take."""
    reason = str(error) or type(error).__name__
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        reason = f"{'.'.join(map(str, first['loc']))} {first['msg']}".strip()
    return "".join(each if each.isprintable() else " " for each in reason[:200])


def text(value: object) -> str:
    """SQLite lets any column hold a value of any type."""
    if isinstance(value, str):
        return value
    raise ValueError(_("{value} is not text").format(value=repr(value)[:40]))


def number(value: T) -> T:
    if isinstance(value, int | float) and math.isfinite(value):
        return value
    raise ValueError(_("{value} is not a number").format(value=repr(value)[:40]))


def number_or_none(value: T) -> T | None:
    return None if value is None else number(value)


def moment(value: float) -> float:
    """One that can be shown as a date."""
    try:
        in_beijing(number(value))
    except (ValueError, OverflowError, OSError):
        raise ValueError(_("{value} is not a time").format(value=repr(value)[:40])) from None
    return value
