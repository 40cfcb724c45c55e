"""All that the gateway may ask of a device: Screen, Speaker and Relay.

Building a driver checks its wiring and opens nothing. A method that returns has been confirmed
by the device; anything less raises a `DeviceError`. No method waits for ever.
"""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Hashable
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum
from gettext import gettext as _
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar, cast

from drivers.errors import Unsupported, WiringError
from drivers.links.pool import Links
from drivers.links.port import Port
from drivers.wiring import Wiring

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

T = TypeVar("T")

SAMPLE_RATE = 24_000
BYTE_STREAMS = frozenset({"serial", "tcp", "socket", "rfc2217", "dtu"})


class Level(Enum):
    """The colour of a warning."""

    RED = "Red"
    ORANGE = "Orange"
    YELLOW = "Yellow"
    BLUE = "Blue"
    NONE = "Unknown"


class Driver(ABC):
    type: ClassVar[str]
    schemes: ClassVar[frozenset[str]] = BYTE_STREAMS
    # False where the protocol has no address, so that nothing else can share the link.
    shares_link: ClassVar[bool] = True

    # The device's place in the queue for its link, where it has a link that answers.
    port: Port | None = None
    # The address on the bus that the driver settled on, where the protocol has one.
    unit: int | None = None
    permit: Callable[[], bool] | None = None

    def __init__(self, wiring: Wiring, links: Links) -> None:
        if wiring.address.scheme not in self.schemes:
            message = _("this driver cannot use a {scheme}:// link, only {known}")
            known = ", ".join(f"{scheme}://" for scheme in sorted(self.schemes))
            raise WiringError("link", message.format(scheme=wiring.address.scheme, known=known))
        self.wiring = wiring

    @abstractmethod
    async def poll(self) -> bool:
        """Check that the device is well. False means that it has lost what it last confirmed."""

    def restrict(self, permit: Callable[[], bool] | None) -> None:
        """From now on, nothing is sent while `permit` says no. A driver with no port must check."""
        self.permit = permit
        if self.port:
            self.port.link.permit = permit

    async def close(self) -> None:  # noqa: B027 - most drivers hold nothing of their own
        """Let go of whatever the driver opened, other than its link."""

    async def set_brightness(self, percent: int) -> None:
        raise Unsupported(_("this device has no brightness control"))

    async def set_volume(self, percent: int) -> None:
        raise Unsupported(_("this device has no volume control"))

    async def set_power(self, on: bool) -> None:
        raise Unsupported(_("this device has no power switch"))

    async def set_clock(self, local_time: datetime) -> None:
        raise Unsupported(_("this device has no clock"))


@dataclass(frozen=True)
class Page:
    """As much text as a controller holds at once: one of the strings from `Screen.paginate`."""

    text: str
    level: Level = Level.NONE
    # What a reader needs for the whole text. A controller that turns through it takes no less.
    seconds: float = 10
    # After this long the text is stale. A controller that can remove it unaided should.
    valid_for: float | None = None


class Pace(NamedTuple):
    """How a controller goes through one page, in seconds from the write."""

    # Once through, to the end.
    seconds: float
    # Until the end of the text has come up. 0 where all of it is up at once.
    whole_after: float = 0


class Screen(Driver):
    type = "led"
    # The least time that the controller wants between two pages.
    refresh_interval: float = 0
    # Whether it acts on `Page.valid_for`, and so must be written to when an expiry changes.
    ends_text_itself: bool = True

    @property
    def reads_back(self) -> bool:
        """Whether `poll` would notice that a power cut has taken the page now shown."""
        return False

    def pace(self, page: Page) -> Pace:
        """To be overridden where the controller turns or scrolls through a page. No I/O."""
        return Pace(page.seconds)

    @abstractmethod
    def paginate(self, text: str) -> list[str]:
        """Make any text inert and legible on this controller, and split it to fit. No I/O."""

    @abstractmethod
    async def show(self, page: Page) -> None:
        """Replace our text on the screen."""

    @abstractmethod
    async def clear(self) -> None:
        """Remove our text, even if an earlier run put it there. The owner's programs stay."""


@dataclass(frozen=True, eq=False)
class Clip:
    """A tone or a clause: 16-bit mono at `SAMPLE_RATE`, shared by every horn that plays it."""

    samples: "NDArray[np.int16]"
    _encodings: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def encoded(self, encode: "Callable[[NDArray[np.int16]], T]") -> T:
        """The samples through `encode`, which runs once however many horns ask."""
        if encode not in self._encodings:
            self._encodings[encode] = encode(self.samples)
        return cast(T, self._encodings[encode])


@dataclass(frozen=True, eq=False)
class Announcement(ABC):
    """Something to say once. Horns that say the same thing are handed the same object.

    Both methods may wait for the speech to be made, and raise if it cannot be. A driver lets
    that exception through.
    """

    level: Level = Level.NONE
    event_code: str = ""
    # 0, 1 or 2 for a warning, and below 0 for general information.
    priority: int = 0
    drill: bool = False

    @abstractmethod
    async def words(self) -> str:
        """The text with every number and unit written out, for devices with a voice."""

    @abstractmethod
    def clips(self) -> AsyncIterator[Clip]:
        """The attention tone at once, then each clause as it is ready."""


class Speaker(Driver):
    type = "speaker"
    # True where all devices on one link hear the same sound (a sound card, a multicast group).
    # Only one of them is then asked to play, and each is polled.
    shares_sound: ClassVar[bool] = False
    # True where `play` calls `started`. Otherwise the sound is taken to start with the call.
    reports_start: ClassVar[bool] = False
    on_start: Callable[[], None] | None = None
    # Left alone, the device is silent from this moment of `monotonic` on. None if we cannot say.
    sounds_until: float | None = None

    @property
    def watch_interval(self) -> float | None:
        """Seconds between polls during a play, where `play` cannot tell that a device is gone."""
        return 0.5 if self.shares_sound else None

    def started(self) -> None:
        """The device has taken the first of the sound."""
        if self.on_start:
            self.on_start()

    @abstractmethod
    async def play(self, announcement: Announcement) -> None:
        """Return once all of it has been played out. May be cancelled; `stop` then follows.

        It counts as delivered only if a `poll` straight afterwards succeeds too.
        """

    @abstractmethod
    async def stop(self) -> None:
        """Fall silent now, even if an earlier run started the sound."""


class Relay(Driver):
    """A relay board. Its channels are numbered from 1, as they are labelled."""

    type = "relay"
    channels: int
    # The longest time after which the board can switch a channel off unaided; 0 if it cannot.
    longest_hold: float = 0

    @abstractmethod
    async def switch(self, channel: int, on: bool, *, hold: float | None = None) -> None:
        """Switch, and read the state back. With `hold`, the board switches off after that long."""

    @abstractmethod
    async def is_on(self, channel: int) -> bool:
        """Read one channel's state from the board."""

    async def is_pressed(self, number: int) -> bool:
        """Read one of the board's inputs."""
        raise Unsupported(_("this device has no inputs"))
