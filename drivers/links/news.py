"""Waiting for something to happen, cheaply enough for ten thousand links to do it at once."""

import asyncio
import math


class CheapEvent:
    """An event that seldom sets or cancels a timer, unlike one under `asyncio.timeout`.

    The price is that a wait can end early, for no reason. Look, and wait again.
    """

    __slots__ = ("_timer", "_timer_at", "_waiting")

    def __init__(self) -> None:
        self._waiting: list[asyncio.Future[None]] = []
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = math.inf

    def wait(self, loop: asyncio.AbstractEventLoop, deadline: float) -> asyncio.Future[None]:
        if deadline < self._timer_at:
            if self._timer:
                self._timer.cancel()
            self._timer, self._timer_at = loop.call_at(deadline, self._time_is_up), deadline
        self._waiting.append(waiter := loop.create_future())
        return waiter

    def tell(self) -> None:
        for waiter in self._waiting:
            if not waiter.done():
                waiter.set_result(None)
        self._waiting.clear()

    def _time_is_up(self) -> None:
        self._timer, self._timer_at = None, math.inf
        self.tell()


# The released name.
News = CheapEvent
