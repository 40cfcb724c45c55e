"""Plans again whenever an alert, a device or the hour calls for it."""

import math
from dataclasses import dataclass
from datetime import UTC

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from sqlalchemy import Connection

from elms.model.alert import AlertKey, Record
from elms.model.delivery import Audience
from elms.model.device import DeviceType
from elms.model.role import Role
from elms.model.times import in_beijing
from elms.scheduler.plan import Plan, plan
from elms.site import Site, keep_doing
from elms.store import alerts, devices, facts, playlists, tallies
from elms.store.wake import Bell
from elms.targeting import Targeting


async def serve(site: Site) -> None:
    # However late a job is, it runs: APScheduler would skip one that is over a second late.
    timer = AsyncIOScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
    timer.start()
    try:
        with site.store.bell(Role.SCHEDULER) as bell:
            await keep_doing(Scheduler(site, timer, bell).step, bell)
    finally:
        timer.shutdown(wait=False)


@dataclass(frozen=True)
class _Basis:
    """All that a plan rests on, other than the time."""

    alerts_version: int
    fleet_version: int
    tmp_offset: float


class Scheduler:
    def __init__(self, site: Site, timer: AsyncIOScheduler, bell: Bell) -> None:
        self._site, self._timer, self._bell = site, timer, bell
        self._targeting = Targeting((), site.settings.playing)
        self._fleet_version: int | None = None
        self._basis: _Basis | None = None
        self._holds = math.inf, math.inf
        self._saved: set[Audience] = set()
        self._device_types: dict[AlertKey, tuple[DeviceType, ...]] = {}

    async def step(self) -> None:
        store, now = self._site.store, self._site.clock()
        if news := await store.read(self._news, now):
            basis, records = news
            if now < self._holds[0]:
                self._saved = set()  # the clock was set back, and no count must wait for it
            quiet_hours = self._site.settings.playing.quiet_hours
            planned = plan(records, self._targeting, quiet_hours, basis.tmp_offset, now)
            await store.write(self._save, planned, records, basis, now)
            self._basis, self._holds = basis, (now, planned.good_until)
            self._saved, self._device_types = set(planned.audiences), _device_types(records)
            when = in_beijing(planned.good_until)
            self._timer.add_job(self._ring, "date", run_date=when, id="plan", replace_existing=True)

    async def _ring(self) -> None:
        self._bell.ring()

    def _news(self, db: Connection, now: float) -> tuple[_Basis, list[Record]] | None:
        versions = facts.ALERTS_VERSION.get(db), facts.FLEET_VERSION.get(db)
        basis = _Basis(*versions, facts.CLOCK_OFFSET.get(db))
        if basis == self._basis and self._holds[0] <= now < self._holds[1]:
            return None
        if fleet := devices.newer_than(db, self._fleet_version):
            self._fleet_version = fleet[0]
            self._targeting = Targeting(fleet[1], self._site.settings.playing)
        return basis, alerts.still_open(db)

    def _save(
        self, db: Connection, planned: Plan, records: list[Record], basis: _Basis, now: float
    ) -> None:
        is_current = facts.ALERTS_VERSION.get(db) == basis.alerts_version
        playlists.replace(db, planned.playlists)
        for audience in planned.audiences:
            if audience not in self._saved:
                tallies.save(db, audience, now)
        for key, kinds in _device_types(records).items() - self._device_types.items():
            tallies.keep_only(db, key.id, kinds)  # a re-send may have dropped one
        judged = {record.key: record for record in records}

        def is_as_judged(key: AlertKey) -> bool:
            """It may have been given other times, under the same revision."""
            return is_current or alerts.get(db, key.id) == judged[key]

        for key in filter(is_as_judged, planned.started):
            alerts.mark_started(db, key)
        for key in filter(is_as_judged, planned.ended):
            alerts.mark_expired(db, key, now)
            alerts.mark_closed(db, key)
        # The marks count as changes too, but the playlists allow for them already.
        version = facts.ALERTS_VERSION.get(db) if is_current else basis.alerts_version
        facts.PLANNED_VERSION.put(db, version)


def _device_types(records: list[Record]) -> dict[AlertKey, tuple[DeviceType, ...]]:
    """Of the alerts that are not for both screens and loudspeakers."""
    kinds = {each.key: each.alert.device_types for each in records if each.alert}
    return {key: chosen for key, chosen in kinds.items() if len(chosen) < 2}
