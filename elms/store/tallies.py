"""Whom each alert is meant for, and how far TMP has been told of its delivery."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection, Row, bindparam, delete, or_, select, update

from elms.model.alert import AlertKey
from elms.model.delivery import Audience, Count
from elms.model.device import DeviceType
from elms.model.role import Role
from elms.store.database import wake
from elms.store.statements import in_batches, upsert
from elms.store.tables import tallies
from elms.store.unreadable import Decoder, number, number_or_none, text

# Built once, since they lie on every warning's way to the devices. `_which` fills them in.
_OF_ALERT = tallies.c.alert_id == bindparam("alert")
_OF_WORDING = tallies.c.revision == bindparam("wording")
_IS = _OF_ALERT & _OF_WORDING & (tallies.c.device_type == bindparam("kind"))
_DUE_AT = select(tallies.c.due_at).where(_IS)
_UPDATE = update(tallies).where(_IS)
_DELETE_EARLIER = delete(tallies).where(_OF_ALERT, ~_OF_WORDING)
# As the total last reported, it differs from every count.
_NO_TOTAL = -1
_IDS = TypeAdapter(list[str])


@dataclass(frozen=True)
class Tally:
    audience: Audience
    # The total and the successes last reported. None before the first report.
    reported: tuple[int, int] | None


def audiences(db: Connection, alert_id: str) -> list[Audience]:
    query = ROWS.query.where(tallies.c.alert_id == alert_id).order_by(tallies.c.device_type)
    return [tally.audience for tally in ROWS.each(db, db.execute(query))]


def save(db: Connection, audience: Audience, now: float) -> None:
    """An ended audience stays as it last was, whatever becomes of the device list."""
    key, which = audience.key, _which(audience)
    db.execute(_DELETE_EARLIER, which)
    before = db.execute(_DUE_AT, which).first()
    row: dict[str, Any] = {"ended": audience.ended, "pending": True}
    if before and audience.ended:
        db.execute(_UPDATE, which | row)
    else:
        has_played = before and isinstance(before.due_at, float) and before.due_at <= now
        row |= {
            "alert_id": key.id,
            "device_type": audience.device_type,
            "revision": key.revision,
            "device_ids": sorted(audience.device_ids),
            "total": len(audience.device_ids),
            "due_at": before.due_at if before and has_played else _not_before(audience.due_at, now),
        }
        upsert(db, tallies, [row])
    wake(db, Role.REPORTER)


def mark_pending(db: Connection, alert_ids: Iterable[str]) -> None:
    for batch in in_batches(alert_ids):
        db.execute(update(tallies).where(tallies.c.alert_id.in_(batch)).values(pending=True))
        wake(db, Role.REPORTER)


def report_again(db: Connection, alert_id: str) -> None:
    """Even if the count is the same, and with the usual spacing."""
    told = tallies.c.alert_id == alert_id, tallies.c.reported_at.is_not(None)
    db.execute(update(tallies).where(*told).values(pending=True, reported_total=_NO_TOTAL))


def keep_only(db: Connection, alert_id: str, device_types: Collection[DeviceType]) -> None:
    others = tallies.c.device_type.not_in(device_types)
    db.execute(delete(tallies).where(tallies.c.alert_id == alert_id, others))


def pending(db: Connection, now: float, spacing: float) -> list[Tally]:
    """Those that may have news, have played or never will, and were not reported just now."""
    has_news = or_(
        tallies.c.due_at <= now,
        tallies.c.ended,
        tallies.c.total == 0,
        tallies.c.reported_at.is_not(None),
    )
    # A time in the future means that the clock has been set back.
    rested = or_(
        tallies.c.reported_at.is_(None), ~tallies.c.reported_at.between(now - spacing, now)
    )
    query = ROWS.query.where(tallies.c.pending.is_(True), has_news, rested)
    return ROWS.each(db, db.execute(query))


def get(db: Connection, audience: Audience) -> Tally | None:
    return ROWS.one(db, db.execute(_GET, _which(audience)).first())


def mark_unchanged(db: Connection, audience: Audience) -> None:
    db.execute(_UPDATE, _which(audience) | {"pending": False})


def mark_reported(db: Connection, audience: Audience, count: Count, now: float) -> None:
    told = {
        "pending": False,
        "reported_at": now,
        "reported_total": count.total,
        "reported_confirmed": count.confirmed,
    }
    db.execute(_UPDATE, _which(audience) | told)


def _not_before(moment: float | None, now: float) -> float | None:
    return None if moment is None else max(moment, now)


def _which(audience: Audience) -> dict[str, Any]:
    key = audience.key
    return {"alert": key.id, "wording": key.revision, "kind": audience.device_type}


def _audience(row: Row[Any]) -> Audience:
    key, device_type = (
        AlertKey(text(row.alert_id), number(row.revision)),
        DeviceType(row.device_type),
    )
    device_ids = frozenset(_IDS.validate_json(row.device_ids))
    return Audience(key, device_type, device_ids, number_or_none(row.due_at), row.ended)


def _tally(row: Row[Any]) -> Tally:
    reported = None if row.reported_at is None else (row.reported_total, row.reported_confirmed)
    return Tally(_audience(row), reported)


ROWS = Decoder(tallies.c.alert_id, _tally)
_GET = ROWS.query.where(_IS)
