"""What every process is given, and the loop that each of them runs."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field

from sqlalchemy import Connection

from elms.config import Settings
from elms.store import Store, StoreError, alarms
from elms.store.database import MOST_ALARMS
from elms.store.leases import at_host
from elms.store.wake import WakeSignal

log = logging.getLogger(__name__)

# A wake-up may be lost. This is how long that can go unnoticed.
SLOW_TIMER = 2.0
_RETRY = 0.5


@dataclass(frozen=True)
class Site:
    settings: Settings
    store: Store
    # The wall clock, which may jump. Intervals are measured on the event loop's.
    clock: Callable[[], float] = time.time
    # Where a command runs playout for itself: the only devices that it may touch.
    only_devices: frozenset[str] | None = None
    # For a process that runs on several hosts at once: the one that its alarms are about.
    host: str = ""
    # The process that this is, if it is one of the gateway's.
    role: str | None = None
    _logged: dict[str, str | None] = field(default_factory=dict, repr=False)
    _stored: dict[str, str | None] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        self.store.put_alarms = self._put_stores_alarms

    def _put_stores_alarms(self, db: Connection, messages: dict[str, str]) -> None:
        """They are about the site and no one host. The scheduler clears them."""
        standing = [each.key for each in alarms.raised(db)]
        for key, message in messages.items():
            kind = key.rpartition(":")[0]
            if not kind or sum(each.startswith(kind) for each in standing) < MOST_ALARMS:
                log.warning("Alarm %s: %s", key, message)
                alarms.put(db, key, message, self.clock())

    async def alarm(self, key: str, message: str | None) -> None:
        """Raise an alarm, or clear it with None. Cheap to repeat, and never fails.

        What the store cannot take is still logged, and is stored by the next call.
        """
        if self._logged.get(key) != message:
            self._logged[key] = message
            log.warning("Alarm %s: %s", key, message or "cleared")
        if self._stored.get(key, "") != message:
            try:
                await self.store.write(self._put_alarm, key, message)
            except StoreError:
                return
            self._stored[key] = message

    def _put_alarm(self, db: Connection, key: str, message: str | None) -> None:
        if self.host:
            alarms.put(db, key, None, self.clock())  # from before the site was moved
            key, message = at_host(key, self.host), message and f"{self.host}: {message}"
        alarms.put(db, key, message, self.clock(), self.role)


async def keep_doing(step: Callable[[], Awaitable[float | None]], bell: WakeSignal) -> None:
    """Take a step at every ring and by the slow timer, or as soon as the last step asked for.

    A store that fails is waited for: the disk may be freed, and the devices play on meanwhile.
    """
    failing = False
    while True:
        try:
            asked = await step()
        except StoreError as error:
            if not failing:
                log.error("Waiting for the store: %s", error)
            failing = True
            await asyncio.sleep(_RETRY)
            continue
        if failing:
            log.info("The store works again")
        failing = False
        await bell.wait(SLOW_TIMER if asked is None else min(asked, SLOW_TIMER))


async def keep_saving(save: Callable[[], Awaitable[None]], changed: asyncio.Event) -> None:
    """At every change, and by the slow timer for what the store could not take."""
    while True:
        changed.clear()
        await save()
        with suppress(TimeoutError):
            async with asyncio.timeout(SLOW_TIMER):
                await changed.wait()
