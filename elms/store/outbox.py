"""Reports on their way to TMP. Each stays until TMP answers 0, or a newer one replaces it."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import count
from typing import Any

from lxml import etree
from sqlalchemy import ColumnElement, Connection, Row, delete, func, insert, or_, select, update

from elms.formats.qxt625.codes import InfoType
from elms.model.role import Role
from elms.store.database import wake
from elms.store.statements import in_batches
from elms.store.tables import outbox
from elms.store.unreadable import Decoder, text

MOST_BAGS = 500
# A heartbeat's answer cannot overtake a packet, and must be out within 5 s on a slow line.
MOST_CHARACTERS = 100_000
LONGEST_WAIT = 300
_SHARED_BY_A_PARCEL = "info_type", "batch", "attempts", "refusals"


@dataclass(frozen=True)
class Report:
    """One bagInfo. Those of one `batch` may share a packet."""

    subject: str
    info_type: str
    batch: str
    bag: str


@dataclass(frozen=True)
class ReportBatch:
    """The reports that go in one packet."""

    ids: tuple[int, ...]
    info_type: str
    content: str
    attempts: int


def put(db: Connection, reports: Collection[Report]) -> None:
    for batch in in_batches(reports):
        db.execute(delete(outbox).where(outbox.c.subject.in_([each.subject for each in batch])))
        fresh = {"attempts": 0, "refusals": 0, "due_at": 0}
        db.execute(insert(outbox), [vars(each) | fresh for each in batch])
        wake(db, Role.LINK)


def next_parcel(db: Connection, now: float) -> ReportBatch | None:
    """What has not been tried goes before what has, and counts go before status."""
    order = outbox.c.attempts, outbox.c.info_type, outbox.c.id
    first = None
    for skipped in count():
        query = select(outbox).where(_is_due(now)).order_by(*order).offset(skipped).limit(1)
        if (first := db.execute(query).first()) is None or ROWS.one(db, first):
            break
    if first is None:
        return None
    alike = [outbox.c[name] == getattr(first, name) for name in _SHARED_BY_A_PARCEL]
    # Ever smaller packets, so that a bag which TMP objects to ends up alone.
    most = max(1, MOST_BAGS // 8**first.refusals)
    alike.append(outbox.c.id >= first.id)
    rows = db.execute(select(outbox).where(_is_due(now), *alike).order_by(outbox.c.id).limit(most))
    bags: dict[int, str] = {}
    room = MOST_CHARACTERS
    for row in (each for each in rows.all() if ROWS.one(db, each)):
        if (room := room - len(row.bag)) < 0 and bags:
            break
        bags[row.id] = row.bag
    return ReportBatch(tuple(bags), first.info_type, "".join(bags.values()), first.attempts)


def mark_sent(db: Connection, parcel: ReportBatch, again_at: float) -> None:
    db.execute(
        update(outbox).where(_in(parcel)).values(attempts=parcel.attempts + 1, due_at=again_at)
    )


def mark_refused(db: Connection, parcel: ReportBatch, again_at: float) -> None:
    refusals = outbox.c.refusals + 1
    db.execute(update(outbox).where(_in(parcel)).values(refusals=refusals, due_at=again_at))


def strike_off(db: Connection, parcel: ReportBatch) -> None:
    db.execute(delete(outbox).where(_in(parcel)))


def start_afresh(db: Connection) -> None:
    """Counts go at once. Status may be stale, and is dropped for a full report to follow."""
    db.execute(delete(outbox).where(outbox.c.info_type == InfoType.STATUS_REPORT))
    db.execute(update(outbox).values(due_at=0))
    wake(db, Role.LINK)


def waiting(db: Connection) -> int:
    return db.execute(select(func.count()).select_from(outbox)).scalar_one()


def any_in_trouble(db: Connection) -> bool:
    troubled = or_(outbox.c.refusals > 0, outbox.c.attempts > 1)
    return db.execute(select(outbox.c.id).where(troubled).limit(1)).first() is not None


def _is_due(now: float) -> ColumnElement[bool]:
    # Further off than any wait that we set means that the clock has been set back.
    return or_(outbox.c.due_at <= now, outbox.c.due_at > now + LONGEST_WAIT)


def _in(parcel: ReportBatch) -> ColumnElement[bool]:
    return outbox.c.id.in_(parcel.ids)


def _report(row: Row[Any]) -> Report:
    if not all(isinstance(it, int) and it >= 0 for it in (row.attempts, row.refusals)):
        raise ValueError(f"attempts={row.attempts!r}, refusals={row.refusals!r}")
    try:  # TMP would refuse the whole packet that it went in
        etree.fromstring(f"<content>{text(row.bag)}</content>")
    except etree.XMLSyntaxError as error:
        raise ValueError(str(error)) from None
    return Report(text(row.subject), InfoType(row.info_type), text(row.batch), row.bag)


ROWS = Decoder(outbox.c.subject, _report)
