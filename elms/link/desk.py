"""Publishes and controls: committed in the order in which they came, and only then answered."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import Connection

from elms.formats.qxt625.codes import Echo
from elms.formats.qxt625.reading import Order, Publish
from elms.model.alert import NotHeld
from elms.site import Site
from elms.store import StoreError, alerts, bulletins, requests

log = logging.getLogger(__name__)

# With this much waiting, reading from TMP stops until there is room.
MOST_WAITING = 1000
MOST_WAITING_BYTES = 32 * 1024 * 1024
# Few enough that the other processes get their turn at the store.
MOST_IN_A_BATCH = 100
# TMP waits 5 s (6.5).
DEADLINE = 4.5


@dataclass
class Slip:
    request: Publish | Order
    size: int
    answer: Callable[[int], None]
    answered: bool = False

    @property
    def alert_id(self) -> str:
        return self.request.alert.id if isinstance(self.request, Publish) else self.request.alert_id


class Desk:
    """Outlives a connection: what has been read is acted on, even if its answer cannot go."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._waiting: list[Slip] = []
        self._changed = asyncio.Condition()

    async def hand_in(self, slip: Slip) -> None:
        async with self._changed:
            await self._changed.wait_for(self._has_room)
            self._waiting.append(slip)
            self._changed.notify_all()

    async def run(self) -> None:
        while True:
            async with self._changed:
                await self._changed.wait_for(lambda: self._waiting)
                batch = self._waiting[:MOST_IN_A_BATCH]
                del self._waiting[:MOST_IN_A_BATCH]
                self._changed.notify_all()
            await self._settle(batch)

    def _has_room(self) -> bool:
        size = sum(slip.size for slip in self._waiting)
        return len(self._waiting) < MOST_WAITING and size < MOST_WAITING_BYTES

    async def _settle(self, batch: list[Slip]) -> None:
        try:
            async with asyncio.timeout(DEADLINE):
                echoes = await self._site.store.write(_commit, batch, self._site.clock())
        except (StoreError, TimeoutError) as error:
            log.error("Cannot store %d requests: %s", len(batch), str(error) or "the store is busy")
            echoes = [Echo.NOT_STORED] * len(batch)
        except Exception:
            if len(batch) > 1:  # the one at fault must not take the others with it
                for slip in batch:
                    await self._settle([slip])
                return
            log.exception("Cannot act on request %s", batch[0].request.id)
            echoes = [Echo.NOT_STORED]
        for slip, echo in zip(batch, echoes, strict=True):
            slip.answered = True
            slip.answer(echo)
            request = slip.request
            log.info("%s %s for %s: %d", request.info_type, request.id, slip.alert_id, echo)


def _commit(db: Connection, batch: list[Slip], now: float) -> list[int]:
    # The lock may come after the deadline, when TMP has been told that nothing was stored.
    return [_once(db, slip, now) for slip in batch if not slip.answered]


def _once(db: Connection, slip: Slip, now: float) -> int:
    # Not the id alone: annex A gives one id to a heartbeat and a pause, and so might a TMP.
    key = f"{slip.request.id} {slip.request.info_type} {slip.alert_id}"
    if (echo := requests.echo_of(db, key)) is None:
        echo = _act(db, slip.request, now)
        if echo != Echo.NOT_STORED:
            requests.remember(db, key, echo, now)
    return echo


def _act(db: Connection, request: Publish | Order, now: float) -> Echo:
    try:
        if isinstance(request, Publish):
            bulletins.publish_for_tmp(db, request.alert, request.sent_at, now)
        else:
            bulletins.control_for_tmp(db, request.alert_id, request.control, request.sent_at, now)
    except NotHeld:
        return Echo.NOT_HELD
    except alerts.TooManyAlerts as error:
        log.error("Cannot take request %s: %s", request.id, error)
        return Echo.NOT_STORED
    return Echo.DONE
