"""The journal of a worker in a cluster, which may speak only for the devices that it holds."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from sqlalchemy import Connection

from elms.model.delivery import Delivery, Health
from elms.playout.journal import Batch, Journal
from elms.site import Site
from elms.store import deliveries


class SharedJournal(Journal):
    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.holds: Callable[[str], bool] = lambda _device_id: False
        self._turn = asyncio.Lock()

    async def flush(self) -> bool:
        """True only once all that came before is stored, whoever had begun to write it."""
        async with self._turn:
            return await super().flush()

    def _save(self, db: Connection, batch: Batch, states: list[Health], now: float) -> None:
        """Past the lease every request fails, which says nothing about the device."""
        ours = {key: it for key, it in batch.settled.items() if self.holds(it.device_id)}
        late = [it for key, it in batch.settled.items() if key not in ours and it.confirmed_at]
        held = replace(
            batch,
            settled=ours | {(it.key, it.device_id): it for it in _untold(db, late)},
            changes=[each for each in batch.changes if self.holds(each.device_id)],
            gone=set(filter(self.holds, batch.gone)),
            active={
                controller: it
                for controller, it in batch.active.items()
                if it and (self.holds(it.device.id) or not controller.is_listed)
            },
            rewired=set(filter(self.holds, batch.rewired)),
        )
        held.save(db, [each for each in states if self.holds(each.device_id)], now)


def _untold(db: Connection, late: list[Delivery]) -> list[Delivery]:
    """What was confirmed under a lease stays true, but must not undo a successor's record."""
    keys = {each.key for each in late}
    stored = {(key, it.device_id): it for key in keys for it in deliveries.of(db, key)}

    def is_news(delivery: Delivery) -> bool:
        known = stored.get((delivery.key, delivery.device_id))
        if known is None or known.confirmed_at is None:
            return True
        return (delivery.played_at or 0) > (known.played_at or 0)

    return list(filter(is_news, late))
