"""An alert, whichever way it came, and what publishing and the controls do to it."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from elms.model.area import Area
from elms.model.device import DeviceType
from elms.model.shaking import Estimate
from elms.model.times import DailyHours

# The priority of general information (一般信息), below the 0, 1 and 2 of QX/T 625 table B.6.
GENERAL = -1
# A re-send that starts "now" may have its start rounded up. That must not take it off the devices.
_START_ROUNDING = 60


class Source(StrEnum):
    PLATFORM = "tmp"
    OPERATOR = "operator"
    # The routes of CAP messages.
    CAP_FILE = "cap"
    QXT433 = "qxt433"
    GBT34283 = "gbt34283"
    EARLY_WARNING = "eew"
    QUICK_REPORT = "quick-report"
    SEISMIC = "seismic"


_OUR_SOURCES: dict[str, Source] = {each.value: each for each in Source}


class Level(StrEnum):
    RED = "Red"
    ORANGE = "Orange"
    YELLOW = "Yellow"
    BLUE = "Blue"
    UNKNOWN = "Unknown"

    @property
    def usual_priority(self) -> int:
        return {Level.RED: 2, Level.ORANGE: 1}.get(self, 0)

    @property
    def severity(self) -> int:
        """From 4 for red down to 0 where the level is unknown."""
        return _SEVERITIES[self]


_SEVERITIES = {level: number for number, level in enumerate(reversed(Level))}


class Status(StrEnum):
    """Whether an alert is real, a drill or a draft (GB/T 34283 table B.1, 1.5)."""

    ACTUAL = "Actual"
    EXERCISE = "Exercise"
    TEST = "Test"
    DRAFT = "Draft"

    @property
    def mark(self) -> str:
        """What a drill opens with, so that nobody takes it for the real thing."""
        return {Status.TEST: "测试", Status.EXERCISE: "演练"}.get(self, "")


class AlertKey(NamedTuple):
    """One wording of an alert. A device that confirmed an earlier one has not seen this."""

    id: str
    revision: int


@dataclass(frozen=True, kw_only=True)
class Alert:
    id: str
    # A feed that is not one of ours gives a name of its own.
    source: Source | str
    area: Area
    # By the source's clock.
    starts_at: float
    ends_at: float
    priority: int
    screen_text: str
    speech_text: str
    device_types: tuple[DeviceType, ...] = (DeviceType.LED, DeviceType.SPEAKER)
    status: Status = Status.ACTUAL
    level: Level = Level.UNKNOWN
    level_name: str = ""
    event_code: str = ""
    event_name: str = ""
    urgency: str = "Unknown"
    sender: str = ""
    title: str = ""
    display_seconds: int | None = None
    display_mode: str = ""
    audio_urls: tuple[str, ...] = ()
    # Empty for all day.
    daily_hours: tuple[DailyHours, ...] = ()
    # Then it is for the devices that this will shake, in place of an area.
    quake: Estimate | None = None
    # Mistakes in the message that brought it, and how each was read. They do not stop it.
    slips: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "source", _OUR_SOURCES.get(self.source, self.source))

    @property
    def importance(self) -> tuple[bool, bool, int, int]:
        """Where there is no room for all, the least gives way."""
        is_real = self.status is Status.ACTUAL and self.priority > GENERAL
        return self.status is not Status.DRAFT, is_real, self.priority, self.level.severity

    def text_for(self, device_type: DeviceType) -> str:
        text = self.speech_text if device_type is DeviceType.SPEAKER else self.screen_text
        mark = self.status.mark
        return text if text.lstrip("【[（(").startswith(mark) else f"{mark}：{text}"

    def says_the_same_as(self, earlier: "Alert") -> bool:
        """Whoever took `earlier` has had this. Nobody took a text that it lacked."""
        return (
            (self.status, self.level) == (earlier.status, earlier.level)
            and earlier.screen_text in ("", self.screen_text)
            and earlier.speech_text in ("", self.speech_text)
        )


class State(StrEnum):
    LIVE = "live"
    PAUSED = "paused"
    REVOKED = "revoked"
    EXPIRED = "expired"


class Control(StrEnum):
    PAUSE = "pause"
    RESUME = "resume"
    REVOKE = "revoke"


class NotHeld(Exception):
    """There is no such alert to pause or resume, or it has ended."""


@dataclass(frozen=True)
class Record:
    """All that we remember under one alert id."""

    id: str
    # None where a revoke came for an alert that we never saw.
    alert: Alert | None
    state: State
    revision: int
    received_at: float
    # When the revoke was sent, by its sender's clock.
    revoked_as_of: float | None = None
    # Remembered, so that a clock that is behind or is set back does not take the alert down.
    started: bool = False
    # Why it cannot be read. `alert` is then a stand-in, which plays nowhere.
    fault: str = ""

    @property
    def key(self) -> AlertKey:
        return AlertKey(self.id, self.revision)

    @property
    def is_held(self) -> bool:
        return self.state in (State.LIVE, State.PAUSED)


def after_publish(record: Record | None, alert: Alert, sent_at: float, now: float) -> Record:
    if record and record.state is State.REVOKED:
        if record.revoked_as_of is not None and sent_at < record.revoked_as_of:
            return record  # a copy that was already on its way when the revoke was sent
    elif record and record.alert == alert:
        return record
    if record and (resent := after_resend(record, alert, sent_at)):
        return resent
    revision = record.revision + 1 if record else 1
    return Record(alert.id, alert, State.LIVE, revision, now, started=alert.starts_at <= sent_at)


def after_resend(record: Record, alert: Alert, sent_at: float) -> Record | None:
    """The same words with new details keep their revision, their age and their pause.

    None for what devices must take as new: other words, or a warning that returns after its end.
    """
    earlier = record.alert
    if not earlier or record.fault or record.state is State.REVOKED:
        return None
    if not alert.says_the_same_as(earlier):
        return None
    had_ended = record.state is State.EXPIRED or earlier.ends_at <= sent_at
    if had_ended and alert.ends_at > sent_at:
        return None
    goes_on = record.started and alert.starts_at <= max(
        earlier.starts_at, sent_at + _START_ROUNDING
    )
    return replace(record, alert=alert, started=goes_on or alert.starts_at <= sent_at)


def after_control(
    record: Record | None, alert_id: str, control: Control, sent_at: float, now: float
) -> Record:
    if control is Control.REVOKE:
        record = record or Record(alert_id, None, State.REVOKED, 0, now)
        as_of = max(sent_at, record.revoked_as_of or sent_at)
        return replace(record, state=State.REVOKED, revoked_as_of=as_of)
    if record is None or not record.is_held:
        raise NotHeld(alert_id)
    return replace(record, state=State.PAUSED if control is Control.PAUSE else State.LIVE)
