"""Who speaks next on a shared link."""

import asyncio
from collections.abc import Callable
from enum import IntEnum


class Urgency(IntEnum):
    WARNING = 0  # putting a warning up or taking one down
    ROUTINE = 1  # the next page of what is already playing
    POLL = 2


# Urgency first, and then whether the device is silent. Lower goes earlier.
Standing = tuple[Urgency, bool]
Grant = asyncio.Future[None]


class Turns:
    """A lock that goes to the most urgent waiter, judged at the moment when it falls free."""

    def __init__(self) -> None:
        # The devices that have ever used the link.
        self.sharers = 0
        self._held = False
        self._waiting: dict[Grant, Callable[[], Standing]] = {}
        # Those that were kept waiting for a silent device. None of them is so kept twice.
        self._passed_over: list[Grant] = []

    def take_at_once(self) -> bool:
        """Possible where there is nobody to be compared with."""
        if self.sharers > 1 or self._held or self._waiting:
            return False
        self._held = True
        return True

    async def take(self, standing: Callable[[], Standing]) -> None:
        granted = asyncio.get_running_loop().create_future()
        self._waiting[granted] = standing
        self._grant_soon()
        try:
            await granted
        except asyncio.CancelledError:
            self._waiting.pop(granted, None)
            if not granted.cancelled():
                self.release()
            raise

    def release(self) -> None:
        self._held = False
        self._grant_soon()

    def warning_waits(self) -> bool:
        """Whether a device that answers is waiting to be told of a warning."""
        return any(standing() == (Urgency.WARNING, False) for standing in self._waiting.values())

    def _grant_soon(self) -> None:
        # Not at once: one warning wakes every device on the bus, and all must be compared.
        if self._waiting and not self._held:
            asyncio.get_running_loop().call_soon(self._grant)

    def _grant(self) -> None:
        waiting = {it: standing() for it, standing in self._waiting.items() if not it.cancelled()}
        if waiting and not self._held:
            first = self._first_of(waiting)
            del self._waiting[first]
            self._held = True
            first.set_result(None)

    def _first_of(self, waiting: dict[Grant, Standing]) -> Grant:
        """However urgent, a few dead devices must not fill the link with their time-outs."""
        first = min(waiting, key=waiting.__getitem__)
        _urgency, is_silent = waiting[first]
        if not is_silent:
            return first
        if owed := [it for it in self._passed_over if it in waiting]:
            return min(owed, key=waiting.__getitem__)
        self._passed_over = [it for it, (_urgency, silent) in waiting.items() if not silent]
        return first


class Turn:
    """One device's hold on a link. The task that has it may enter again."""

    def __init__(self, turns: Turns, standing: Callable[[], Standing]) -> None:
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
        if self._turns.sharers > 1:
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
