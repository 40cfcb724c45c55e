"""Quick reports, as notices for contacts."""

from collections.abc import Collection
from functools import partial

from sqlalchemy import Connection

from elms.config.quick_reports import Action
from elms.integrations.quick_reports import queries
from elms.integrations.quick_reports.model import Entry, QuickReport
from elms.model.alert import State
from elms.model.contact import Contact
from elms.model.device import Device
from elms.model.notice import Notice, NoticeSource
from elms.store import alerts

_LONGEST_FRESH = 25 * 3600


class _QuickReports:
    def version(self, db: Connection) -> int:
        return queries.VERSION.get(db)

    def topics(self, db: Connection, now: float) -> list[str]:
        reports = queries.received_since(db, now - _LONGEST_FRESH)
        return [entry.quake for entry in reports if entry.revision and entry.stale_at > now]

    def notice(self, db: Connection, topic: str) -> Notice | None:
        if not ((entry := queries.in_force(db, topic)) and entry.report):
            return None
        record = alerts.get(db, entry.alert_id) if entry.is_aired else None
        return Notice(
            text=entry.report.text,
            is_drill=entry.report.is_drill,
            priority=record.alert.priority if record and record.alert else None,
            stale_at=entry.stale_at,
            is_withdrawn=record is not None and record.state is State.REVOKED,
            concerns=partial(_concerns, entry, entry.report),
        )


def _concerns(
    entry: Entry, report: QuickReport, contact: Contact, devices: Collection[Device]
) -> bool:
    if Action.SMS not in entry.actions or not contact.quakes:
        return False
    if report.is_drill and not contact.drills:
        return False
    if contact.magnitude is not None and report.magnitude < contact.magnitude:
        return False
    if contact.within_km is None:
        return True
    km = report.km_to_nearest(it for it in devices if any(map(it.lies_in, contact.areas)))
    km = entry.distance_km if km is None else km
    return km is None or km <= contact.within_km


SOURCE: NoticeSource = _QuickReports()
