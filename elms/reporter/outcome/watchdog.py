"""Reads the store, and keeps the two alarms up to date. It needs no other process to run."""

import asyncio
import logging
import math
from collections.abc import Hashable
from gettext import gettext as _

from sqlalchemy import Connection

from drivers.clock import monotonic
from elms.reporter.outcome import wording
from elms.reporter.outcome.bounds import Bounds
from elms.reporter.outcome.in_force import InForce, in_force
from elms.reporter.outcome.observation import Observation
from elms.reporter.outcome.stale import Stale
from elms.reporter.outcome.undelivered import Undelivered
from elms.site import Site
from elms.store import StoreError, activities, alarms, alerts, deliveries, devices, facts, health
from elms.targeting import Targeting

log = logging.getLogger(__name__)

UNDELIVERED, STALE = "undelivered", "stale"
_TICK = 1.0
# In a province a look is costly. It then gets this share of the time, within a limit.
_SHARE_OF_TIME, _LONGEST_REST = 0.1, 5.0


class Watchdog:
    """Raises and clears `undelivered` and `stale`."""

    def __init__(self, site: Site) -> None:
        self._site, settings = site, site.settings
        self._undelivered, self._stale = Undelivered(settings.alarms.undelivered_after), Stale()
        self._targeting = Targeting((), settings.playing)
        self._seen = Observation(Bounds((), settings), InForce())
        self._fleet_version: int | None = None
        self._alerts_version: Hashable = None
        self._devices_version: Hashable = None
        self._worked_out_at = math.inf
        # After a restart: those that are raised already, and must not be cleared while we wait.
        self._inherited: set[str] | None = None

    async def run(self) -> None:
        is_failing = False
        while True:
            began = monotonic()
            try:
                await self.step()
                is_failing = False
            except StoreError:
                pass  # the reporter's main loop says so
            except Exception:
                if not is_failing:
                    log.exception("Cannot compare the alerts with the devices")
                is_failing = True
            message = _("deliveries are not being watched: see the log")
            await self._site.alarm("unwatched", message if is_failing else None)
            rest = (monotonic() - began) / _SHARE_OF_TIME
            await asyncio.sleep(min(max(rest, _TICK), _LONGEST_REST))

    async def step(self) -> None:
        site, store, now = self._site, self._site.store, monotonic()
        if self._inherited is None:
            self._inherited = {alarm.key for alarm in await store.read(alarms.raised)}
        has_news = await store.read(self._observe, site.clock())
        if not (has_news or self._undelivered.is_watching or self._stale.is_watching):
            return
        inherited, self._inherited = self._inherited, set()
        for key, rule, words in (
            (UNDELIVERED, self._undelivered, wording.undelivered),
            (STALE, self._stale, wording.stale),
        ):
            findings = rule.find(self._seen, now, -math.inf if key in inherited else now)
            records = await store.read(alerts.get_many, list(findings)) if findings else {}
            await site.alarm(key, words(findings, records))

    def _observe(self, db: Connection, now: float) -> bool:
        """False if nothing has changed."""
        seen, has_new_plan = self._seen, self._follow_alerts(db, now)
        version = activities.VERSION.get(db), facts.HEALTH_VERSION.get(db)
        if not has_new_plan and version == self._devices_version:
            return False
        owed_by = seen.in_force.owed_by
        seen.activities = activities.every(db)
        is_idle = not owed_by and all(each.is_idle for each in seen.activities.values())
        seen.health = {} if is_idle else health.every(db)
        whole = {key: it for key, it in seen.confirmed.items() if owed_by.get(key, set()) <= it}
        seen.confirmed = {
            key: whole.get(key) or deliveries.confirmed_by(db, key) for key in owed_by
        }
        self._devices_version = version
        return True

    def _follow_alerts(self, db: Connection, now: float) -> bool:
        seen, settings = self._seen, self._site.settings
        if fleet := devices.newer_than(db, self._fleet_version):
            self._targeting = Targeting(fleet[1], settings.playing)
            seen.bounds, seen.confirmed = Bounds(fleet[1], settings), {}
            self._fleet_version = fleet[0]
        offset = facts.CLOCK_OFFSET.get(db)
        version = facts.ALERTS_VERSION.get(db), self._fleet_version, offset
        holds = self._worked_out_at <= now < seen.in_force.good_until
        if holds and version == self._alerts_version:
            return False
        records, quiet_hours = alerts.still_open(db), settings.playing.quiet_hours
        seen.in_force = in_force(records, self._targeting, quiet_hours, offset, now)
        self._alerts_version, self._worked_out_at, self._devices_version = version, now, None
        return True
