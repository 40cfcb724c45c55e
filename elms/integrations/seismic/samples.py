"""Runs of samples. Times are whole nanoseconds since 1970, so that no cut can round them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

SECOND = 10**9
# Below this the band does not reach 20 Hz.
LEAST_RATE, MOST_RATE = 50, 1000

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class SampleRun:
    """Evenly spaced samples: the counts of one channel, or rows of east, north and up."""

    start: int
    rate: float
    samples: NDArray[Any]
    # NET.STA.LOC.CHA, for one channel.
    name: str = ""

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def end(self) -> int:
        """When the next sample is due."""
        return self.time_of(len(self))

    def time_of(self, index: int) -> int:
        return self.start + index * round(SECOND / self.rate)

    def index_of(self, moment: int) -> int:
        return round((moment - self.start) * self.rate / SECOND)

    def part(self, first: int, last: int | None = None) -> Self:
        first = max(first, 0)
        samples = self.samples[first : None if last is None else max(last, 0)]
        return replace(self, start=self.time_of(first), samples=samples)

    def follows(self, other: "SampleRun") -> bool:
        return self.rate == other.rate and self.index_of(other.end) == 0


def in_gal(counts: Floats, gain: float, azimuth: float) -> Floats:
    """`azimuth` is where the sensor's north points, in degrees clockwise from true north."""
    # What no sensor can give is a gap, and must not overflow in the filters.
    gal = np.where(np.abs(counts) < 1e15, counts, np.nan) / gain
    if azimuth % 360:
        sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
        x, y = gal[:, 0], gal[:, 1]
        gal[:, 0], gal[:, 1] = x * cos + y * sin, y * cos - x * sin
    return gal
