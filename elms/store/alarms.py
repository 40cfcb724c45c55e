"""What needs a person now. An alarm stays until whoever raised it finds all well again."""

from dataclasses import dataclass

from sqlalchemy import Connection, delete, select

from elms.model.role import Role
from elms.store import events
from elms.store.database import wake
from elms.store.statements import upsert
from elms.store.tables import alarms


@dataclass(frozen=True)
class Alarm:
    key: str
    message: str
    since: float


def raised(db: Connection) -> list[Alarm]:
    return [Alarm(*row) for row in db.execute(select(alarms).order_by(alarms.c.since))]


def put(db: Connection, key: str, message: str | None, now: float) -> None:
    """No message clears the alarm."""
    before = db.scalar(select(alarms.c.message).where(alarms.c.key == key))
    if message == before:
        return
    if message is None:
        db.execute(delete(alarms).where(alarms.c.key == key))
        events.add(db, now, "gateway", "clear alarm", key)
    else:
        upsert(db, alarms, [vars(Alarm(key, message, now))], first_wins=["since"])
        if before is None:
            events.add(db, now, "gateway", "raise alarm", key, message)
    wake(db, Role.REPORTER)
