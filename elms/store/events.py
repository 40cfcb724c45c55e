"""The audit trail: who or what did what, and when."""

from dataclasses import dataclass

from sqlalchemy import Connection, insert, select

from elms.store.tables import events


@dataclass(frozen=True)
class Event:
    at: float
    actor: str
    action: str
    subject: str
    detail: str


def add(db: Connection, at: float, actor: str, action: str, subject: str, detail: str = "") -> None:
    db.execute(insert(events), vars(Event(at, actor, action, subject, detail)))


def latest(db: Connection, subject: str | None = None, limit: int | None = None) -> list[Event]:
    """Newest first."""
    query = select(events).order_by(events.c.id.desc()).limit(limit)
    if subject is not None:
        query = query.where(events.c.subject == subject)
    return [Event(*row[1:]) for row in db.execute(query)]
