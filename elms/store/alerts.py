"""Alerts, and every change to them. All sources come through here."""

from collections.abc import Iterable
from dataclasses import replace
from gettext import gettext as _
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection, Executable, Row, Update, bindparam, func, select, update

from elms.errors import ElmsError
from elms.model.alert import (
    Alert,
    AlertKey,
    Control,
    Record,
    Source,
    State,
    after_control,
    after_publish,
)
from elms.model.role import Role
from elms.store import events, facts, tallies
from elms.store.database import wake
from elms.store.statements import in_batches, upsert
from elms.store.tables import alerts

# A province in a typhoon has a few hundred.
MOST_HELD = 5000

_JSON = TypeAdapter(Alert)
_BY_ID = select(alerts).where(alerts.c.id == bindparam("id"))
_OPEN = alerts.c.closed.is_(False)
_HELD = _OPEN & alerts.c.expired.is_(False) & (alerts.c.state != State.REVOKED)
_COUNT_HELD = select(func.count()).where(_HELD)
_STILL_OPEN = select(alerts).where(_OPEN)
# A mark rests on an earlier read, and the alert may have been replaced since.
_MARK = update(alerts).where(
    alerts.c.id == bindparam("alert_id"), alerts.c.revision == bindparam("wording")
)
_MARK_STARTED = _MARK.values(started=True)
_MARK_EXPIRED = _MARK.where(_HELD).values(expired=True)
_MARK_CLOSED = _MARK.where(~_HELD).values(closed=True)


class TooManyAlerts(ElmsError):
    pass


def get(db: Connection, alert_id: str) -> Record | None:
    row = db.execute(_BY_ID, {"id": alert_id}).first()
    return _record(row) if row else None


def get_many(db: Connection, alert_ids: Iterable[str]) -> dict[str, Record]:
    batches = (
        _read(db, select(alerts).where(alerts.c.id.in_(batch))) for batch in in_batches(alert_ids)
    )
    return {record.id: record for batch in batches for record in batch}


def still_open(db: Connection) -> list[Record]:
    """Those that are held, and those whose end the scheduler has yet to see. Oldest first."""
    return _read(db, _STILL_OPEN)


def latest(db: Connection, limit: int | None = None) -> list[Record]:
    """Newest first."""
    newest = select(alerts).order_by(alerts.c.received_at.desc(), alerts.c.id.desc())
    return [_record(row) for row in db.execute(newest.limit(limit))]


def publish(db: Connection, alert: Alert, sent_at: float, now: float, actor: str) -> Record:
    before = get(db, alert.id)
    after = after_publish(before, alert, sent_at, now)
    if after is before:
        return after
    put(db, before, after)
    events.add(db, now, actor, "publish", alert.id, alert.screen_text or alert.speech_text)
    return after


def put(db: Connection, before: Record | None, after: Record) -> None:
    """For a caller that has rules of its own, and keeps the audit trail itself."""
    is_one_more = after.is_held and not (before and before.is_held)
    if is_one_more and db.execute(_COUNT_HELD).scalar_one() >= MOST_HELD:
        raise TooManyAlerts(_("{limit} alerts are live already").format(limit=MOST_HELD))
    _save(db, after)
    if before and before.key == after.key:
        tallies.report_again(db, after.id)  # its sender waits for a count of what it sent


def amend(db: Connection, record: Record, alert: Alert) -> None:
    """New details under the same revision, so that no device takes it for a new alert."""
    _save(db, replace(record, alert=alert))


def control(
    db: Connection,
    alert_id: str,
    order: Control,
    sent_at: float,
    now: float,
    actor: str,
    reason: str = "",
) -> Record:
    """Raises NotHeld for a pause or a resume that has nothing to act on."""
    before = get(db, alert_id)
    after = after_control(before, alert_id, order, sent_at, now)
    if after != before:
        _save(db, after)
        events.add(db, now, actor, order, alert_id, reason)
    return after


def mark_started(db: Connection, key: AlertKey) -> None:
    _mark(db, _MARK_STARTED, key)


def mark_expired(db: Connection, key: AlertKey, now: float) -> None:
    if _mark(db, _MARK_EXPIRED, key):
        events.add(db, now, Role.SCHEDULER, "expire", key.id)


def mark_closed(db: Connection, key: AlertKey) -> None:
    _mark(db, _MARK_CLOSED, key)


def expired_early(db: Connection, source: Source, true_time: float) -> list[str]:
    """Those that a wrong clock ended before their time."""
    early = (alerts.c.ends_at > true_time) & alerts.c.expired & (alerts.c.source == source)
    return list(db.scalars(select(alerts.c.id).where(early, alerts.c.state != State.REVOKED)))


def reopen(db: Connection, alert_id: str, now: float, actor: str) -> None:
    db.execute(update(alerts).where(alerts.c.id == alert_id).values(expired=False, closed=False))
    facts.ALERTS_VERSION.step(db)
    events.add(db, now, actor, "reopen", alert_id)
    wake(db, Role.SCHEDULER)


def _mark(db: Connection, mark: Update, key: AlertKey) -> bool:
    facts.ALERTS_VERSION.step(db)
    return db.execute(mark, {"alert_id": key.id, "wording": key.revision}).rowcount > 0


def _save(db: Connection, record: Record) -> None:
    alert, expired = record.alert, record.state is State.EXPIRED
    row = {
        "id": record.id,
        "revision": record.revision,
        "state": State.LIVE if expired else record.state,
        "started": record.started,
        "expired": expired,
        "closed": alert is None,
        "received_at": record.received_at,
        "revoked_as_of": record.revoked_as_of,
        "source": alert and alert.source,
        "ends_at": alert and alert.ends_at,
        "alert": alert and _JSON.dump_json(alert).decode(),
    }
    upsert(db, alerts, [row])
    facts.ALERTS_VERSION.step(db)
    wake(db, Role.SCHEDULER)


def _read(db: Connection, query: Executable) -> list[Record]:
    rows = db.execute(query)
    return sorted(map(_record, rows), key=lambda record: (record.received_at, record.id))


def _record(row: Row[Any]) -> Record:
    alert = _JSON.validate_json(row.alert) if row.alert else None
    state = State.EXPIRED if row.expired else State(row.state)
    return Record(
        row.id, alert, state, row.revision, row.received_at, row.revoked_as_of, row.started
    )
