"""What a speech chip says unasked, heard without holding the link that it shares."""

import asyncio
import math
from collections.abc import Callable
from gettext import gettext as _
from typing import Self

from drivers.clock import monotonic
from drivers.errors import DeviceError, DeviceFault, LinkDown
from drivers.links.link import Link
from drivers.speakers.chip_frames import Reply, replies_in

# Bytes with this much silence around them are not part of another device's frame.
QUIET = 0.015
_LONG_WAIT = 3600


class Listener:
    """Hears a chip's answers inside `with`, while one piece of text is being spoken."""

    def __init__(
        self, link: Link, echo: bytes = b"", on_idle: Callable[[], None] = lambda: None
    ) -> None:
        """`echo` is the frame that we send meanwhile, which the adapter may return."""
        self._link, self._echo, self._on_idle = link, echo, on_idle
        # How often it has said "idle", asked or not, since it last said "speaking".
        self.idles, self.idle_since = 0, math.inf
        self._seen = bytes(link.inbox)
        self._news = asyncio.Event()
        self._failure: DeviceError | None = None

    def __enter__(self) -> Self:
        self._listening = asyncio.create_task(self._listen())
        return self

    def __exit__(self, *_error: object) -> None:
        self._listening.cancel()

    async def hears_the_end(self, seconds: float) -> bool:
        """Wait for the chip to say that it has finished. That is a hint, and proves nothing."""
        try:
            async with asyncio.timeout(seconds):
                await self._news.wait()
        except TimeoutError:
            return False
        self._news.clear()
        self.check()
        return True

    def still_speaking(self) -> None:
        self.idles, self.idle_since = 0, math.inf

    def check(self) -> None:
        """Raise if the speech may have been cut off."""
        if self._failure:
            raise self._failure

    def note(self, replies: list[Reply]) -> None:
        if Reply.STARTED in replies:
            self._fail(DeviceFault(_("the chip restarted while it spoke: check its power supply")))
        elif Reply.IDLE in replies:
            self.idles += replies.count(Reply.IDLE)
            self.idle_since = min(self.idle_since, monotonic())
            self._on_idle()
            self._news.set()

    async def _listen(self) -> None:
        try:
            while True:
                burst = await self._next_burst()
                self.note(replies_in(burst.replace(self._echo, b"")))
        except LinkDown as error:
            self._fail(error)

    async def _next_burst(self) -> bytes:
        burst = await self._link.wait_for(self._fresh, _LONG_WAIT) or b""
        while more := await self._link.wait_for(self._fresh, QUIET):
            burst += more
        return burst

    def _fresh(self, inbox: bytearray) -> bytes | None:
        """Whoever has the link empties the inbox before each request."""
        seen, self._seen = self._seen, bytes(inbox)
        return self._seen.removeprefix(seen) or None

    def _fail(self, error: DeviceError) -> None:
        self._failure = error
        self._news.set()
