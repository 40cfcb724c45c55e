"""All that the judge is told. Times are seconds from the start of the night, by TMP's clock."""

from dataclasses import dataclass, field

SCREEN, SPEAKER, RELAY = "led", "speaker", "relay"
# Parts that can fail, besides the units, their links and the gateway's processes.
TMP, CLOCK = "TMP", "clock"
# The cause of an outage in which the gateway was given time to close.
STOPPED = "stopped"


@dataclass(frozen=True)
class Line:
    """A link. Loudspeakers on the same one share their sound."""

    name: str
    baud: int | None = None
    latency: float = 0
    timeout: float = 2
    # How long a modem takes to call again.
    redial: float = 0


@dataclass(frozen=True)
class UnitFacts:
    """A screen, loudspeaker or relay board, as its manual and its wiring describe it."""

    name: str
    kind: str
    line: Line
    # One turn on the link: the most bytes of text, the other bytes, and the exchanges.
    page_bytes: int = 400
    other_bytes: int = 100
    exchanges: int = 3
    # The Chinese characters that a screen shows at once. 0 for a whole page.
    screenful: int = 0
    rewrite: float = 0
    # The relay board and the channels that a loudspeaker needs to be heard.
    board: str = ""
    channels: tuple[int, ...] = ()


@dataclass(frozen=True)
class Wording:
    """One text of an alert. Each of its `marks` is a character that is in no other."""

    alert_id: str
    text: str
    marks: str
    level: str = "Red"
    priority: int = 2

    def __str__(self):
        size = len(self.text)
        return f"{self.alert_id} ({self.level}, priority {self.priority}, {size} characters)"


@dataclass(frozen=True)
class Publish:
    wording: Wording
    starts: float
    ends: float
    kinds: tuple[str, ...] = (SCREEN, SPEAKER)
    codes: tuple[str, ...] = ()
    # Convex, unless its points are out of order and it `crosses` itself.
    outline: tuple[tuple[float, float], ...] = ()
    crosses: bool = False
    display_time: int = 0
    mistake: str = ""
    # False where the mistake leaves nothing to play.
    is_fit: bool = True

    @property
    def alert_id(self):
        return self.wording.alert_id

    def __str__(self):
        places = [*self.codes, *([f"{len(self.outline)} points"] if self.outline else [])]
        details = [*self.kinds, *places, f"{self.starts:.0f} to {self.ends:.0f} s", self.mistake]
        details += [f"displayTime {self.display_time}"] if self.display_time else []
        return f"publish {self.wording}: {', '.join(filter(None, details))}"


@dataclass(frozen=True)
class Control:
    alert_id: str
    action: str  # pause, resume or revoke

    def __str__(self):
        return f"{self.action} {self.alert_id}"


@dataclass(frozen=True)
class Sent:
    at: float
    request_id: str
    order: Publish | Control


@dataclass(frozen=True)
class Answered:
    at: float
    request_id: str
    echo: int


@dataclass(frozen=True)
class Count:
    """One bag of a 32010."""

    at: float
    alert_id: str
    kind: str
    total: int
    success: int
    failure: int
    fields: dict[str, str] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Status:
    """One bag of a 32020."""

    at: float
    device_id: str
    alert_ids: tuple[str, ...]
    fields: dict[str, str] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Unreadable:
    """A packet from the gateway that TMP could not open."""

    at: float
    reason: str


@dataclass(frozen=True)
class Alarm:
    """As the webhook heard it. With no message, it has cleared."""

    at: float
    key: str
    message: str


@dataclass(frozen=True)
class Listed:
    at: float
    device_id: str
    unit: str
    area: str
    place: tuple[float, float] = (0, 0)


@dataclass(frozen=True)
class Unlisted:
    at: float
    device_id: str


@dataclass(frozen=True)
class Output:
    """A page on a screen, or unbroken speech. Its parts come up in turn, each for `pace` seconds.

    A screen starts again after its last part. With no pace, the one part stays up.
    """

    at: float
    until: float
    unit: str
    parts: tuple[str, ...]
    pace: float


@dataclass(frozen=True)
class Switched:
    """A channel of a relay board was on."""

    at: float
    until: float
    unit: str
    channel: int


@dataclass
class Outage:
    at: float
    until: float
    parts: tuple[str, ...]
    cause: str


@dataclass(frozen=True)
class Damaged:
    """An alert that the gateway cannot read was put into its database."""

    at: float
    alert_id: str
    how: str


@dataclass(frozen=True)
class Crash:
    at: float
    process: str
    error: str


@dataclass(frozen=True)
class Dawn:
    """The end of the night."""

    at: float
