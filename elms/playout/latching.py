"""Hands each relay board its latches, and records what the boards and their switches then do."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping, Sequence

from sqlalchemy import Connection

from elms.model.latch import Latch
from elms.playout.relay import RelayPlayer
from elms.site import Site
from elms.store import StoreError, latches

# The screens get a warning first: a write takes the interpreter, and the store's lock.
_SCREENS_FIRST = 0.5


class Latching:
    def __init__(self, site: Site, relays: Mapping[str, RelayPlayer]) -> None:
        """`relays` follows the device list as it changes."""
        self._site, self._relays = site, relays
        self._latches: Sequence[Latch] = ()
        self._news = asyncio.Event()

    def follow(self, stored: Sequence[Latch]) -> None:
        if stored != self._latches:
            self._latches = stored
            self.hand_out()

    def hand_out(self) -> None:
        by_board = defaultdict(list)
        for latch in self._latches:
            by_board[latch.switch.relay_id].append(latch)
        for relay_id, board in self._relays.items():
            board.latch(tuple(by_board[relay_id]), self._news.set)

    async def run(self) -> None:
        while True:
            await self._news.wait()
            await asyncio.sleep(_SCREENS_FIRST)
            self._news.clear()
            boards = self._relays.values()
            obeyed = [it for each in boards for it in each.obeyed if it.confirmed_at is None]
            pressed = [it for each in boards for it in each.pressed]
            try:
                if obeyed or pressed:
                    await self._site.store.write(self._save, obeyed, pressed)
            except StoreError:
                self._news.set()

    def _save(self, db: Connection, obeyed: Sequence[Latch], pressed: Sequence[Latch]) -> None:
        now = self._site.clock()
        latches.confirm(db, obeyed, now)
        latches.reset(db, pressed, now, "reset switch")
