"""TMP's clock against ours. Its alerts are judged by its clock, which wrote their times."""

import asyncio
import logging
from collections import deque
from contextlib import suppress
from gettext import gettext as _

from sqlalchemy import Connection

from drivers.clock import monotonic
from elms.link.credentials import DAWN
from elms.link.status_writer import CLOCK_SKEW, StatusWriter
from elms.model.alert import Source
from elms.model.role import Role
from elms.model.times import DAY
from elms.site import Site
from elms.store import StoreError, alerts, facts
from elms.store.database import wake

log = logging.getLogger(__name__)

TOLERANCE = 120
# A little less, so that a clock on the very edge does not raise and clear the alarm by turns.
AGREEMENT = 110
WITNESSES = 3
# Heartbeats that were held up and arrive together differ by their period, and prove nothing.
MOST_SPREAD = 20
# sendTime is in whole seconds, and the network takes a while.
NOISE = 5
_WATCH = 0.25
_WILD = 30 * DAY

# The latest sendTime. What had ended by then stays ended, whichever clock is set back.
HIGH_WATER = facts.Fact("platform_high_water", float, 0.0)


class ClockSkew:
    """Measures how far TMP's clock is from ours."""

    def __init__(self, site: Site, board: StatusWriter, offset: float, high_water: float) -> None:
        self._site, self._board = site, board
        self.offset, self._high_water = offset, high_water
        self._readings: deque[float] = deque(maxlen=WITNESSES)
        self._epoch = self._wall_minus_loop()
        self._unsaved = self._confirmed = False
        if offset > _WILD and site.clock() >= high_water:
            self._set(0)  # it was years behind, and has been put right while we were stopped

    def now(self) -> float:
        """By TMP's clock."""
        self._follow_jumps()
        return self._site.clock() + self.offset

    def saw(self, sent_at: float) -> None:
        self._high_water = max(self._high_water, sent_at)

    def heard_heartbeat(self, sent_at: float) -> None:
        self._follow_jumps()
        self._readings.append(reading := sent_at - self._site.clock())
        if abs(reading) <= (AGREEMENT if self.offset else TOLERANCE):
            self._readings.clear()
            self._set(0)
            if sent_at > DAWN and self._high_water > sent_at + _WILD:
                self._high_water = sent_at  # one wild sendTime must not count for ever
        elif self._is_steady():
            self._set(reading if abs(reading - self.offset) > NOISE else self.offset)
        else:
            return
        self._confirmed = True

    async def run(self) -> None:
        while True:
            self._follow_jumps()
            if self._unsaved:
                await self._save()
            await asyncio.sleep(_WATCH)

    async def _save(self) -> None:
        saving, self._unsaved = (self.offset, self._high_water, self._confirmed), False
        with suppress(StoreError):
            await self._site.store.write(_put, *saving, self._site.clock())
            return
        self._unsaved = True

    def _is_steady(self) -> bool:
        spread = max(self._readings) - min(self._readings)
        return len(self._readings) == WITNESSES and spread <= MOST_SPREAD

    def _follow_jumps(self) -> None:
        """Once our clock is put right, an offset that made up for it would be as wrong."""
        before, self._epoch = self._epoch, self._wall_minus_loop()
        if abs(jump := self._epoch - before) <= NOISE:
            return
        log.warning("Our clock jumped by %+.0f s", jump)
        self._readings.clear()
        self._confirmed = False
        if self.offset:
            self._set(rest if abs(rest := self.offset - jump) > AGREEMENT else 0)

    def _set(self, offset: float) -> None:
        self.offset, self._unsaved = offset, True
        if offset > 0:
            message = _("our clock is {minutes} minutes behind TMP's, which its alerts now go by")
        else:
            message = _("our clock is {minutes} minutes ahead of TMP's, which its alerts now go by")
        minutes = round(abs(offset) / 60)
        self._board.alarm(CLOCK_SKEW, message.format(minutes=minutes) if offset else None)

    def _wall_minus_loop(self) -> float:
        return self._site.clock() - monotonic()


def _put(db: Connection, offset: float, high_water: float, confirmed: bool, now: float) -> None:
    HIGH_WATER.put(db, high_water)
    if offset != facts.CLOCK_OFFSET.get(db):
        facts.CLOCK_OFFSET.put(db, offset)
        wake(db, Role.SCHEDULER)
    if confirmed:
        for alert_id in alerts.expired_early(db, Source.PLATFORM, max(now + offset, high_water)):
            log.warning("Alert %s was ended early by a wrong clock, and is live again", alert_id)
            alerts.reopen(db, alert_id, now, Role.LINK)
