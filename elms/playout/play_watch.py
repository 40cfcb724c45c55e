"""Polls a loudspeaker all through a play, where the sound itself brings nothing back."""

import asyncio
import math
from collections.abc import Callable
from gettext import gettext as _

from drivers.clock import monotonic
from drivers.contract import Speaker
from drivers.errors import NoAnswer, Unverified

# TCP sends a lost request again after 1 s. An answer later than this has waited out an outage.
_MOST_DELAY = 1.5


class PlayWatch:
    def __init__(self, driver: Speaker, on_first_answer: Callable[[], None]) -> None:
        self._driver, self._on_first_answer = driver, on_first_answer
        # Why the loudspeaker may have missed some of the play.
        self.doubt: Exception | None = None
        self.was_answered = False
        self._quickest, self._slowest = math.inf, 0.0
        self._ended = asyncio.Event()
        self._polling = asyncio.create_task(self._run())

    def end(self) -> None:
        self._ended.set()

    def cancel(self) -> None:
        self._polling.cancel()

    async def verdict(self) -> Exception | None:
        """Once it has ended. It waits for the last answer only if all before were good."""
        try:
            if not self.doubt:
                await self._polling
        finally:
            self.cancel()
        return self.doubt

    async def _run(self) -> None:
        """From the start of the sound until a poll that began after its end."""
        while True:
            is_last, asked_at = self._ended.is_set(), monotonic()
            error = await self._poll()
            if is_last or isinstance(error, Unverified) or (self.doubt and self.was_answered):
                return
            try:
                async with asyncio.timeout_at(asked_at + (self._driver.watch_interval or 0)):
                    await self._ended.wait()
            except TimeoutError:
                continue

    async def _poll(self) -> Exception | None:
        asked_at = monotonic()
        try:
            await self._driver.poll()
        except Exception as error:
            self.doubt = self.doubt or error
            return error
        if not self.was_answered:
            self._on_first_answer()
        took, self.was_answered = monotonic() - asked_at, True
        self._quickest, self._slowest = min(self._quickest, took), max(self._slowest, took)
        if self._slowest - self._quickest > _MOST_DELAY:
            self.doubt = self.doubt or NoAnswer(_("it did not answer for a part of the play"))
        return None
