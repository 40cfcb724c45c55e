"""The <area> blocks of a message. One shape that is unfit never hides those beside it."""

import math
import re
from collections.abc import Callable, Iterable
from gettext import gettext as _
from typing import TypeVar

from elms.formats.qxt625.reading import MOST_POLYGON_POINTS
from elms.integrations.cap.format.document import Node, UnreadableCap, plain
from elms.model.area import Area, Circle, Point, checked_code, union_of

T = TypeVar("T")

MOST_AREAS = 10_000
MOST_CIRCLES = 1000
MOST_CODES = 100_000

_SEPARATORS = re.compile(r"[\s,;、\[\]()]+")
_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?")
# Other countries' schemes, whose values can pass for ours: SAME's 000000 is all of the USA.
_FOREIGN_SCHEME = re.compile(
    r"(?:same|fips|ugc|emma|nuts|warncell|ars\b|ags\b|shn|areaid|taiwan|psgc|layer:|profile:cap-)",
    re.IGNORECASE,
)


class AreaReader:
    """Reads the areas of one message, within the limits on a message."""

    def __init__(self, is_national: bool) -> None:
        self._is_national = is_national
        self._points = self._circles = self._codes = 0
        # What had to be left out, and why.
        self.faults: list[str] = []

    def area_of(self, info: Node) -> Area:
        return union_of(self._area(block) for block in info.nodes("area", MOST_AREAS))

    def _area(self, block: Node) -> Area:
        codes = tuple(self._fit("geocode", self._geocodes(block), checked_code))
        circles = tuple(self._fit("circle", block.texts("circle"), self._circle))
        lines = self._fit("polygon", block.texts("polygon"), self._line)
        self._check_limits()
        outlines = [line for line in lines if len(set(line)) >= 3]
        closed = tuple(line for line in outlines if line[0] == line[-1])
        unclosed = tuple((*line, line[0]) for line in outlines if line[0] != line[-1])
        # In the national dialect that is a line, such as a river (table B.1, 4.2).
        if self._is_national and codes:
            unclosed = ()
        return union_of([Area(codes, closed, circles=circles), Area(polygons=unclosed)])

    def _geocodes(self, block: Node) -> list[str]:
        listed = []
        for geocode in block.nodes("geocode", MOST_CODES):
            if not (scheme := geocode.prose("valueName")):
                listed += _listed(" ".join(geocode.texts("value")) or geocode.content)
            elif not _FOREIGN_SCHEME.match(scheme):
                listed += filter(_may_be_chinese, _listed(" ".join(geocode.texts("value"))))
        self._codes += len(listed)
        self._check_limits()
        return listed

    def _fit(self, name: str, texts: Iterable[str], convert: Callable[[str], T]) -> list[T]:
        values = []
        for text in dict.fromkeys(texts):
            try:
                values.append(convert(text))
            except ValueError as error:
                self.faults.append(f"<{name}> {text[:60]!r}: {error}")
        return values

    def _line(self, text: str) -> tuple[Point, ...]:
        words = _listed(text)
        self._points += len(words) // 2 or 1
        self._check_limits()
        numbers = _numbers(words)
        if len(numbers) % 2:
            raise ValueError(_("not a list of points"))
        return tuple(map(self._point, numbers[::2], numbers[1::2]))

    def _circle(self, text: str) -> Circle:
        self._circles += 1
        self._check_limits()
        numbers = _numbers(_listed(text))
        if len(numbers) != 3 or numbers[2] < 0:
            raise ValueError(_("not a point and a radius"))
        first, second, radius = numbers
        return Circle(*self._point(first, second), radius * (1 if self._is_national else 1000))

    def _point(self, first: float, second: float) -> Point:
        lon, lat = (first, second) if self._is_national else (second, first)
        # An outline that crosses the 180th meridian may count on past it.
        if abs(lon) <= 360 and abs(lat) <= 90:
            return lon, lat
        if self._is_national:
            raise ValueError(_("a point is off the globe: longitude comes first"))
        raise ValueError(_("a point is off the globe: latitude comes first"))

    def _check_limits(self) -> None:
        for count, most, message in (
            (self._points, MOST_POLYGON_POINTS, _("its polygons have more than {most} points")),
            (self._circles, MOST_CIRCLES, _("it has more than {most} circles")),
            (self._codes, MOST_CODES, _("it has more than {most} area codes")),
        ):
            if count > most:
                raise UnreadableCap(message.format(most=most))


def _listed(text: str) -> list[str]:
    return [word for word in _SEPARATORS.split(plain(text)) if word]


def _numbers(words: list[str]) -> list[float]:
    numbers = [float(word) if _NUMBER.fullmatch(word) else math.nan for word in words]
    if not all(map(math.isfinite, numbers)):
        raise ValueError(_("not a list of numbers"))
    return numbers


def _may_be_chinese(code: str) -> bool:
    """Provinces are numbered from 11 to 82."""
    return bool(re.fullmatch("(?:[1-8][0-9]{5}|000000)(?:[0-9]{3}){0,2}", code))
