"""What needs a person now. An alarm stays until whoever raised it finds all well again."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import Connection, delete, select

from elms.model.role import Role
from elms.store import events
from elms.store.database import wake
from elms.store.facts import Fact
from elms.store.statements import upsert
from elms.store.tables import alarms

_OWNERS = Fact[dict[str, str]]("alarm_owners", dict[str, str], {})


@dataclass(frozen=True)
class Alarm:
    key: str
    message: str
    since: float


def raised(db: Connection) -> list[Alarm]:
    return [Alarm(*row) for row in db.execute(select(alarms).order_by(alarms.c.since))]


def clear_those_of(db: Connection, roles: Collection[str], now: float, suffix: str = "") -> None:
    """Those that nobody is left to clear. In a cluster, `suffix` is that of one host's keys."""
    for key, owner in _OWNERS.get(db).items():
        if owner in roles and (key.endswith(suffix) or "@" not in key):
            put(db, key, None, now)


def put(db: Connection, key: str, message: str | None, now: float, by: str | None = None) -> None:
    """No message clears the alarm."""
    before = db.scalar(select(alarms.c.message).where(alarms.c.key == key))
    if message == before:
        return
    others = {name: owner for name, owner in _OWNERS.get(db).items() if name != key}
    _OWNERS.put(db, others | {key: by} if by and message else others)
    if message is None:
        db.execute(delete(alarms).where(alarms.c.key == key))
        events.add(db, now, "gateway", "clear alarm", key)
    else:
        upsert(db, alarms, [vars(Alarm(key, message, now))], first_wins=["since"])
        if before is None:
            events.add(db, now, "gateway", "raise alarm", key, message)
    wake(db, Role.REPORTER)
