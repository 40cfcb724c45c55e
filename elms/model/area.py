"""Places, by administrative code (GB/T 2260, with townships and villages) or by outline."""

from collections.abc import Iterable
from dataclasses import dataclass
from gettext import gettext as _
from typing import NamedTuple

# Longitude, then latitude, in WGS-84.
Point = tuple[float, float]
Polygon = tuple[Point, ...]

# Digits that name the nation, a province, a prefecture, a county, a township and a village.
LEVELS = (0, 2, 4, 6, 9, 12)
COUNTY = 6


class Circle(NamedTuple):
    """A centre and a radius. With no radius it is a point."""

    lon: float
    lat: float
    metres: float


@dataclass(frozen=True)
class Area:
    codes: tuple[str, ...] = ()
    polygons: tuple[Polygon, ...] = ()
    # Devices named outright, as for a technician's test.
    device_ids: tuple[str, ...] = ()
    circles: tuple[Circle, ...] = ()
    # The areas that this is the union of, where it matters which outline goes with which code.
    parts: tuple["Area", ...] = ()

    @property
    def has_outline(self) -> bool:
        return bool(self.polygons) or any(circle.metres for circle in self.circles)


def union_of(areas: Iterable[Area]) -> Area:
    flat = (part for area in areas for part in area.parts or (area,))
    parts = tuple(dict.fromkeys(part for part in flat if part != Area()))
    is_mixed = any(it.codes for it in parts) and any(it.has_outline for it in parts)
    return Area(
        codes=tuple(dict.fromkeys(each for part in parts for each in part.codes)),
        polygons=tuple(dict.fromkeys(each for part in parts for each in part.polygons)),
        device_ids=tuple(dict.fromkeys(each for part in parts for each in part.device_ids)),
        circles=tuple(dict.fromkeys(each for part in parts for each in part.circles)),
        parts=parts if is_mixed and len(parts) > 1 else (),
    )


def checked_code(text: str) -> str:
    """Only the shape is checked: codes change every year, and a new one must still work."""
    if text.isascii() and text.isdigit() and len(text) in (6, 9, 12):
        return text
    raise ValueError(_("{code} is not an area code of 6, 9 or 12 digits").format(code=repr(text)))


def prefix_of(code: str) -> str:
    """The digits that every code inside this area starts with.

    Zeros go a whole level at a time: 500000 is Chongqing, while "5" would take in Sichuan.
    """
    return next(code[:length] for length in LEVELS if not code[length:].strip("0"))


def overlap(one: str, other: str) -> bool:
    """Whether one of two areas lies in the other."""
    shorter, longer = sorted([prefix_of(one), prefix_of(other)], key=len)
    return longer.startswith(shorter)


def enclosing(prefix: str) -> list[str]:
    """The prefixes of an area and of every area that it lies in, from the nation down."""
    return [prefix[:length] for length in LEVELS if length <= len(prefix)]


def county_of(code: str) -> str:
    return code[:COUNTY]
