"""The queries that only the console needs. Long lists are read a page at a time."""

from typing import Any

from sqlalchemy import JSON, Connection, case, cast, func, or_, select, type_coerce

from elms.model.alert import AlertKey, Record, Source
from elms.model.delivery import Delivery, Health
from elms.model.device import DeviceStatus
from elms.store import alerts, health, tables
from elms.store.events import Event
from elms.store.history import TEST_SERIES, StatusChange


class HealthCache:
    """Every device's health, read again at the cost of only the rows that have changed."""

    def __init__(self) -> None:
        self._known: dict[tuple[Any, ...], Health | None] = {}

    def read(self, db: Connection) -> dict[str, Health]:
        known, rows = self._known, db.execute(health.ROWS.query).all()
        self._known = {tuple(it): known.get(tuple(it)) or health.ROWS.one(db, it) for it in rows}
        return {state.device_id: state for state in self._known.values() if state}


def settled(db: Connection, key: AlertKey) -> dict[str, float | None]:
    """When each device that has been tried confirmed. None for one that failed."""
    row = tables.deliveries.c
    query = select(row.device_id, row.confirmed_at)
    found = db.execute(query.where(row.alert_id == key.id, row.revision == key.revision))
    return {each[0]: each[1] for each in found.all()}


def deliveries_to(db: Connection, device_ids: list[str], key: AlertKey) -> dict[str, Delivery]:
    row = tables.deliveries.c
    which = row.alert_id == key.id, row.revision == key.revision, row.device_id.in_(device_ids)
    found = db.execute(select(tables.deliveries).where(*which))
    return {each.device_id: Delivery(key, *each[2:]) for each in found}


def alerts_holding(db: Connection, text: str, skip: int, most: int) -> list[Record]:
    """Newest first. Device tests are found only by a search."""
    row = tables.alerts.c
    is_test = (row.source == Source.OPERATOR) & row.id.startswith(f"{TEST_SERIES}-")
    # SQLite reads text as JSON unasked, and a cast would make a number of it.
    body = type_coerce(row.alert, JSON) if db.dialect.name == "sqlite" else cast(row.alert, JSON)
    fields = (body[name].as_string() for name in ("screen_text", "speech_text"))
    if db.dialect.name == "sqlite":  # or one damaged row would fail every search
        fields = (case((func.json_valid(row.alert), each)) for each in fields)
    holds = [each.icontains(text, autoescape=True) for each in (row.id, *fields)]
    query = select(row.id).where(row.alert.is_not(None), or_(*holds) if text else ~is_test)
    newest = query.order_by(row.received_at.desc(), row.id.desc())
    ids = db.scalars(newest.offset(skip).limit(most)).all()
    records = alerts.get_many(db, ids)
    return [records[each] for each in ids]


def events_holding(
    db: Connection, text: str, actions: list[str], skip: int, most: int
) -> list[Event]:
    """Newest first. `actions` are those whose names on the page hold the text."""
    row = tables.events.c
    fields = row.actor, row.action, row.subject, row.detail
    query = select(tables.events).order_by(row.id.desc())
    if text:
        holds = (each.icontains(text, autoescape=True) for each in fields)
        query = query.where(or_(row.action.in_(actions), *holds))
    return [Event(*each[1:]) for each in db.execute(query.offset(skip).limit(most))]


def status_changes(db: Connection, device_id: str, most: int) -> list[StatusChange]:
    """Newest first."""
    row = tables.status_changes.c
    query = select(row.at, row.status, row.trouble).where(row.device_id == device_id)
    return [
        StatusChange(at, None if status is None else DeviceStatus(status), trouble)
        for at, status, trouble in db.execute(query.order_by(row.id.desc()).limit(most))
    ]
