"""Status reports (32020): every device after a login and every five minutes, and any change."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from elms.faults import Faults
from elms.formats.qxt625.codes import DEVICE_TYPES, InfoType
from elms.formats.qxt625.writing import status_bag
from elms.model.alert import AlertKey
from elms.model.delivery import Health
from elms.model.device import Device, DeviceStatus
from elms.store import Store, alerts, devices, facts, health, outbox
from elms.store.dedup import queries as copies
from elms.store.outbox import Report
from elms.store.statements import in_batches

FULL_EVERY = 300
# Lets the changes that one warning causes go out together, well within the 10 s allowed.
SPACING = 2
# A device that has not been tried by then is reported as unknown, rather than not at all.
GRACE = 30
MOST_MESSAGES = 50


class _Told(NamedTuple):
    device: Device
    status: DeviceStatus
    playing: tuple[AlertKey, ...]


class StatusReporter:
    """Times are by the monotonic clock."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.faults = Faults()
        self._devices: list[Device] = []
        self._fleet_version: int | None = None
        self._versions: tuple[int, int] | None = None
        self._logins: int | None = None
        self._told: dict[str, _Told] = {}
        self._unknown_since: dict[str, float] = {}
        self._full_at = self._rests_until = -math.inf

    async def step(self, now: float) -> None:
        logins, versions = await self._store.read(_versions)
        if logins != self._logins or now >= self._full_at:
            self._told, self._versions, self._rests_until = {}, None, now
            self._logins, self._full_at = logins, now + FULL_EVERY
        if now < self._rests_until or (versions == self._versions and not self._unknown_since):
            return
        news = self._news(await self._store.read(self._states), now)
        # In parts, so that no warning waits for the write lock behind a province's status.
        for part in in_batches(news, outbox.MOST_BAGS):
            reports = await self._store.read(_reports, part, self.faults)
            await self._store.write(outbox.put, reports)
            self._told |= {each.device.id: each for each in part}
        self._versions, self._rests_until = versions, now + (SPACING if news else 0)

    def _states(self, db: Connection) -> dict[str, Health]:
        if fleet := devices.newer_than(db, self._fleet_version):
            self._fleet_version = fleet[0]
            self._devices = [device for device in fleet[1] if device.type in DEVICE_TYPES]
            self.faults.keep_only({device.id for device in self._devices})
        return health.every(db)

    def _news(self, states: Mapping[str, Health], now: float) -> list[_Told]:
        since = self._unknown_since
        self._unknown_since = {
            it.id: since.get(it.id, now) for it in self._devices if it.id not in states
        }
        current = []
        for device in self._devices:
            if state := states.get(device.id):
                current.append(_Told(device, state.status, state.playing[:MOST_MESSAGES]))
            elif now >= self._unknown_since[device.id] + GRACE:
                current.append(_Told(device, DeviceStatus.UNVERIFIED, ()))
        return [each for each in current if each != self._told.get(each.device.id)]


def _versions(db: Connection) -> tuple[int, tuple[int, int]]:
    versions = facts.HEALTH_VERSION.get(db), facts.FLEET_VERSION.get(db)
    return facts.FULL_REPORTS.get(db), versions


def _reports(db: Connection, states: Sequence[_Told], faults: Faults) -> list[Report]:
    records = alerts.get_many(db, {key.id for each in states for key in each.playing})
    known = {it.key: it.alert for it in copies.as_tmp_knows(db, records.values()) if it.alert}
    reports = []
    for device, status, playing in states:
        with faults.attempt(device.id):
            bag = status_bag(device, status, [known[key] for key in playing if key in known])
            reports.append(Report(f"status {device.id}", InfoType.STATUS_REPORT, "status", bag))
    return reports
