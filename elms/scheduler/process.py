"""Plans again whenever an alert, a device or the hour calls for it."""

import math
from dataclasses import dataclass
from datetime import UTC
from gettext import gettext as _

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from sqlalchemy import Connection

from elms.faults import Faults
from elms.model.alert import Record
from elms.model.role import Role
from elms.model.times import in_beijing
from elms.scheduler.plan import Plan, plan
from elms.scheduler.saving import Saver
from elms.site import Site, keep_doing
from elms.store import alarms, alerts, devices, facts, recovery
from elms.store.wake import WakeSignal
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
    def __init__(self, site: Site, timer: AsyncIOScheduler, bell: WakeSignal) -> None:
        self._site, self._timer, self._bell = site, timer, bell
        self._targeting = Targeting((), site.settings.playing)
        self._fleet_version: int | None = None
        self._basis: _Basis | None = None
        self._holds = math.inf, math.inf
        self._saver = Saver(site.store)
        self._alarms: dict[str, str | None] = {}
        self._has_checked_outlines = False

    async def step(self) -> float | None:
        is_done = await self._plan()
        await self._recover()
        return None if is_done else 0

    async def _plan(self) -> bool:
        """False if newer alerts came before all was saved."""
        store, now = self._site.store, self._site.clock()
        if not (news := await store.read(self._news, now)):
            return True
        basis, records = news
        if now < self._holds[0]:
            self._saver.forget()  # the clock was set back, and no count must wait for it
        quiet_hours, faults = self._site.settings.playing.quiet_hours, Faults()
        planned = plan(records, self._targeting, quiet_hours, basis.tmp_offset, now, faults)
        self._basis, self._holds = None, (now, planned.good_until)
        if is_saved := await self._saver.save(planned, records, basis.alerts_version, now):
            self._basis = basis
        when = in_beijing(planned.good_until)
        self._timer.add_job(self._ring, "date", run_date=when, id="plan", replace_existing=True)
        self._targeting.keep_only([each.alert for each in records if each.alert and each.is_held])
        self._alarms = {
            "planning": faults.message,
            "targeting": self._targeting.faults.message,
            "crowded": _crowding(planned),
        }
        return is_saved

    async def _recover(self) -> None:
        site, store = self._site, self._site.store
        for key, message in self._alarms.items():
            await site.alarm(key, message)
        if not self._has_checked_outlines:
            for alert_id in await store.read(alerts.with_unfit_outlines):
                await store.write(alerts.repair, alert_id, site.clock())
            self._has_checked_outlines = True
        if not await store.read(alarms.raised):
            return
        if await store.read(recovery.has_work):
            await store.write(recovery.discard)
            self._saver.forget()
            self._basis = None
            self._bell.ring()
        if await store.read(recovery.lapsed, site.clock()):
            await store.write(recovery.clear, site.clock())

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


def _crowding(planned: Plan) -> str | None:
    message = _("some devices have too many alerts: {id} and others wait until some end")
    return message.format(id=min(planned.left_out).id) if planned.left_out else None
