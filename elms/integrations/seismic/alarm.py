"""From a peak over the threshold to the latch in the store, from where playout closes the relay."""

import asyncio
import logging
import os
from contextlib import suppress

from elms.integrations.seismic.actions import raise_alarm
from elms.integrations.seismic.detector import DetectorEvent
from elms.site import Site
from elms.store import StoreError

log = logging.getLogger(__name__)

# On a disk that others have filled, giving this up lets the latch be written.
RESERVE = 16 * 1024 * 1024
_RETRY = 0.1


class Alarm:
    def __init__(self, site: Site) -> None:
        self._site, self._reserve = site, site.settings.gateway.data / "seismic.reserve"
        self._waiting: asyncio.Queue[DetectorEvent] = asyncio.Queue()

    def sound(self, news: DetectorEvent) -> None:
        self._waiting.put_nowait(news)

    async def run(self) -> None:
        while True:
            await self._latch(await self._waiting.get())
            self._waiting.task_done()

    async def settled(self) -> None:
        await self._waiting.join()

    def keep_reserve(self) -> None:
        """Blocks. It is taken back only when there is room to spare."""
        with suppress(OSError):
            disk = os.statvfs(self._reserve.parent)
            if not self._reserve.exists() and disk.f_bavail * disk.f_frsize > 4 * RESERVE:
                with self._reserve.open("wb") as file:
                    os.posix_fallocate(file.fileno(), 0, RESERVE)

    async def _latch(self, news: DetectorEvent) -> None:
        """However long it takes: a lift that has been shaken needs its inspection."""
        site, has_failed = self._site, False
        while True:
            try:
                await site.store.write(
                    raise_alarm, site.settings, news.tremor, news.at, site.clock()
                )
            except StoreError as error:
                with suppress(OSError):
                    self._reserve.unlink()
                if not has_failed:
                    log.error("The seismic alarm waits for the store: %s", error)
                has_failed = True
                await asyncio.sleep(_RETRY)
            else:
                return
