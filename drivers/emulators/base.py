"""What every emulated device has: something playing, a past, and faults to switch on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

Send = Callable[[bytes], None]


@dataclass
class Faults:
    silent: bool = False  # hears and says nothing, as with a cut cable
    late: float = 0  # seconds for which each answer is held back
    split: bool = False  # answers trickle in, a few bytes at a time
    corrupt: bool = False  # every answer is damaged on the way


class Emulator(ABC):
    # The kinds of link that it can stand behind, the usual one first.
    schemes: ClassVar[tuple[str, ...]] = ("serial", "tcp", "socket", "rfc2217", "dtu")

    def __init__(
        self, unit: int = 1, scheme: str = "serial", options: Mapping[str, str] | None = None
    ) -> None:
        self.unit = unit
        # Some controllers frame their bytes differently on tcp:// than on a serial line.
        self.scheme = scheme
        self.options = dict(options or {})
        self.faults = Faults()
        # What a passer-by would read or hear now; empty when idle.
        self.playing = ""
        self.history: list[str] = []
        self.on_change: Callable[[], None] = lambda: None

    @abstractmethod
    def hear(self, heard: bytearray, answer: Send) -> None:
        """Take whole requests off the front of `heard`, one connection's bytes, and answer them."""

    def connected(self, answer: Send) -> None:  # noqa: B027 - most devices wait to be asked
        """A host has connected. A device that speaks unasked keeps `answer` for that."""

    async def start(self) -> None:  # noqa: B027
        """Open whatever the device has besides its link."""

    async def stop(self) -> None:  # noqa: B027
        """Close that again."""

    def driver_options(self) -> dict[str, str]:
        """The options that a device list needs to drive this emulator, once it has started."""
        return {}

    def power_cut(self) -> None:
        """Lose all that a real one would lose, and come back."""
        self.play("")

    def play(self, what: str) -> None:
        if what != self.playing:
            self.playing = what
            if what:
                self.history.append(what)
            self.on_change()
