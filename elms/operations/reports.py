"""A period's deliveries, and how much of it each device could have taken a warning."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from sqlalchemy import Connection

from elms.model.delivery import Delivery
from elms.model.device import Device, DeviceStatus, DeviceType
from elms.model.role import Role
from elms.operations import cluster, progress
from elms.operations.overview import is_running
from elms.operations.progress import Progress
from elms.site import Site
from elms.store import alerts, deliveries, devices, history
from elms.store.history import StatusChange

_WELL = DeviceStatus.ONLINE, DeviceStatus.UNVERIFIED


@dataclass(frozen=True, slots=True)
class Line:
    """One alert on one device that it was meant for."""

    progress: Progress
    device_id: str
    type: DeviceType
    # None where it has since been taken off the list.
    device: Device | None
    delivery: Delivery | None

    @property
    def confirmed_at(self) -> float | None:
        return self.delivery.confirmed_at if self.delivery else None


@dataclass(frozen=True)
class Availability:
    """How long a device was in each state, in seconds.

    Only time seen online counts in its favour.
    """

    device: Device
    online: float
    unverified: float
    down: float
    # The gateway was stopped, or the device was not yet on the list.
    unwatched: float
    outages: int

    @property
    def percent(self) -> float | None:
        """Of the time that it was watched. Rounded down, so that 100 means no outage at all."""
        watched = self.online + self.unverified + self.down
        return int(self.online / watched * 10_000) / 100 if watched else None


@dataclass(frozen=True)
class Report:
    alerts: list[Progress]
    deliveries: list[Line]
    availability: list[Availability]


def report(site: Site, first: float, last: float, with_tests: bool = False) -> Report:
    """Of the alerts that were received from `first` until `last`, each in its latest wording."""
    last = min(last, site.clock())
    # A gateway that was killed has left its devices' last states open.
    seen_until = cluster.last_seen(site) or first
    watched_until = last if is_running(site, Role.PLAYOUT) else min(seen_until, last)
    with site.store.reading() as db:
        listed = {device.id: device for device in devices.every(db)}
        ids = history.alerts_received(db, first, last, with_tests)
        records = alerts.get_many(db, ids)
        received = progress.of(site, db, (records[each] for each in ids))
        lines = [line for each in received for line in _lines(db, each, listed)]
        changes = history.statuses(db, first, last)
    availability = [
        _availability(device, changes.get(device.id, []), first, watched_until, last)
        for device in listed.values()
    ]
    return Report(received, lines, availability)


def _lines(db: Connection, alert: Progress, listed: dict[str, Device]) -> Iterator[Line]:
    settled = {each.device_id: each for each in deliveries.of(db, alert.record.key)}
    for audience in progress.audiences_of(db, alert.record):
        for each in sorted(audience.device_ids):
            yield Line(alert, each, audience.device_type, listed.get(each), settled.get(each))


def _availability(
    device: Device, changes: list[StatusChange], first: float, watched_until: float, last: float
) -> Availability:
    seconds = dict.fromkeys([*DeviceStatus, None], 0.0)
    moment = first  # never goes back, even if the clock did
    for change, following in pairwise([*changes, StatusChange(watched_until, None, "")]):
        start, end = max(change.at, moment), min(following.at, last)
        seconds[change.status] += max(end - start, 0)
        moment = max(start, end)
    online, unverified = (seconds[status] for status in _WELL)
    down = sum(seconds[status] for status in DeviceStatus if status not in _WELL)
    is_down = [each.status not in _WELL for each in changes if each.status is not None]
    outages = Counter(pairwise([False, *is_down]))[False, True]
    unwatched = max(last - first - online - unverified - down, 0)
    return Availability(device, online, unverified, down, unwatched, outages)
