"""Delivery reports (32010): how many devices have confirmed each warning."""

from collections.abc import Iterable

from sqlalchemy import Connection

from elms.config import Settings
from elms.faults import Faults
from elms.formats.qxt625.codes import InfoType
from elms.formats.qxt625.writing import delivery_bag
from elms.model.alert import Alert, AlertKey, Source
from elms.model.area import county_of
from elms.model.cap_message import RouteCopy
from elms.model.delivery import Audience, Count
from elms.model.device import DeviceType
from elms.operations.results import RouteResults
from elms.store import alerts, deliveries, devices, facts, outbox, tallies
from elms.store.dedup import queries as copies
from elms.store.outbox import Report
from elms.store.tallies import Tally

# How long the first report waits for devices that have neither confirmed nor failed.
PATIENCE = 60
SPACING = 10


def ripe(db: Connection, now: float) -> list[Audience]:
    """Those to be reported now, or to be marked as having no news."""
    pending = tallies.pending(db, now, SPACING)
    if pending and facts.PLANNED_VERSION.get(db) != facts.ALERTS_VERSION.get(db):
        # A second route's copy may just have added devices, which the scheduler has yet to see.
        shared = copies.shared(db, {tally.audience.key.id for tally in pending})
        pending = [tally for tally in pending if tally.audience.key.id not in shared]
    return [tally.audience for tally in pending if tally.reported or _is_ripe(db, tally, now)]


def _is_ripe(db: Connection, tally: Tally, now: float) -> bool:
    audience = tally.audience
    if audience.ended or (audience.due_at is not None and now >= audience.due_at + PATIENCE):
        return True
    count = deliveries.count(db, audience)
    return count.settled == count.total


def report(
    db: Connection,
    audiences: Iterable[Audience],
    settings: Settings,
    now: float,
    faults: Faults | None = None,
) -> None:
    """Counts again under the write lock, so that no delivery slips between count and mark."""
    results, faults = RouteResults(db, settings), faults or Faults()
    for tally in filter(None, (tallies.get(db, each) for each in audiences)):
        # Marked first: one that cannot be reported is tried again when its count changes.
        count = deliveries.count(db, tally.audience)
        if tally.reported == (count.total, count.confirmed):
            tallies.mark_unchanged(db, tally.audience)
            continue
        tallies.mark_reported(db, tally.audience, count, now)
        with faults.attempt(tally.audience.key.id):
            _tell(results, tally.audience, count)


def _tell(results: RouteResults, audience: Audience, count: Count) -> None:
    db, settings = results.db, results.settings
    record = alerts.get(db, audience.key.id)
    if not (record and record.alert and record.key == audience.key):
        return
    if shared := copies.of_alert(db, record.id):
        for copy in shared:
            _tell_route(results, copy, audience.device_type)
    elif settings.platform and record.alert.source is Source.PLATFORM:
        outbox.put(db, [_report(db, record.alert, audience, count, settings)])


def _tell_route(results: RouteResults, copy: RouteCopy, device_type: DeviceType) -> None:
    """Each hears of the devices that it asked for, under the id that it gave."""
    db, alert = results.db, copy.wording.alert
    if device_type not in alert.device_types:
        return
    if copy.route is Source.GBT34283:
        copies.mark_pending(db, copy, True)
    elif copy.route is Source.PLATFORM and results.settings.platform:
        found = results.of(copy, device_type)
        audience = Audience(AlertKey(alert.id, copy.since_revision), device_type, frozenset(found))
        count = Count(len(found), sum(found.values()), len(found))
        if copies.is_news(db, copy, device_type, f"{count.confirmed}/{count.total}"):
            outbox.put(db, [_report(db, alert, audience, count, results.settings)])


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
