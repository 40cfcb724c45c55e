"""Single values that one process knows and others need."""

import time
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter
from sqlalchemy import Connection, bindparam, delete, select

from elms.formats.qxt625.convention import Convention
from elms.model.link import LinkState, Logins
from elms.model.recording import VoiceInUse
from elms.store import unreadable
from elms.store.statements import upsert
from elms.store.tables import facts

T = TypeVar("T")

_VALUE = select(facts.c.value).where(facts.c.name == bindparam("name"))


@dataclass(frozen=True)
class Fact(Generic[T]):
    name: str
    kind: Any
    default: T

    @cached_property
    def _json(self) -> TypeAdapter[T]:
        return TypeAdapter(self.kind)

    def get(self, db: Connection) -> T:
        return self._get(db, if_unreadable=self.default)

    def _get(self, db: Connection, if_unreadable: T) -> T:
        stored = db.scalar(_VALUE, {"name": self.name})
        try:
            return self.default if stored is None else self._json.validate_json(stored)
        except unreadable.ERRORS as error:
            unreadable.note(db, facts.name, _with_checksum(self.name, stored), error)
            return if_unreadable

    def put(self, db: Connection, value: T) -> None:
        try:
            self._json.validate_json(body := self._json.dump_json(value))
        except unreadable.ERRORS as error:
            raise unreadable.NotStorable(self.name, error) from None
        upsert(db, facts, [{"name": self.name, "value": body.decode()}])


class VersionCounter(Fact[int]):
    """A stored number that tells a reader cheaply that something has changed."""

    def __init__(self, name: str) -> None:
        super().__init__(name, int, 0)

    def step(self, db: Connection) -> None:
        # A count that is lost must not start again at a number that a reader has seen.
        self.put(db, self._get(db, if_unreadable=int(time.time())) + 1)


def _with_checksum(name: str, stored: object) -> str:
    """So that a process which does not know the fact's type can tell when it is replaced."""
    return f"{name}#{zlib.crc32(repr(stored).encode()):08x}"


def is_still_stored(db: Connection, bad_value: str) -> bool:
    """`bad_value` is as its alarm names it."""
    name = bad_value.rpartition("#")[0]
    return _with_checksum(name, db.scalar(_VALUE, {"name": name})) == bad_value


def can_discard(db: Connection, bad_value: str) -> bool:
    """The facts of this module are found out again. Others may hold what a person has set."""
    ours = {each.name for each in globals().values() if isinstance(each, Fact)}
    return bad_value.rpartition("#")[0] in ours and is_still_stored(db, bad_value)


def discard(db: Connection, bad_value: str) -> None:
    """Readers have been using the default already."""
    if can_discard(db, bad_value):
        db.execute(delete(facts).where(facts.c.name == bad_value.rpartition("#")[0]))


ALERTS_VERSION = VersionCounter("alerts_version")
# The ALERTS_VERSION that the playlists were made from.
PLANNED_VERSION = Fact("planned_version", int, 0)
FLEET_VERSION = VersionCounter("fleet_version")
HEALTH_VERSION = VersionCounter("health_version")
# Stepped when TMP must hear of every device afresh.
FULL_REPORTS = VersionCounter("full_reports")

CONVENTION = Fact[Convention | None]("convention", Convention | None, None)
LINK = Fact("link", LinkState, LinkState())
LOGINS = Fact("logins", Logins, Logins())
# Seconds by which TMP's clock is ahead of ours; 0 while the two agree well enough.
CLOCK_OFFSET = Fact("clock_offset", float, 0.0)
SPEAKING = Fact[VoiceInUse | None]("speaking", VoiceInUse | None, None)
# The alarms that the webhook has been told of, with their messages.
ALARMS_TOLD = Fact[dict[str, str]]("alarms_told", dict[str, str], {})
