"""A text message on its way to one phone."""

from dataclasses import dataclass, replace
from enum import IntEnum, StrEnum
from typing import Self


class Kind(StrEnum):
    WARNING = "warning"
    QUAKE = "quake"
    ALARM = "alarm"
    TEST = "test"


class Priority(IntEnum):
    """The order of texts in the queue. Greater goes first."""

    DRILL = 0
    TEST = 1
    ALARM = 2
    WITHDRAWAL = 3
    QUAKE = 4
    BLUE = 5
    YELLOW = 6
    ORANGE = 7
    RED = 8


class State(StrEnum):
    """How far a part, or a whole message, has got."""

    QUEUED = "queued"
    # The modem had it and never said whether it went.
    UNKNOWN = "unknown"
    # The network has it. That says nothing of the phone.
    SENT = "sent"
    DELIVERED = "delivered"
    FAILED = "failed"
    EXPIRED = "expired"
    WITHDRAWN = "withdrawn"


@dataclass(frozen=True)
class Part:
    text: str
    state: State = State.QUEUED
    # How often it has left us, or may have.
    sendings: int = 0
    sent_at: float | None = None
    # The modem's number for it, which a delivery report quotes.
    reference: int | None = None

    @property
    def is_owed(self) -> bool:
        """One that is in doubt goes once more: a warning twice is better than none."""
        return self.state is State.QUEUED or (self.state is State.UNKNOWN and self.sendings < 2)


@dataclass(frozen=True)
class TextContent:
    """What a text says, how urgent it is, and until when it may be sent."""

    text: str
    priority: Priority
    expires_at: float
    # It says only that what came before it holds no longer.
    is_retraction: bool = False


@dataclass(frozen=True, kw_only=True)
class TextMessage:
    """One text to one phone, in as many parts as it takes."""

    id: str
    kind: Kind
    # What it is about, such as an alert's id. A later message on it replaces an earlier one.
    topic: str
    phone: str
    # Counts the messages to this phone on this topic.
    turn: int
    wording: TextContent
    parts: tuple[Part, ...]
    # By which the phone joins the parts.
    series: int
    queued_at: float
    due_at: float
    refusals: int = 0
    trouble: str = ""
    # WITHDRAWN or EXPIRED, once no more of it may be sent.
    ending: State | None = None

    @property
    def next_part(self) -> int | None:
        if self.ending or any(part.state is State.FAILED for part in self.parts):
            return None
        return next((at for at, part in enumerate(self.parts) if part.is_owed), None)

    @property
    def may_have_arrived(self) -> bool:
        """Some of it, at least."""
        return any(part.state not in (State.QUEUED, State.FAILED) for part in self.parts)

    @property
    def state(self) -> State:
        """That of its least fortunate part."""
        states = {part.state for part in self.parts}
        if State.FAILED in states:
            return State.FAILED
        if self.next_part is not None:
            return State.QUEUED
        if self.ending and State.QUEUED in states:
            return self.ending
        return next(it for it in (State.UNKNOWN, State.SENT, State.DELIVERED) if it in states)

    def with_part(self, at: int, part: Part) -> Self:
        return replace(self, parts=(*self.parts[:at], part, *self.parts[at + 1 :]))
