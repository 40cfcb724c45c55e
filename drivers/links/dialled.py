"""A link that we cannot open: it is up while the other end's call lasts."""

import asyncio
from collections.abc import Callable
from gettext import gettext as _
from typing import TYPE_CHECKING, TypeVar

from drivers.errors import LinkDown
from drivers.links.address import Address
from drivers.links.dialect import Dialect
from drivers.links.link import Link
from drivers.links.sieve import HeartbeatFilter

if TYPE_CHECKING:
    from drivers.links.switchboard import Call, DialInServer

T = TypeVar("T")

# Bytes that look like the start of a marker wait this long for the rest of it.
MARKER_SPLIT_LIMIT = 1.0
# One modem on a bad network replaces its call now and then. This often, there are two.
FIGHT_TAKEOVERS, FIGHT_WINDOW = 3, 300.0


class DialledLink(Link):
    # A cellular radio that has gone to sleep takes seconds to wake.
    default_timeout = 15.0

    def __init__(
        self, address: Address, dialect: Dialect, switchboard: "DialInServer", idle: float
    ) -> None:
        super().__init__(address)
        self.dialect = dialect
        self.switchboard = switchboard
        self.idle = idle
        self.call: Call | None = None
        self._sieve: HeartbeatFilter | None = None
        self._release: asyncio.TimerHandle | None = None
        self._takeovers: list[float] = []
        self._peace: asyncio.TimerHandle | None = None

    def take(self, call: "Call") -> None:
        """The newest call wins: after a loss of signal, the old one only looks alive."""
        if self.call:
            self._note_takeover(self.call.host, call.host)
        self.close(_("a new call replaced the old"))
        self.inbox.clear()
        self.call, self._sieve = call, HeartbeatFilter(self.dialect.markers)
        self._unread = bytearray()
        self.opened()

    def hear(self, data: bytes) -> None:
        if self.trace:
            self.trace(self.address, "<", data)
        if self.call:
            self._unread += data
            self._sift(self.dialect.unwrap(self._unread, self._reply))

    def could_be(self, host: str) -> bool:
        """Whether traffic from `host` that comes by another way may be our caller's."""
        settings = self.switchboard.settings
        if self.call and self.call.host == host:
            return True
        return bool(settings and settings.allow and settings.allows(host))

    def reread(self, find: Callable[[bytes], T | None]) -> T | None:
        return self._sieve.reread(find) if self._sieve else None

    def retire(self) -> None:
        super().retire()
        self.switchboard.remove(self)
        if self._peace:
            self._end_fight()

    async def _connect(self) -> None:
        why = self.switchboard.why_deaf() or _("it has not dialled in")
        raise LinkDown(f"{self.address}: {why}")

    def _write(self, data: bytes) -> None:
        assert self.call and self._sieve
        self._sieve.sent(data)
        self.call.write(self.dialect.wrap(data))

    def _reply(self, data: bytes) -> None:
        if self.call:
            if self.trace:
                self.trace(self.address, ">", data)
            self.call.write(data)

    def _disconnect(self) -> None:
        if self._release:
            self._release.cancel()
        if self.call:
            self.call.hang_up()
            self.call = None

    def _sift(self, data: bytes, more_may_come: bool = True) -> None:
        assert self._sieve
        self.deliver(self._sieve.sift(data, more_may_come=more_may_come))
        if self._release:
            self._release.cancel()
        if self._sieve.held:
            loop = asyncio.get_running_loop()
            self._release = loop.call_later(MARKER_SPLIT_LIMIT, self._sift, b"", False)

    def _note_takeover(self, old: str, new: str) -> None:
        loop = asyncio.get_running_loop()
        self._takeovers = [*self._takeovers, loop.time()][-FIGHT_TAKEOVERS:]
        recent = sum(loop.time() - time < FIGHT_WINDOW for time in self._takeovers)
        if self._peace:
            self._peace.cancel()
        elif recent < FIGHT_TAKEOVERS:
            return
        else:
            message = _("two callers claim {link}, from {old} and {new}: give each its own id")
            self._alarm(message.format(link=self.address, old=old, new=new))
        self._peace = loop.call_later(FIGHT_WINDOW, self._end_fight)

    def _end_fight(self) -> None:
        assert self._peace
        self._peace.cancel()
        self._peace = None
        self._alarm(None)

    def _alarm(self, message: str | None) -> None:
        self.switchboard.alarm(f"fight:{self.address}", message)
