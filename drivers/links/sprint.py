"""Orders whose answers are known to the byte, sent without waking a task in between."""

from collections.abc import Sequence

from drivers.errors import LinkDown
from drivers.links.link import Link

# A frame, and the very bytes that confirm it.
Order = tuple[bytes, bytes]


class FastWriteSequence:
    """Sends writes whose answers are known, and leaves the first surprise to `Port.ask`."""

    __slots__ = ("_link", "_orders", "confirmed")

    def __init__(self, link: Link, orders: Sequence[Order]) -> None:
        self._link, self._orders = link, orders
        self.confirmed = 0

    def start(self) -> None:
        self._link.inbox.clear()
        self._link.send(self._orders[self.confirmed][0])

    def hear(self) -> bool:
        """True if it has sent the next order, and so nobody need be woken."""
        if self.is_done or self._link.inbox != self._orders[self.confirmed][1]:
            return False
        self.confirmed += 1
        if self.is_done:
            return False
        try:
            self.start()
        except LinkDown:
            return False
        return True

    @property
    def is_done(self) -> bool:
        return self.confirmed == len(self._orders)

    @property
    def may_go_on(self) -> bool:
        return not self.is_done and self._orders[self.confirmed][1].startswith(self._link.inbox)


# The released name.
Sprint = FastWriteSequence
