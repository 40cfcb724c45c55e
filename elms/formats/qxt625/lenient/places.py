"""alertArea and xyPoint. What is unfit is left out, where that cannot make the area larger."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from gettext import gettext as _
from typing import TypeVar

from elms.formats.labels import is_nothing, plain
from elms.formats.qxt625.codes import Echo, Refusal
from elms.formats.qxt625.lenient.fields import Fields
from elms.formats.qxt625.reading import MOST_POLYGON_POINTS, checked_polygon
from elms.formats.slips import Slips, quoted
from elms.model.area import Area, Polygon, checked_code

T = TypeVar("T")

_BETWEEN_CODES = re.compile(r"[,;、|/\[\](){}\"']+")
_MARKS = str.maketrans("(【)】;、。", "[[]],,.")
_BARE_POINT = re.compile(r"([-+]?[0-9.]{1,30}),([-+]?[0-9.]{1,30})[,\s]*")


def area_in(fields: Fields, is_intersection: bool) -> Area:
    slips = fields.slips
    words = [word for text in fields.texts("alertArea") for word in _words(text, slips)]
    codes, bad_codes = _fit("alertArea", words, checked_code, slips)
    outlines = fields.texts("xyPoint")
    polygons, bad_outlines = _fit("xyPoint", outlines, lambda text: _polygon(text, slips), slips)
    if sum(map(len, polygons)) > MOST_POLYGON_POINTS:
        too_many = _("xyPoint has over {most} points").format(most=MOST_POLYGON_POINTS)
        slips.ignored("xyPoint", outlines[0], too_many)
        polygons, bad_outlines = [], [too_many]
    # Where both must hold, each of the two narrows the other.
    wholly_unfit = ([] if codes else bad_codes) + ([] if polygons else bad_outlines)
    if wholly_unfit and (is_intersection or not (codes or polygons)):
        raise Refusal(Echo.INVALID, wholly_unfit[0])
    if not codes and not polygons:
        raise Refusal(Echo.MISSING_ELEMENT, _("alertArea and xyPoint are both missing"))
    return Area(tuple(codes), tuple(polygons))


def _fit(
    name: str, texts: Sequence[str], convert: Callable[[str], T], slips: Slips
) -> tuple[list[T], list[str]]:
    values, faults = [], []
    for text in dict.fromkeys(texts):
        try:
            values.append(convert(text))
        except ValueError as error:
            slips.ignored(name, text, str(error)[:200])
            faults.append(f"{name} {quoted(text)}: {str(error)[:200]}")
    return values, faults


def _words(text: str, slips: Slips) -> list[str]:
    words: list[str] = []
    for part in _BETWEEN_CODES.split(plain(text)):
        pieces = [piece for piece in part.split() if not is_nothing(piece)]
        # "420922 101" is a township, which its first piece alone would make a county.
        is_one = all(map(str.isdecimal, pieces)) and any(len(each) == 3 for each in pieces)
        words += ["".join(pieces)] if is_one else pieces
    if words != re.findall(r"[^,，\s]+", text):
        slips.read_as("alertArea", text, quoted(",".join(words)))
    return words


def _polygon(text: str, slips: Slips) -> Polygon:
    with suppress(ValueError):
        return checked_polygon(text)
    marked = plain(text).translate(_MARKS)
    if "[" not in marked:
        marked = _BARE_POINT.sub(r"[\1,\2]", marked)
    # Only the outer brackets go: two outlines run together would take in what lies between.
    points = "".join(marked.split()).lstrip("[,").rstrip("],")
    polygon = checked_polygon(f"[{points}]")
    slips.read_as("xyPoint", text, quoted(f"[{points}]"))
    return polygon
