"""Wake-ups between processes, through named pipes. One carries no data, and may be lost."""

import asyncio
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Self

log = logging.getLogger(__name__)


def ring(pipe: Path) -> None:
    """Never blocks or fails: nobody may be listening, or the pipe may be full of earlier rings."""
    with suppress(OSError):
        end = os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
        try:
            os.write(end, b"\0")
        finally:
            os.close(end)


class WakeSignal:
    """The end on which a process is woken. A signal between two waits ends the second at once."""

    def __init__(self) -> None:
        self._rung = asyncio.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        pass

    def ring(self) -> None:
        self._rung.set()

    async def wait(self, timeout: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                await self._rung.wait()
        self._rung.clear()


class PipeWakeSignal(WakeSignal):
    """A wake signal that comes through a named pipe."""

    def __init__(self, pipe: Path) -> None:
        super().__init__()
        self._pipe = pipe
        self._end: int | None = None

    def __enter__(self) -> Self:
        try:
            with suppress(FileExistsError):
                os.mkfifo(self._pipe, 0o660)
            # Open for writing too, or it would read as ended whenever no ringer has it open.
            self._end = os.open(self._pipe, os.O_RDWR | os.O_NONBLOCK)
            asyncio.get_running_loop().add_reader(self._end, self._hear, self._end)
        except OSError as error:
            log.warning("No wake-ups through %s, so work waits for a timer: %s", self._pipe, error)
        return self

    def __exit__(self, *_error: object) -> None:
        if self._end is not None:
            asyncio.get_running_loop().remove_reader(self._end)
            os.close(self._end)

    def _hear(self, end: int) -> None:
        with suppress(BlockingIOError):
            os.read(end, 65_536)
        self.ring()
