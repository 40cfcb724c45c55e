"""Quick reports as they came, and the onward triggers that they led to."""

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, select

from elms.integrations.quick_reports.model import Entry, Trigger, TriggerState
from elms.model.role import Role
from elms.store import facts
from elms.store.database import wake
from elms.store.quick_report_tables import quick_reports, triggers
from elms.store.statements import upsert

VERSION = facts.VersionCounter("quick_reports_version")
ENTRY = TypeAdapter(Entry)
TRIGGER = TypeAdapter(Trigger)


def get(db: Connection, entry_id: str) -> Entry | None:
    return next(iter(_entries(db, quick_reports.c.id == entry_id)), None)


def latest(db: Connection, limit: int | None = None) -> list[Entry]:
    """Newest first."""
    query = select(quick_reports.c.value).order_by(quick_reports.c.received_at.desc()).limit(limit)
    return [ENTRY.validate_json(value) for value in db.scalars(query)]


def received_since(db: Connection, moment: float) -> list[Entry]:
    return _entries(db, quick_reports.c.received_at >= moment)


def around(db: Connection, origin: float, seconds: float) -> list[Entry]:
    return _entries(db, quick_reports.c.origin.between(origin - seconds, origin + seconds))


def of_quake(db: Connection, quake: str) -> list[Entry]:
    return _entries(db, quick_reports.c.quake == quake)


def in_force(db: Connection, quake: str) -> Entry | None:
    accepted = (entry for entry in of_quake(db, quake) if entry.revision)
    return max(accepted, key=lambda entry: (entry.revision, entry.received_at), default=None)


def save(db: Connection, entry: Entry) -> None:
    row = {
        "id": entry.id,
        "quake": entry.quake,
        "origin": entry.report and entry.report.origin,
        "received_at": entry.received_at,
        "value": ENTRY.dump_json(entry).decode(),
    }
    upsert(db, quick_reports, [row])
    VERSION.step(db)
    wake(db, Role.QUICK_REPORTS)


def get_trigger(db: Connection, trigger_id: str) -> Trigger | None:
    return next(iter(_triggers(db, triggers.c.id == trigger_id)), None)


def triggers_of(db: Connection, quake: str) -> list[Trigger]:
    return _triggers(db, triggers.c.quake == quake)


def waiting_triggers(db: Connection) -> list[Trigger]:
    return _triggers(db, triggers.c.state == TriggerState.WAITING)


def triggers_fresh_at(db: Connection, moment: float) -> list[Trigger]:
    return _triggers(db, triggers.c.stale_at > moment)


def save_trigger(db: Connection, trigger: Trigger) -> None:
    row = {name: getattr(trigger, name) for name in ("id", "quake", "stale_at", "state")}
    upsert(db, triggers, [row | {"value": TRIGGER.dump_json(trigger).decode()}])
    wake(db, Role.QUICK_REPORTS)


def _entries(db: Connection, which: ColumnElement[bool]) -> list[Entry]:
    query = select(quick_reports.c.value).where(which).order_by(quick_reports.c.received_at)
    return [ENTRY.validate_json(value) for value in db.scalars(query)]


def _triggers(db: Connection, which: ColumnElement[bool]) -> list[Trigger]:
    query = select(triggers.c.value).where(which).order_by(triggers.c.stale_at, triggers.c.id)
    return [TRIGGER.validate_json(value) for value in db.scalars(query)]
