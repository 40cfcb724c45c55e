"""Delivery reports (32010): how many devices have confirmed each warning."""

from collections.abc import Iterable

from sqlalchemy import Connection

from elms.config import Settings
from elms.formats.qxt625.codes import InfoType
from elms.formats.qxt625.writing import delivery_bag
from elms.model.alert import Alert, Source
from elms.model.area import county_of
from elms.model.delivery import Audience, Count
from elms.store import alerts, deliveries, devices, outbox, tallies
from elms.store.outbox import Report
from elms.store.tallies import Tally

# How long the first report waits for devices that have neither confirmed nor failed.
PATIENCE = 60
SPACING = 10


def ripe(db: Connection, now: float) -> list[Audience]:
    """Those to be reported now, or to be marked as having no news."""
    pending = tallies.pending(db, now, SPACING)
    return [tally.audience for tally in pending if tally.reported or _is_ripe(db, tally, now)]


def _is_ripe(db: Connection, tally: Tally, now: float) -> bool:
    audience = tally.audience
    if audience.ended or (audience.due_at is not None and now >= audience.due_at + PATIENCE):
        return True
    count = deliveries.count(db, audience)
    return count.settled == count.total


def report(db: Connection, audiences: Iterable[Audience], settings: Settings, now: float) -> None:
    """Counts again under the write lock, so that no delivery slips between count and mark."""
    for tally in filter(None, (tallies.get(db, each) for each in audiences)):
        audience, count = tally.audience, deliveries.count(db, tally.audience)
        if tally.reported == (count.total, count.confirmed):
            tallies.mark_unchanged(db, audience)
            continue
        tallies.mark_reported(db, audience, count, now)
        record = alerts.get(db, audience.key.id)
        alert = record.alert if record and record.key == audience.key else None
        if settings.platform and alert and alert.source is Source.PLATFORM:
            outbox.put(db, [_report(db, alert, audience, count, settings)])


def _report(
    db: Connection, alert: Alert, audience: Audience, count: Count, settings: Settings
) -> Report:
    areas = alert.area.codes or _counties(db, audience) or [county_of(settings.gateway.area)]
    bag = delivery_bag(alert, settings.gateway.code, areas, audience.device_type, count)
    subject = f"count {audience.device_type} {alert.id}"
    return Report(subject, InfoType.DELIVERY_REPORT, alert.id, bag)


def _counties(db: Connection, audience: Audience) -> list[str]:
    """For a warning that has only an outline."""
    covered = devices.get_many(db, audience.device_ids)
    return sorted({county_of(device.areas[0]) for device in covered if device.areas})
