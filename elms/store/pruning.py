"""Clearing out history that has been kept for long enough."""

from sqlalchemy import Column, ColumnElement, Connection, Table, delete, func, or_, select

from elms.integrations import TABLE
from elms.model.times import DAY
from elms.store import latches
from elms.store.dedup import upkeep
from elms.store.tables import (
    alerts,
    deliveries,
    devices,
    errands,
    events,
    requests,
    status_changes,
    tallies,
)

# A clock that jumps years ahead would otherwise wipe out all of history at a stroke.
_MOST_AT_ONCE = 7 * DAY
# Small commits, so that a warning never waits long for the lock.
_ROWS, _ALERTS = 5000, 5


def safe_limit(db: Connection, wanted: float) -> float:
    oldest = [db.scalar(select(func.min(table.c.at))) for table in (events, requests)]
    return min([wanted, *(each + _MOST_AT_ONCE for each in oldest if each is not None)])


def remove_some(db: Connection, before: float) -> bool:
    """False once nothing older than `before` is left."""
    later = status_changes.alias()
    # A device's last change before the limit still says how it was after it.
    is_outdated = (
        select(later.c.id)
        .where(later.c.device_id == status_changes.c.device_id)
        .where(later.c.id > status_changes.c.id, later.c.at < before)
        .exists()
    ) | status_changes.c.device_id.not_in(select(devices.c.id))
    return bool(
        _remove_alerts(db, before)
        or _remove(db, events, events.c.at < before)
        or _remove(db, requests, requests.c.at < before)
        or _remove(db, errands, errands.c.deadline < before)
        or any(_remove(db, it.table, it < before) for it in _integrations_history())
        or latches.prune(db, before)
        or upkeep.prune(db, before)
        or _remove(db, status_changes, (status_changes.c.at < before) & is_outdated)
    )


def _integrations_history() -> list[Column[float]]:
    names = (each.split(".") for integration in TABLE for each in integration.history)
    return [alerts.metadata.tables[table].c[column] for table, column in names]


def _remove_alerts(db: Connection, before: float) -> int:
    # A revoke is remembered for as long as a late copy of its alert could still play.
    over = alerts.c.closed & or_(alerts.c.ends_at.is_(None), alerts.c.ends_at < before)
    ids = list(
        db.scalars(select(alerts.c.id).where(over, alerts.c.received_at < before).limit(_ALERTS))
    )
    for column in deliveries.c.alert_id, tallies.c.alert_id, alerts.c.id:
        db.execute(delete(column.table).where(column.in_(ids)))
    return len(ids)


def _remove(db: Connection, table: Table, old: ColumnElement[bool]) -> int:
    (key,) = table.primary_key
    return db.execute(delete(table).where(key.in_(select(key).where(old).limit(_ROWS)))).rowcount
