"""How hard and how soon an earthquake shakes a place (DB42/T 2360, 6.2)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from elms.model.area import Point
from elms.model.device import Device

EARTH_RADIUS = 6371.0  # km
WAVE_SPEED = 3.55  # km/s
# The priority of an early warning, above the 0, 1 and 2 of QX/T 625.
IMMINENT = 3


class Shaking(NamedTuple):
    """What one place is to expect."""

    distance: float  # km
    intensity: float  # to one decimal
    arrives_at: float

    @property
    def degree(self) -> int:
        """The intensity as it is displayed: a half goes up."""
        return math.floor(self.intensity + 0.5)


@dataclass(frozen=True)
class Estimate:
    """An earthquake, as the latest early warning describes it."""

    origin: float
    epicentre: Point
    intensity: float
    # Whom it concerns: devices that get at least this intensity, and not before this moment.
    threshold: float = 0
    since: float = 0

    def at(self, place: Point) -> Shaking:
        distance = haversine(self.epicentre, place)
        intensity = self.intensity - 4 * math.log10(distance / 10 + 1)
        return Shaking(distance, round(intensity, 1), self.origin + distance / WAVE_SPEED)

    def warns(self, device: Device) -> Shaking | None:
        """None for a device that is to be left alone."""
        if (place := device.place) is None:
            return None
        shaking = self.at(place)
        is_strong = shaking.intensity >= (device.threshold or self.threshold)
        return shaking if is_strong and shaking.arrives_at >= self.since else None


def haversine(one: Point, other: Point) -> float:
    """In km."""
    north, other_north = math.radians(one[1]), math.radians(other[1])
    across = math.sin(math.radians(other[0] - one[0]) / 2) ** 2
    half_chord_squared = (
        math.sin((other_north - north) / 2) ** 2 + math.cos(north) * math.cos(other_north) * across
    )
    return 2 * EARTH_RADIUS * math.asin(math.sqrt(min(half_chord_squared, 1)))


class Peaks(NamedTuple):
    """The peak acceleration of each component, in gal."""

    ew: float = 0
    ns: float = 0
    ud: float = 0
