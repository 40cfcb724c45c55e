"""A two-way stream of bytes that opens on demand and may be lost at any moment."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from gettext import gettext as _
from typing import ClassVar, TypeVar
from weakref import WeakSet

from drivers.clock import monotonic
from drivers.errors import LinkDown
from drivers.links.address import Address
from drivers.links.news import CheapEvent
from drivers.links.turns import LinkScheduler

T = TypeVar("T")

# Called with ">" for bytes sent and "<" for bytes received.
Trace = Callable[[Address, str, bytes], None]

# With its start and stop bits, and room for parity.
BITS_PER_BYTE = 11
INBOX_LIMIT = 64 * 1024
# The devices on a dead bus share one failed attempt to open it, not one each.
RETRY_OPEN_AFTER = 0.5
# Requests in a row that nothing on the link answers before we suspect the connection itself.
SILENCES_BEFORE_REDIAL = 3


class Link(ABC):
    # How long a device on this kind of link may think before it answers.
    default_timeout: ClassVar[float] = 2.0

    def __init__(self, address: Address) -> None:
        self.address = address
        self.turns = LinkScheduler()
        self.inbox = bytearray()
        self.is_open = False
        # Counts the times it was opened, so that a driver can tell a new connection from the old.
        self.session = 0
        # Seconds per byte on the serial line behind this link; 0 where there is none.
        self.byte_time = 0.0
        # Whether we hear our own bytes back, as on many RS-485 adapters. None until known.
        self.echoes: bool | None = None
        self.last_heard = float("-inf")
        self.trace: Trace | None = None
        # Where hosts share links: whether this one is still ours to drive.
        self.permit: Callable[[], bool] | None = None
        # Told when the link is lost or comes back by itself, so that nobody waits for a poll.
        self.watchers: list[Callable[[], None]] = []
        self._answering: WeakSet[object] = WeakSet()
        self._silences = 0
        self.news = CheapEvent()
        # Looks at new bytes before anybody is woken, and says True if nobody need be.
        self.first_hearer: Callable[[], bool] | None = None
        self._why_down = ""
        self._retry_open_at = float("-inf")

    @abstractmethod
    async def _connect(self) -> None:
        """Open the transport and feed `received` and `lost` from it, or raise `LinkDown`."""

    @abstractmethod
    def _write(self, data: bytes) -> None:
        """Send without blocking. Bytes that cannot leave now must never leave later."""

    @abstractmethod
    def _disconnect(self) -> None:
        """Close the transport, dropping whatever is unsent."""

    async def open(self) -> None:
        if self.is_open:
            return
        if self.permit:
            self._check(self.permit)
        if monotonic() < self._retry_open_at:
            raise LinkDown(self._why_down)
        self.inbox.clear()
        try:
            await self._connect()
        except LinkDown as error:
            self._why_down, self._retry_open_at = str(error), monotonic() + RETRY_OPEN_AFTER
            raise
        self.opened()

    def opened(self) -> None:
        self.is_open, self.echoes, self._silences = True, None, 0
        self.session += 1

    def send(self, data: bytes) -> None:
        if not self.is_open:
            raise LinkDown(self._why_down)
        if self.permit:
            self._check(self.permit)
        if self.trace:
            self.trace(self.address, ">", data)
        self._write(data)

    def _check(self, permit: Callable[[], bool]) -> None:
        if not permit():
            self.close(reason := _("another host may be driving it"))
            raise LinkDown(f"{self.address}: {reason}")

    async def wait_for(self, find: Callable[[bytearray], T | None], timeout: float) -> T | None:
        """The first value that `find` makes of the inbox, or None when time is up."""
        session, loop = self.session, asyncio.get_running_loop()
        deadline = loop.time() + timeout
        while True:
            # What a later connection brings answers nothing that was asked on this one.
            if self.session == session and (found := find(self.inbox)) is not None:
                return found
            if not self.is_open or self.session != session:
                raise LinkDown(self._why_down)
            # Only now: an answer that came in time still counts if we were too busy to see it.
            if loop.time() >= deadline:
                return None
            await self.news.wait(loop, deadline)

    def reread(self, find: Callable[[bytes], T | None]) -> T | None:
        """A second look at what was heard, on a link that keeps some of it out of the inbox."""
        return None

    def answered(self, device: object) -> None:
        self._answering.add(device)

    def unanswered(self, device: object) -> None:
        # One dead unit among others that answer says nothing about the link that they share.
        if device in self._answering or not self._answering:
            self._silences += 1
        self._answering.discard(device)
        self._check_transport(suspect=self._silences >= SILENCES_BEFORE_REDIAL)

    def _check_transport(self, *, suspect: bool) -> None:  # noqa: B027
        """A request got no answer. A transport that can hang half open may act on that."""

    def received(self, data: bytes) -> None:
        if self.trace:
            self.trace(self.address, "<", data)
        self.deliver(data)

    def deliver(self, data: bytes = b"") -> None:
        """Add to the inbox, and have whoever waits look again."""
        if data:
            self.last_heard, self._silences = monotonic(), 0
            self.inbox += data
            del self.inbox[:-INBOX_LIMIT]
            if self.first_hearer and self.first_hearer():
                return
        self.news.tell()

    def lost(self, reason: str) -> None:
        if self.is_open:
            self.close(reason)
            self.tell_watchers()

    def tell_watchers(self) -> None:
        for watcher in list(self.watchers):
            watcher()

    def close(self, reason: str = "closed") -> None:
        if self.is_open:
            self.is_open, self._why_down = False, f"{self.address}: {reason}"
            self._disconnect()
            self.news.tell()

    def retire(self) -> None:
        """No device uses this link any more."""
        self.close()
