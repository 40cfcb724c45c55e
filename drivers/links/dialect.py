"""How one kind of caller says who it is, and what it adds to the device's own bytes.

Modems have theirs in `modems`. A driver whose devices dial in by themselves brings its own to
`Links.dialled`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple


class Greeting(NamedTuple):
    name: bytes
    # How many of the opening bytes are used up by it. The rest go to `Dialect.unwrap`.
    length: int = 0


class Dialect(ABC):
    # False where nothing marks the end of a name, so that none may be the start of another.
    framed: ClassVar[bool] = True
    # Byte strings that the caller drops into the stream unframed, such as its heartbeat.
    markers: tuple[bytes, ...] = ()

    def __init__(self, name: bytes) -> None:
        self.name = name

    @staticmethod
    @abstractmethod
    def greetings(opening: bytes) -> Iterator[Greeting]:
        """Every name that a caller who began with these bytes may be listed under."""

    def unwrap(self, heard: bytearray, reply: Callable[[bytes], None]) -> bytes:
        """Take whole packets off the front of `heard`, and return the device's bytes in them."""
        data = bytes(heard)
        heard.clear()
        return data

    def wrap(self, data: bytes) -> bytes:
        return data
