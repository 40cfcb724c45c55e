"""When to ask a device again, and sleeping until then. All on the event loop's clock."""

import asyncio
import math
import random

from drivers.clock import monotonic
from drivers.contract import Driver
from drivers.links.news import CheapEvent
from elms.net.backoff import doubling

# The longest wait for a device that has a warning to get, or to be rid of.
URGENT_RETRY = 3.0


class InterruptibleSleep:
    """A sleep that can be cut short. It may also end early for no reason."""

    def __init__(self) -> None:
        self._woken = False
        self._news = CheapEvent()

    def wake(self) -> None:
        self._woken = True
        self._news.tell()

    async def until(self, moment: float) -> None:
        """Ends at once if it was woken since it last ended."""
        if not self._woken:
            await self._news.wait(asyncio.get_running_loop(), moment)
        self._woken = False


class PollSchedule:
    """When to poll: steadily if all is well, backing off if not, and early if the link changes."""

    def __init__(self, driver: Driver, interval: float, nap: InterruptibleSleep) -> None:
        self.due_at = -math.inf
        self._interval, self._nap = interval, nap
        self._link = driver.port.link if driver.port else None
        self.failing = False
        self._failures = 0
        self._hang_ups = 0
        self._hung_up = False
        if self._link:
            self._link.watchers.append(self._link_stirred)

    def close(self) -> None:
        if self._link:
            self._link.watchers.remove(self._link_stirred)

    @property
    def due(self) -> bool:
        return monotonic() >= self.due_at

    def started(self) -> None:
        self._hang_ups = self._hang_ups + 1 if self._hung_up else 0
        self._hung_up = False
        # Devices that started together drift apart, and so spread the load.
        self.due_at = monotonic() + self._interval * random.uniform(0.8, 1)

    def went_well(self) -> None:
        self.failing, self._failures = False, 0

    def stumbled(self) -> None:
        """One lost frame is no outage: ask again at once before saying so."""
        self.failing, self.due_at = True, monotonic()

    def failed(self, urgent: bool) -> None:
        self.failing, self._failures = True, self._failures + 1
        longest = min(URGENT_RETRY, self._interval) if urgent else self._interval
        self.due_at = monotonic() + doubling(self._failures, longest)

    def hasten(self, delay: float = 0) -> None:
        self.due_at = min(self.due_at, monotonic() + delay)
        self._nap.wake()

    def _link_stirred(self) -> None:
        # Some controllers hang up after every answer, and are none the worse for it.
        self._hung_up = not (self._link and self._link.is_open)
        self.hasten(doubling(self._hang_ups, self._interval) if self._hung_up else 0)
