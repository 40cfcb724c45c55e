"""Single values that one process knows and others need."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter
from sqlalchemy import Connection, bindparam, select

from elms.formats.qxt625.convention import Convention
from elms.model.link import LinkState, Logins
from elms.model.recording import Speaking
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
        stored = db.scalar(_VALUE, {"name": self.name})
        return self.default if stored is None else self._json.validate_json(stored)

    def put(self, db: Connection, value: T) -> None:
        upsert(db, facts, [{"name": self.name, "value": self._json.dump_json(value).decode()}])


class Counter(Fact[int]):
    """Tells a reader cheaply that something has changed."""

    def __init__(self, name: str) -> None:
        super().__init__(name, int, 0)

    def step(self, db: Connection) -> None:
        self.put(db, self.get(db) + 1)


ALERTS_VERSION = Counter("alerts_version")
# The ALERTS_VERSION that the playlists were made from.
PLANNED_VERSION = Fact("planned_version", int, 0)
FLEET_VERSION = Counter("fleet_version")
HEALTH_VERSION = Counter("health_version")
# Stepped when TMP must hear of every device afresh.
FULL_REPORTS = Counter("full_reports")

CONVENTION = Fact[Convention | None]("convention", Convention | None, None)
LINK = Fact("link", LinkState, LinkState())
LOGINS = Fact("logins", Logins, Logins())
# Seconds by which TMP's clock is ahead of ours; 0 while the two agree well enough.
CLOCK_OFFSET = Fact("clock_offset", float, 0.0)
SPEAKING = Fact[Speaking | None]("speaking", Speaking | None, None)
# The alarms that the webhook has been told of, with their messages.
ALARMS_TOLD = Fact[dict[str, str]]("alarms_told", dict[str, str], {})
