"""Who speaks next on a shared link. Every waiter is served within a bound."""

import asyncio
import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from drivers.clock import monotonic


class Urgency(IntEnum):
    WARNING = 0  # a first showing, a revoke, or switching an amplifier
    ROUTINE = 1  # the next page of what has been shown whole
    POLL = 2


# Urgency first, and then whether the device is silent. Lower goes earlier.
Standing = tuple[Urgency, bool]
Grant = asyncio.Future[None]

# Warnings for devices that answer keep the link this long at most. Then one other has a turn.
LONGEST_RUN = 10.0
# The others queue in order of arrival, each as if it had come this many seconds later.
_DELAYS = {Urgency.WARNING: 0, Urgency.ROUTINE: 10, Urgency.POLL: 20}
_DELAY_IF_SILENT = 1
# So often, an urgent holder does not give way, so that some device is soon known to have begun.
_FINISH_EVERY = 5.0
_URGENT = Urgency.WARNING, False


class _Waiter(NamedTuple):
    standing: Callable[[], Standing]
    since: float


class LinkScheduler:
    """A lock that goes to the most urgent waiter, judged at the moment when it falls free.

    Silent devices get at most half of the link's time while any device that answers is waiting.
    """

    def __init__(self) -> None:
        # The devices that have ever used the link.
        self.sharers = 0
        self._held = False
        self._waiting: dict[Grant, _Waiter] = {}
        # Whoever was last given the link, and since when.
        self._holder: _Waiter | None = None
        self._is_urgent = self._interrupts_run = False
        self._run_began = self._finished_at = -math.inf
        # What the last time-out cost: the devices that answer get as long before the next.
        self._owed_seconds = 0.0

    def take_at_once(self) -> bool:
        """Possible where there is nobody to be compared with."""
        if self.sharers > 1 or self._held or self._waiting:
            return False
        self._held = True
        return True

    async def take(self, standing: Callable[[], Standing]) -> None:
        granted = asyncio.get_running_loop().create_future()
        self._waiting[granted] = _Waiter(standing, monotonic())
        self._grant_soon()
        try:
            await granted
        except asyncio.CancelledError:
            self._waiting.pop(granted, None)
            if not granted.cancelled():
                self.release()
            raise

    def release(self) -> None:
        if holder := self._holder:
            self._account_for(holder)
        self._held, self._holder, self._interrupts_run = False, None, False
        self._grant_soon()

    def warning_waits(self) -> bool:
        """Whether a silent holder should give up, for a warning to a device that answers."""
        waiters = self._waiting.values()
        return not self._interrupts_run and any(it.standing() == _URGENT for it in waiters)

    def lets_holder_finish(self) -> bool:
        """Whether the holder, who offers to give way, is to keep the link this time."""
        is_urgent = self._holder is not None and self._holder.standing() == _URGENT
        if is_let := is_urgent and monotonic() >= self._finished_at + _FINISH_EVERY:
            self._finished_at = monotonic()
        return is_let

    def _account_for(self, holder: _Waiter) -> None:
        now, (_urgency, is_silent) = monotonic(), holder.standing()
        used = now - holder.since
        self._owed_seconds = used if is_silent else max(self._owed_seconds - used, 0)
        if not self._is_urgent:
            self._run_began = now

    def _grant_soon(self) -> None:
        # Not at once: one warning wakes every device on the bus, and all must be compared.
        if self._waiting and not self._held:
            asyncio.get_running_loop().call_soon(self._grant)

    def _grant(self) -> None:
        waiting = {key: it.standing() for key, it in self._waiting.items() if not key.cancelled()}
        if not waiting or self._held:
            return
        now = monotonic()
        urgent = next((key for key, standing in waiting.items() if standing == _URGENT), None)
        others = {key: standing for key, standing in waiting.items() if standing != _URGENT}
        if urgent is not None and not self._is_run_over(others, now):
            first = urgent
        else:
            first, self._interrupts_run = self._first_of(others), urgent is not None
        self._held, self._is_urgent = True, first is urgent
        self._holder = _Waiter(self._waiting.pop(first).standing, now)
        first.set_result(None)

    def _is_run_over(self, others: dict[Grant, Standing], now: float) -> bool:
        waits_since = min((self._waiting[key].since for key in others), default=math.inf)
        return now - max(waits_since, self._run_began) >= LONGEST_RUN

    def _first_of(self, others: dict[Grant, Standing]) -> Grant:
        def place(key: Grant) -> tuple[bool, float]:
            urgency, is_silent = others[key]
            delay = _DELAYS[urgency] + _DELAY_IF_SILENT * is_silent
            return is_silent and self._owed_seconds > 0, self._waiting[key].since + delay

        return min(others, key=place)


class Turn:
    """One device's hold on a link. The task that has it may enter again."""

    def __init__(self, turns: LinkScheduler, standing: Callable[[], Standing]) -> None:
        self._turns, self._standing = turns, standing
        self.holder: object = None
        self._depth = 0
        turns.sharers += 1

    async def __aenter__(self) -> None:
        if self.holder is not (task := asyncio.current_task()):
            if not self._turns.take_at_once():
                await self._turns.take(self._standing)
            self.holder = task
        self._depth += 1

    async def give_way(self) -> None:
        """To those who wait with as much urgency as ours, or more. Then it is ours again."""
        if self._turns.sharers > 1 and not self._turns.lets_holder_finish():
            task, depth, self.holder, self._depth = self.holder, self._depth, None, 0
            self._turns.release()
            await self._turns.take(self._standing)
            self.holder, self._depth = task, depth

    async def __aexit__(self, *_error: object) -> None:
        if self.holder is not asyncio.current_task():
            return  # it was cancelled while it gave way
        self._depth -= 1
        if not self._depth:
            self.holder = None
            self._turns.release()


# The released name.
Turns = LinkScheduler
