"""Parting a modem's unframed markers (heartbeats, repeated registrations) from a device's bytes.

Markers are always taken out, or a letter in one could pass for a speech chip's one-byte answer.
But a frame may hold the same bytes by chance. So they are kept aside, and put back for a reader
that proves to need them as part of an unbroken frame.
"""

from collections import deque
from collections.abc import Callable, Collection
from itertools import combinations
from typing import NamedTuple, TypeVar

T = TypeVar("T")

REMEMBERED_PIECES = 4096
# Anything shorter than an address, a code and a checksum is bare bytes.
SHORTEST_FRAME = 4


class _Piece(NamedTuple):
    data: bytes
    set_aside: bool


class HeartbeatFilter:
    """Removes a modem's heartbeats from the stream. One may arrive inside an answer."""

    def __init__(self, markers: Collection[bytes]) -> None:
        self._markers = set(markers)
        self._patterns = self._longest_first(self._markers)
        self._pieces: deque[_Piece] = deque(maxlen=REMEMBERED_PIECES)
        # The last bytes heard, while they may yet turn out to begin a marker.
        self.held = b""
        self._held_before_request = 0

    def sent(self, request: bytes) -> None:
        """Forget what was heard so far, and let an echo of `request` through whole."""
        self._pieces.clear()
        self._held_before_request = len(self.held)
        echo = {request} if any(marker in request for marker in self._markers) else set()
        self._patterns = self._longest_first(self._markers | echo)

    def sift(self, data: bytes, *, more_may_come: bool = True) -> bytes:
        """The device's bytes among `data`."""
        if not self._markers:
            return data
        self.held += data
        passed = bytearray()
        while self.held and not (more_may_come and self._undecided()):
            passed += self._take()
        return bytes(passed)

    def reread(self, find: Callable[[bytes], T | None]) -> T | None:
        """What `find` makes of a frame that the filter took bytes out of, if there is one."""
        held = _Piece(self.held[self._held_before_request :], set_aside=True)
        pieces = [*self._pieces, held] if held.data else [*self._pieces]
        kinds = {piece.data for piece in pieces if piece.set_aside}
        for count in range(1, len(kinds) + 1):
            for restored in combinations(kinds, count):
                kept = [piece for piece in pieces if not piece.set_aside or piece.data in restored]
                if (found := _framed(find, kept)) is not None:
                    return found
        return None

    def _undecided(self) -> bool:
        return any(each != self.held and each.startswith(self.held) for each in self._patterns)

    def _take(self) -> bytes:
        taken = next((each for each in self._patterns if self.held.startswith(each)), None)
        data = taken or self.held[:1]
        self.held = self.held[len(data) :]
        fresh = data[self._held_before_request :]
        self._held_before_request = max(self._held_before_request - len(data), 0)
        if fresh:
            self._pieces.append(_Piece(fresh, set_aside=taken in self._markers))
        return b"" if taken in self._markers else fresh

    @staticmethod
    def _longest_first(patterns: Collection[bytes]) -> list[bytes]:
        return sorted(patterns, key=len, reverse=True)


def _framed(find: Callable[[bytes], T | None], pieces: list[_Piece]) -> T | None:
    """What `find` makes of the pieces, unless it would be as content with bare bytes."""
    whole = b"".join(piece.data for piece in pieces)
    if (found := find(whole)) is None:
        return None
    broken = b"".join(_between_noise(data) if aside else data for data, aside in pieces)
    scraps = (whole[at : at + SHORTEST_FRAME - 1] for at in range(len(whole)))
    return found if all(find(bare) is None for bare in (broken, *scraps)) else None


def _between_noise(data: bytes) -> bytes:
    return bytes([data[0] ^ 0xFF, *data, data[-1] ^ 0xFF])


# The released name.
Sieve = HeartbeatFilter
