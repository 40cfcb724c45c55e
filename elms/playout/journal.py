"""What the devices did, on its way to the store. No device ever waits for the disk."""

import asyncio
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Protocol

from sqlalchemy import Connection

from drivers.clock import monotonic
from elms.model.activity import Activity, endpoint_of
from elms.model.alert import AlertKey
from elms.model.delivery import Delivery, Health
from elms.site import Site
from elms.store import StoreError, activities, deliveries, health

# Writing takes the interpreter from the devices, so it waits for a lull, but not for ever.
_LULL, _LONGEST_WAIT = 0.05, 2.0
_RETRY = 1.0
# Of the history, while the store is away. Deliveries and the latest states are all kept.
_MOST_CHANGES = 100_000


class Subject(Protocol):
    device_id: str

    def health(self) -> Health | None: ...


class Controller(Protocol):
    is_listed: bool

    def activity(self) -> Activity | None: ...


@dataclass
class Batch:
    settled: dict[tuple[AlertKey, str], Delivery] = field(default_factory=dict)
    latest: dict[str, Subject] = field(default_factory=dict)
    changes: list[Health] = field(default_factory=list)
    gone: set[str] = field(default_factory=set)
    # In order, since a controller may pass from one player to the next.
    active: dict[Controller, Activity | None] = field(default_factory=dict)
    # Devices whose id now stands for another controller.
    rewired: set[str] = field(default_factory=set)

    def add(self, delivery: Delivery) -> None:
        earlier = self.settled.get((delivery.key, delivery.device_id))
        if earlier and earlier.confirmed_at is not None:
            delivery = replace(delivery, confirmed_at=earlier.confirmed_at)
        self.settled[delivery.key, delivery.device_id] = delivery

    def absorb(self, later: "Batch") -> None:
        if later.rewired:
            others = (it for it in self.settled.items() if it[1].device_id not in later.rewired)
            self.settled, self.rewired = dict(others), self.rewired | later.rewired
        self.active |= later.active
        for delivery in later.settled.values():
            self.add(delivery)
        kept = {key: state for key, state in self.latest.items() if key not in later.gone}
        self.latest = kept | later.latest
        self.changes = (self.changes + later.changes)[-_MOST_CHANGES:]
        self.gone |= later.gone

    def save(self, db: Connection, states: list[Health], now: float) -> None:
        if self.gone:
            health.forget(db, now, self.gone)
        if states:
            health.save(db, states, self.changes)
        if self.rewired:
            deliveries.forget(db, self.rewired)
        deliveries.save(db, self.settled.values())
        if latest := {endpoint_of(it.device): it for it in self.active.values() if it}:
            activities.save(db, latest.values())


class Journal:
    """Gathers what the devices did, and writes it to the store in the background."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.clock = site.clock
        self._batch = Batch()
        self._news = asyncio.Event()

    def settled(self, delivery: Delivery) -> None:
        self._batch.add(delivery)
        self._news.set()

    def review(self, subject: Subject) -> None:
        """Its health may be other than we last wrote."""
        self._batch.latest[subject.device_id] = subject
        self._news.set()

    def review_activity(self, controller: Controller) -> None:
        self._batch.active[controller] = None
        self._news.set()

    def rewired(self, device_ids: Collection[str]) -> None:
        """What their old controllers confirmed says nothing of the new."""
        self._batch.absorb(Batch(rewired=set(device_ids)))
        self._news.set()

    def changed(self, state: Health) -> None:
        self._batch.changes.append(state)

    def unwatched(self, device_ids: Collection[str]) -> None:
        self._batch.absorb(Batch(gone=set(device_ids)))
        self._news.set()

    async def run(self) -> None:
        while True:
            await self._news.wait()
            await self._lull()
            if not await self.flush():
                await asyncio.sleep(_RETRY)

    async def _lull(self) -> None:
        """Until the event loop has time to wake us when we asked."""
        deadline = monotonic() + _LONGEST_WAIT
        while (asked := monotonic()) < deadline:
            await asyncio.sleep(_LULL)
            if monotonic() - asked < 1.2 * _LULL:
                return

    async def flush(self) -> bool:
        if not self._news.is_set():
            return True
        self._news.clear()
        batch, self._batch = self._batch, Batch()
        states = [state for each in batch.latest.values() if (state := each.health())]
        batch.active = {each: each.activity() for each in batch.active}
        writing = asyncio.create_task(
            self._site.store.write(self._save, batch, states, self.clock())
        )
        # If we are stopped meanwhile, the last flush is the one to say that the store is away.
        writing.add_done_callback(lambda done: done.cancelled() or done.exception())
        try:
            await asyncio.shield(writing)
        except StoreError as error:
            batch.absorb(self._batch)
            self._batch = batch
            self._news.set()
            await self._site.alarm("journal", str(error))
            return False
        await self._site.alarm("journal", None)
        return True

    def _save(self, db: Connection, batch: Batch, states: list[Health], now: float) -> None:
        batch.save(db, states, now)
