"""How far each alert has got. It is read from the scheduler's answer, never judged afresh."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from gettext import gettext as _

from sqlalchemy import Connection

from elms.errors import ElmsError
from elms.model.alert import Alert, AlertKey, Record, State
from elms.model.delivery import Audience, Count, Delivery, Health
from elms.model.device import Device, DeviceType
from elms.model.playlist import Entry
from elms.model.role import Role
from elms.operations.overview import current_health, is_running
from elms.site import Site
from elms.store import alerts, deliveries, devices, events, history, playlists, tallies
from elms.store.dedup import rules as dedup
from elms.store.events import Event
from elms.store.history import StatusChange


class Phase(StrEnum):
    # No running scheduler has dealt with it.
    PENDING = "pending"
    IN_FORCE = "in-force"
    # For its start or its hours, or behind a higher priority.
    WAITING = "waiting"
    NO_DEVICES = "no-devices"
    PAUSED = "paused"
    REVOKED = "revoked"
    EXPIRED = "expired"


@dataclass(frozen=True)
class Progress:
    record: Record
    alert: Alert
    phase: Phase
    # Empty until the scheduler has seen it.
    counts: dict[DeviceType, Count]
    # When one that is waiting will play, as things stand.
    next_at: float | None = None

    @property
    def total(self) -> int:
        return sum(count.total for count in self.counts.values())

    @property
    def confirmed(self) -> int:
        return sum(count.confirmed for count in self.counts.values())


@dataclass(frozen=True)
class Recipient:
    """One device's timeline for one alert."""

    device_id: str
    type: DeviceType
    # None where it has since been taken off the list.
    device: Device | None
    # None while it has neither confirmed nor failed.
    delivery: Delivery | None
    health: Health | None
    # The state that it was in when the alert came, and every change while the alert lasted.
    statuses: list[StatusChange]

    @property
    def confirmed_at(self) -> float | None:
        return self.delivery.confirmed_at if self.delivery else None


@dataclass(frozen=True)
class AlertHistory:
    """All that has happened to one alert."""

    progress: Progress
    # Oldest first.
    events: list[Event]
    # Those that are missing come first.
    recipients: list[Recipient]

    @property
    def missing(self) -> list[Recipient]:
        return [each for each in self.recipients if each.confirmed_at is None]


def latest(site: Site, ended: int | None = 0) -> list[Progress]:
    """All that are held, then so many that have ended, other than device tests. None gives all."""
    with site.store.reading() as db:
        held = [record for record in reversed(alerts.still_open(db)) if record.is_held]
        if ended is None:
            newest = alerts.latest(db)
        else:
            ids = history.newest_alerts(db, ended + len(held))
            newest = list(map(alerts.get_many(db, ids).__getitem__, ids))
        return of(site, db, held + [record for record in newest if not record.is_held][:ended])


def of(site: Site, db: Connection, records: Iterable[Record]) -> list[Progress]:
    """A revoke whose alert never came is left out."""
    entries: dict[AlertKey, list[Entry]] = defaultdict(list)
    for playlist in playlists.current(db).values():
        for entry in playlist.entries:
            entries[entry.item.key].append(entry)
    now, attended, found = site.clock(), is_running(site, Role.SCHEDULER), []
    for record in records:
        if record.alert:
            counts = {it.device_type: deliveries.count(db, it) for it in audiences_of(db, record)}
            phase, next_at = _phase(record, entries[record.key], counts, attended, now)
            found.append(Progress(record, record.alert, phase, counts, next_at))
    return found


def story(site: Site, alert_id: str) -> AlertHistory:
    with site.store.reading() as db:
        record = known(db, alert_id)
        (progress,) = of(site, db, [record])
        happened = events.latest(db, record.id)[::-1]
        ends = [each.at for each in happened if each.action in ("revoke", "expire")]
        until = ends[-1] if ends and not record.is_held else site.clock()
        return AlertHistory(progress, happened, _recipients(site, db, record, until))


def known(db: Connection, alert_id: str) -> Record:
    record = alerts.get(db, dedup.alert_id_for(db, alert_id)) if alert_id.isprintable() else None
    if record is None or record.alert is None:
        raise ElmsError(_("there is no alert {id}").format(id=alert_id))
    return record


def audiences_of(db: Connection, record: Record) -> list[Audience]:
    return [each for each in tallies.audiences(db, record.id) if each.key == record.key]


def _phase(
    record: Record,
    entries: list[Entry],
    counts: dict[DeviceType, Count],
    attended: bool,
    now: float,
) -> tuple[Phase, float | None]:
    if record.state is not State.LIVE:
        return Phase(record.state), None
    if entries and entries[0].item.ends_at <= now:
        return Phase.EXPIRED, None
    if not (attended and counts):
        return Phase.PENDING, None
    if not any(count.total for count in counts.values()):
        return Phase.NO_DEVICES, None
    starts = [start for entry in entries for start, end in entry.spans if end > now]
    next_at = min(starts, default=None)
    if next_at is not None and next_at <= now:
        return Phase.IN_FORCE, None
    return Phase.WAITING, next_at


def _recipients(site: Site, db: Connection, record: Record, until: float) -> list[Recipient]:
    types = {each: it.device_type for it in audiences_of(db, record) for each in it.device_ids}
    listed = {device.id: device for device in devices.get_many(db, types)}
    settled = {delivery.device_id: delivery for delivery in deliveries.of(db, record.key)}
    states, past = current_health(site, db), history.statuses(db, record.received_at, until)
    found = (
        Recipient(it, kind, listed.get(it), settled.get(it), states.get(it), past.get(it, []))
        for it, kind in types.items()
    )
    return sorted(found, key=lambda each: (each.confirmed_at is not None, each.device_id))
