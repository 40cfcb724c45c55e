"""Alerts, and every change to them. All sources come through here."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from gettext import gettext as _

from sqlalchemy import Connection, Update, bindparam, func, select, update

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
from elms.store import alarms, alert_rows, events, facts, tallies
from elms.store.database import alarm_later, wake
from elms.store.statements import in_batches, upsert
from elms.store.tables import alerts
from elms.store.unreadable import Decoder

# A province in a typhoon has a few hundred.
MOST_HELD = 5000

FULL_ALARM, OUTLINE_ALARM = "alerts-full", "outline"
# Alerts that come in one commit are given times this far apart, so that they keep their order.
_TICK, _MOST_TICKS = 1e-6, 10_000

_BODIES = alert_rows.Bodies()
ROWS = Decoder(
    alerts.c.id, partial(alert_rows.record_of, decode=_BODIES.alert_in), alert_rows.stand_in
)
_BY_ID = select(alerts).where(alerts.c.id == bindparam("id"))
_OPEN = alerts.c.closed.is_(False)
_HELD = _OPEN & alerts.c.expired.is_(False) & (alerts.c.state != State.REVOKED)
_COUNT_HELD = select(func.count()).where(_HELD)
HELD_IDS = select(alerts.c.id).where(_HELD)
_LAST_AT = select(func.max(alerts.c.received_at)).where(
    alerts.c.received_at.between(bindparam("first"), bindparam("last"))
)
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
    return ROWS.one(db, db.execute(_BY_ID, {"id": alert_id}).first())


def get_many(db: Connection, alert_ids: Iterable[str]) -> dict[str, Record]:
    batches = (
        ROWS.each(db, db.execute(select(alerts).where(alerts.c.id.in_(batch))))
        for batch in in_batches(alert_ids)
    )
    return {record.id: record for batch in batches for record in batch}


def still_open(db: Connection) -> list[Record]:
    """Those that are held, and those whose end the scheduler has yet to see. Oldest first."""
    rows = list(db.execute(_STILL_OPEN))
    records = ROWS.each(db, rows)
    _BODIES.remember(rows, records)
    return sorted(records, key=lambda record: (record.received_at, record.id))


def latest(db: Connection, limit: int | None = None) -> list[Record]:
    """Newest first."""
    newest = select(alerts).order_by(alerts.c.received_at.desc(), alerts.c.id.desc())
    return ROWS.each(db, db.execute(newest.limit(limit)))


def is_full(db: Connection) -> bool:
    return db.execute(_COUNT_HELD).scalar_one() >= MOST_HELD


def publish(db: Connection, alert: Alert, sent_at: float, now: float, actor: str) -> Record:
    """Raises NotStorable or TooManyAlerts, and has then changed nothing."""
    alert, repairs = alert_rows.admitted(alert)
    before = get(db, alert.id)
    after = after_publish(before, alert, sent_at, now)
    if after is before:
        return after
    after = _put(db, before, after, repairs, now)
    words = (alert.screen_text or alert.speech_text).replace("\0", "")
    events.add(db, now, actor, "publish", alert.id, words)
    return after


def put(db: Connection, before: Record | None, after: Record, now: float | None = None) -> Record:
    """For a caller that has rules of its own, and keeps the audit trail itself."""
    return _put(db, before, *_admitted(after), after.received_at if now is None else now)


def amend(db: Connection, record: Record, alert: Alert) -> None:
    """New details under the same revision, so that no device takes it for a new alert."""
    after, repairs = _admitted(replace(record, alert=alert))
    _save(db, after)
    _announce(db, after, repairs, record.received_at)


def with_unfit_outlines(db: Connection) -> list[str]:
    """The ids of those that an earlier release stored. `repair` mends one."""
    held = (each for each in still_open(db) if each.is_held)
    return [each.id for each in held if each.alert and alert_rows.fitted(each.alert.area)[1]]


def repair(db: Connection, alert_id: str, now: float) -> None:
    if (record := get(db, alert_id)) and not record.fault:
        put(db, record, record, now)


def _admitted(record: Record) -> tuple[Record, tuple[str, ...]]:
    if record.alert is None:
        return record, ()
    alert, repairs = alert_rows.admitted(record.alert)
    return replace(record, alert=alert, fault=""), repairs


def _put(
    db: Connection, before: Record | None, after: Record, repairs: tuple[str, ...], now: float
) -> Record:
    if after.alert and after.is_held and not (before and before.is_held) and is_full(db):
        _make_room(db, after.alert, now)
    if before and before.key == after.key:
        tallies.report_again(db, after.id)  # its sender waits for a count of what it sent
    elif after.received_at == now:
        last = db.scalar(_LAST_AT, {"first": now, "last": now + _TICK * _MOST_TICKS})
        after = replace(after, received_at=now if last is None else last + _TICK)
    _save(db, after)
    _announce(db, after, repairs, now)
    return after


def _announce(db: Connection, record: Record, repairs: tuple[str, ...], now: float) -> None:
    if repairs and record.is_held:
        message = _("the area of the alert {id} was repaired: {repairs}")
        message = message.format(id=record.id, repairs="; ".join(repairs))
        alarms.put(db, f"{OUTLINE_ALARM}:{record.id}", message, now)


def _make_room(db: Connection, alert: Alert, now: float) -> None:
    """The least important ends early: among equals, the one that had the least time left."""
    held = [(it, it.alert) for it in still_open(db) if it.is_held and it.alert]
    least = min(held, key=lambda each: (each[1].importance, each[1].ends_at), default=None)
    full = _("{limit} alerts are live already").format(limit=MOST_HELD)
    if least is None or least[1].importance >= alert.importance:
        alarm_later(db, FULL_ALARM, _("{cause}: {id} was refused").format(cause=full, id=alert.id))
        raise TooManyAlerts(full)
    record, loser = least
    message = _("{cause}: {id} gave way to {other}").format(
        cause=full, id=record.id, other=alert.id
    )
    # Not revoked, and with the slip it differs from a re-send, which may therefore bring it back.
    loser = replace(loser, slips=(*loser.slips, message))
    _save(db, replace(record, alert=loser, state=State.EXPIRED))
    events.add(db, now, "gateway", "expire", record.id, message)
    alarms.put(db, FULL_ALARM, message, now)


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
    upsert(db, alerts, [alert_rows.row_of(record)])
    facts.ALERTS_VERSION.step(db)
    wake(db, Role.SCHEDULER)
