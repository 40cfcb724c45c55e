"""A source of sound: what it may be saying and to whom, and the stop that it is owed."""

import asyncio
import math
from collections.abc import Sequence

from drivers.clock import monotonic
from drivers.contract import Speaker
from drivers.links.turns import Urgency
from elms.model.alert import AlertKey
from elms.net.backoff import doubling
from elms.playout.loudspeaker import Loudspeaker
from elms.playout.pacing import URGENT_RETRY
from elms.playout.player import set_urgency


class SoundSource:
    def __init__(self, driver: Speaker) -> None:
        self.driver = driver
        driver.on_start = self._started
        # When the sound of the latest play began, if it did.
        self.started_at: float | None = None
        self._key: AlertKey | None = None
        self._listeners: Sequence[Loudspeaker] = ()
        self._on_air: Sequence[Loudspeaker] = ()
        self._sounded_until = driver.sounds_until
        # An earlier run, or a play that failed, may have left it speaking.
        self._owes_stop = True
        self._failed_stops = 0
        # When a stop that failed is to be sent again. Otherwise one goes with each poll.
        self.stop_due_at = math.inf

    def inherit(self, sounding: Sequence[Loudspeaker]) -> None:
        """An earlier run left these on air, so the first stop is sent at once."""
        if sounding:
            self._on_air, self.stop_due_at = sounding, -math.inf

    def opening(self, key: AlertKey, listeners: Sequence[Loudspeaker]) -> None:
        """A play is about to be asked for."""
        self._key, self._listeners, self._owes_stop = key, listeners, True
        self.started_at, self._sounded_until = None, self.driver.sounds_until
        if not self.driver.reports_start:
            self._started()

    def narrow(self, listeners: Sequence[Loudspeaker]) -> None:
        """The play goes on, but only for these."""
        self._listeners = listeners
        self._keep_on_air([each for each in self._on_air if each in listeners])

    def fell_silent(self) -> None:
        self._owes_stop, self._failed_stops = False, 0
        self._off_air()

    async def silence(self) -> None:
        """Never raises: the poll that follows says what is wrong."""
        if not self._owes_stop:
            return
        if self._may_be_sounding():
            set_urgency(self.driver, Urgency.WARNING)
        else:
            self._off_air()
        try:
            await self.driver.stop()
        except Exception:
            self._stop_failed()
        else:
            self.fell_silent()

    async def close(self) -> None:
        """Sends the stop until it is confirmed, or what we gave it to say must have run out."""
        await self.silence()
        while self._on_air:
            await asyncio.sleep(self.stop_due_at - monotonic())
            await self.silence()

    def _started(self) -> None:
        if self.started_at is None and self._key:
            self.started_at = monotonic()
            self._put_on_air()
            for each in self._listeners:
                each.began(self._key)

    def _may_be_sounding(self) -> bool:
        until = self.driver.sounds_until
        return bool(self._on_air) if until is None else monotonic() < until

    def _stop_failed(self) -> None:
        if not self._may_be_sounding():
            self._off_air()
            return
        if self._listeners and self.driver.sounds_until != self._sounded_until:
            self._put_on_air()  # it was sent a text, and only its answer may have been lost
        self._failed_stops += 1
        self.stop_due_at = monotonic() + doubling(self._failed_stops, URGENT_RETRY)

    def _off_air(self) -> None:
        self._keep_on_air(())
        self._listeners, self.stop_due_at = (), math.inf

    def _put_on_air(self) -> None:
        self._keep_on_air(self._listeners)
        for each in self._listeners:
            each.on_air([self._key] if self._key else ())

    def _keep_on_air(self, listeners: Sequence[Loudspeaker]) -> None:
        for each in self._on_air:
            if each not in listeners:
                each.on_air(())
        self._on_air = listeners
