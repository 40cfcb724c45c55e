"""What our own accelerometer has felt."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from elms.model.shaking import Peaks

COMPONENTS = "ew", "ns", "ud"
# 6.4.3 and 6.4.4, in seconds.
QUIET, LONGEST, LEAD = 30, 180, 30


@dataclass(frozen=True)
class Tremor:
    """An event, in the standard's word."""

    triggered_at: float
    # "sta/lta" or "threshold"
    trigger: str
    peaks: Peaks
    alarm_at: float | None = None
    ended_at: float | None = None

    @property
    def id(self) -> str:
        return stamp(self.triggered_at)

    @property
    def pga(self) -> float:
        return max(self.peaks)


@dataclass(frozen=True)
class Header:
    """The header file of an event (6.4.4)."""

    event: Tremor
    station: str
    parameters: dict[str, Any]
    # Found in old data, so it raised no alarm whatever its peak.
    is_late: bool = False


@dataclass(frozen=True)
class Plot:
    """For each component, the least and the most gal in equal steps of time. None in a gap."""

    start: float
    end: float
    components: list[list[tuple[float, float] | None]]


@dataclass(frozen=True)
class SensorState:
    """How the sensor is doing, as of `at`."""

    at: float
    rate: float = 0
    # Seconds from the last sample to its arrival.
    delay: float = 0
    gaps: int = 0
    overlaps: int = 0
    receivers: int = 0
    trouble: str = ""
    plot: Plot | None = None


def stamp(moment: float) -> str:
    """In UTC, as seismologists keep time."""
    return f"{datetime.fromtimestamp(moment, UTC):%Y%m%dT%H%M%S.%f}"[:-3] + "Z"
