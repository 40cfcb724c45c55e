"""What a route has yet to send or fetch. Each is made in the commit that gives cause for it."""

from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import Connection, delete, insert, select

from elms.model.alert import Source
from elms.store.feed_tables import chores


class TaskKind(StrEnum):
    """The kinds of outbox task. Those of GB/T 34283 are named as their files are."""

    FETCH = "fetch"
    RECEIPT = "receipt"
    RESOURCE = "Resource"
    REPORT = "Report"
    STATUS = "Status"


@dataclass(frozen=True)
class OutboxTask:
    """A file, a receipt or a fetch that is owed to the national system."""

    id: int
    subject: str
    body: str
    made_at: float


def put(db: Connection, route: Source, task: TaskKind, subject: str, body: str, now: float) -> None:
    """In place of any older one on the same subject."""
    about = {"route": route, "kind": task, "subject": subject}
    db.execute(delete(chores).filter_by(**about))
    db.execute(insert(chores), about | {"body": body, "made_at": now})


def waiting(db: Connection, route: Source, task: TaskKind) -> list[int]:
    """Their ids, oldest first."""
    query = select(chores.c.id).filter_by(route=route, kind=task)
    return list(db.scalars(query.order_by(chores.c.id)))


def get(db: Connection, chore_id: int) -> OutboxTask | None:
    row = db.execute(select(chores).where(chores.c.id == chore_id)).first()
    return OutboxTask(row.id, row.subject, row.body, row.made_at) if row else None


def strike_off(db: Connection, chore_id: int) -> None:
    db.execute(delete(chores).where(chores.c.id == chore_id))
