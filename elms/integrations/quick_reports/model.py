"""A seismic network's quick report (地震速报) of a quake, and what followed from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from elms.config.quick_reports import FINAL, Action, Target
from elms.model.area import Point
from elms.model.device import Device
from elms.model.shaking import haversine
from elms.model.times import in_beijing


@dataclass(frozen=True, kw_only=True)
class QuickReport:
    # INITIAL or FINAL. Any other is kept as it came, and never acted on.
    type: str
    is_drill: bool
    origin: float
    lon: float
    lat: float
    magnitude: float
    depth_km: float | None = None
    place: str = ""
    network_code: str = ""
    network_name: str = ""
    catalogue_id: str = ""
    # When the network worked it out, which orders the reports of one type.
    saved_at: float | None = None

    @property
    def epicentre(self) -> Point:
        return self.lon, self.lat

    def km_to_nearest(self, devices: Iterable[Device]) -> float | None:
        places = (device.place for device in devices)
        return min((haversine(self.epicentre, place) for place in places if place), default=None)

    @property
    def text(self) -> str:
        return self._worded(degrees="", scale="M")

    @property
    def spoken_text(self) -> str:
        return self._worded(degrees="度", scale="")

    def _worded(self, degrees: str, scale: str) -> str:
        at = in_beijing(self.origin)
        point = (
            f"{'南' if self.lat < 0 else '北'}纬{abs(self.lat):.2f}{degrees}，"
            f"{'西' if self.lon < 0 else '东'}经{abs(self.lon):.2f}{degrees}"
        )
        where = f"{self.place}（{point}）" if self.place else point
        when = f"{at.month}月{at.day}日{at.hour}时{at.minute:02}分"
        return f"{self._opening()}{when}在{where}发生{scale}{self.magnitude:.1f}级地震。"

    def _opening(self) -> str:
        if self.is_drill:
            return "演练："
        network = self.network_name or f"{self.network_code or '地震'}台网"
        return f"据{network}测定，" if self.type == FINAL else "初报："


class Verdict(StrEnum):
    # It is now what we know of its quake, and the rules were applied to it.
    ACCEPTED = "accepted"
    # A better report of its quake had come already.
    LATE = "late"
    STALE = "stale"
    FUTURE = "future"
    UNKNOWN_TYPE = "unknown-type"
    UNREADABLE = "unreadable"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One message, as it is kept."""

    # A digest of what it says, by which a repeat is known.
    id: str
    received_at: float
    actor: str
    verdict: Verdict
    report: QuickReport | None = None
    # Shared by the reports of one quake: the first one's origin time, as 14 digits.
    quake: str = ""
    # Counts the accepted reports of its quake. The highest is the one in force.
    revision: int = 0
    distance_km: float | None = None
    actions: tuple[Action, ...] = ()
    stale_at: float = 0
    reason: str = ""
    # How a message that could not be read began.
    excerpt: str = ""

    @property
    def alert_id(self) -> str:
        return f"quick-{self.quake}"

    @property
    def is_aired(self) -> bool:
        return bool({Action.SCREENS, Action.HORNS}.intersection(self.actions))


class TriggerState(StrEnum):
    WAITING = "waiting"
    TAKEN = "taken"
    # Its report was replaced or revoked first.
    WITHDRAWN = "withdrawn"
    GIVEN_UP = "given-up"


@dataclass(frozen=True, kw_only=True)
class Trigger:
    # That of its report's entry.
    report_id: str
    target: Target
    quake: str
    report: QuickReport
    stale_at: float
    due_at: float
    state: TriggerState = TriggerState.WAITING
    attempts: int = 0
    trouble: str = ""

    @property
    def id(self) -> str:
        return f"{self.target}-{self.report_id}"
