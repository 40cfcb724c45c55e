"""Stands between the alarm and the disk: whatever it is handed, it returns at once."""

import asyncio
import logging
import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from gettext import gettext as _

from drivers.clock import monotonic
from elms.integrations.seismic.archive import Archive
from elms.integrations.seismic.model import Header
from elms.integrations.seismic.samples import SampleRun
from elms.site import Site
from elms.store.wake import WakeSignal

log = logging.getLogger(__name__)

# Long enough to fill records, and all that a crash can lose.
_WRITE_EVERY = 10.0
_PRUNE_EVERY = 3600.0
# What waits for a stalled disk. Beyond it the oldest are lost.
_MOST_RUNS, _MOST_HEADERS = 50_000, 100
_MANY_RUNS = 2000


class Recorder:
    def __init__(self, site: Site, archive: Archive) -> None:
        self._site, self._archive, self._bell = site, archive, WakeSignal()
        self._runs: deque[SampleRun] = deque(maxlen=_MOST_RUNS)
        self._headers: deque[Header] = deque(maxlen=_MOST_HEADERS)
        self._pruned_at = -math.inf
        # The last write may begin while one that was cancelled is still at it.
        self._writing = threading.Lock()

    def record(self, run: SampleRun) -> None:
        self._runs.append(run)
        if len(self._runs) > _MANY_RUNS:
            self._bell.ring()

    def note(self, header: Header) -> None:
        self._headers.append(header)
        self._bell.ring()

    async def run(self) -> None:
        await self._attempt(self._complete)
        while True:
            await self._bell.wait(_WRITE_EVERY)
            if (now := monotonic()) > self._pruned_at + _PRUNE_EVERY:
                self._pruned_at = now
                await self._attempt(self._archive.prune, self._site.clock())
            if self._runs or self._headers:
                await self._attempt(self._write, *self._take())

    async def close(self) -> None:
        with suppress(OSError, TimeoutError):
            await asyncio.wait_for(asyncio.to_thread(self._write, *self._take()), 3)

    def _take(self) -> tuple[list[SampleRun], list[Header]]:
        taken = list(self._runs), list(self._headers)
        self._runs.clear()
        self._headers.clear()
        return taken

    def _write(self, runs: Sequence[SampleRun], headers: Sequence[Header]) -> None:
        with self._writing:
            self._archive.append(runs)
            for header in headers:
                self._archive.save(header)

    def _complete(self) -> None:
        for header in self._archive.cut_short():
            self._archive.complete(header)

    async def _attempt(self, job: Callable[..., None], *arguments: object) -> None:
        trouble = None
        try:
            await asyncio.to_thread(job, *arguments)
        except OSError as error:
            trouble = error.strerror or str(error)
        except Exception as error:  # no record is worth the detector's state
            log.exception("Recording failed")
            trouble = type(error).__name__
        message = _("seismic records are being lost: {cause}").format(cause=trouble)
        await self._site.alarm("seismic-records", trouble and message)
