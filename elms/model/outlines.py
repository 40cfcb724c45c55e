"""Outlines whose cost is bounded: which places they take in, and how an unfit one is repaired.

A place is tested against the edges that cross its latitude. So the cost of an area is the number
of places times its *depth*, the most edges that cross any one latitude.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from gettext import gettext as _
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from elms.model.area import Area, Circle, Point, Polygon, union_of

Floats = NDArray[np.float64]
Numbers = NDArray[np.intp]

# A winding border has a depth of a few dozen.
MOST_DEPTH = 1000
MOST_POINTS = 200_000
MOST_CIRCLES = 2000
# About a millimetre: a point on a slanting edge is seldom exactly on it in binary.
_EDGE = 1e-8
_PAIRS_AT_ONCE = 250_000
_SAMPLED_EDGES = 32
_MOST_UNTANGLED = 500
_LEAST_METRES_IN_A_DEGREE = 110_000


def inside(polygons: Sequence[Polygon], places: Floats) -> Numbers:
    """The indices of the `places`, which are in order of latitude, that any polygon takes in.

    An edge is inside, and so is every loop of an outline that crosses itself.
    """
    edges, owners = _edges(polygons)
    low, high = edges[:, 1::2].min(axis=1), edges[:, 1::2].max(axis=1)
    first = np.searchsorted(places[:, 1], low - _EDGE)
    last = np.searchsorted(places[:, 1], high + _EDGE, side="right")
    step = len(places)
    if (last - first).sum() > _PAIRS_AT_ONCE:
        step = _PAIRS_AT_ONCE // _depth(first, last)
    found = [np.empty(0, np.intp)]
    for start in range(0, len(places), max(step, 1)):
        limits = start, start + max(step, 1)
        edge, place = _pairs(first.clip(*limits), last.clip(*limits))
        touches, turns = _compare(edges[edge], places[place])
        keys = (owners[edge] * len(places) + place)[turns != 0]
        pairs, which = np.unique(keys, return_inverse=True)
        found += place[touches], pairs[np.bincount(which, turns[turns != 0]) != 0] % len(places)
    return np.unique(np.concatenate(found))


def _edges(polygons: Sequence[Polygon]) -> tuple[Floats, Numbers]:
    """Each as x0, y0, x1, y1, with the number of its polygon."""
    edges = [(*one, *other) for it in polygons for one, other in pairwise((*it, *it[:1]))]
    owners = np.repeat(np.arange(len(polygons)), [len(each) for each in polygons])
    return np.array(edges, dtype=float).reshape(-1, 4), owners


def _pairs(first: Numbers, last: Numbers) -> tuple[Numbers, Numbers]:
    """Every edge with each place from its `first` up to its `last`."""
    counts = last - first
    edge = np.repeat(np.arange(len(counts)), counts)
    return edge, np.arange(len(edge)) + (first - counts.cumsum() + counts)[edge]


def _compare(edges: Floats, places: Floats) -> tuple[NDArray[np.bool_], Numbers]:
    """Whether each place is on its edge, and what the edge adds to its winding number."""
    (x0, y0, x1, y1), (x, y) = edges.T, places.T
    side = _side(edges, places)
    is_beside = (np.minimum(x0, x1) - _EDGE <= x) & (x <= np.maximum(x0, x1) + _EDGE)
    touches = is_beside & (abs(side) <= _EDGE * np.hypot(x1 - x0, y1 - y0))
    up, down = (y0 <= y) & (y < y1) & (side > 0), (y1 <= y) & (y < y0) & (side < 0)
    return touches, up.astype(np.intp) - down


def _side(edges: Floats, points: Floats) -> Floats:
    """Above 0 for a point to the left of its edge."""
    x0, y0, x1, y1 = (edges[..., column] for column in range(4))
    side: Floats = (x1 - x0) * (points[..., 1] - y0) - (y1 - y0) * (points[..., 0] - x0)
    return side


def _depth(starts: Floats | Numbers, ends: Floats | Numbers) -> int:
    """The most of these intervals that overlap anywhere."""
    begun, ended = (np.searchsorted(np.sort(it), starts, side="right") for it in (starts, ends))
    return int((begun - ended).max(initial=1))


def fitted(area: Area) -> tuple[Area, tuple[str, ...]]:
    """The area with its outlines made fit, and what was done. A fit one is given back as it is."""
    whole, slips = _fitted(area)
    if slips and area.parts:
        parts = union_of(_fitted(part)[0] for part in area.parts)
        if not _fitted(parts)[1]:
            return parts, slips
    return whole, slips


def _fitted(area: Area) -> tuple[Area, tuple[str, ...]]:
    slips = []
    polygons = [tuple(filter(_is_on_earth, each)) for each in area.polygons]
    circles = [each for each in area.circles if _is_on_earth(each) and 0 <= each.metres < math.inf]
    if (*polygons, *circles) != (*area.polygons, *area.circles):
        slips.append(_("points or circles that are nowhere on the map were left out"))
    if any(len(set(each)) < 2 for each in polygons):
        polygons = [each for each in polygons if len(set(each)) >= 2]
        slips.append(_("an outline that encloses nothing was left out"))
    if len(circles) > MOST_CIRCLES:
        polygons, circles = [*polygons, _hull(it for each in circles for it in _box(each))], []
        slips.append(_("there are too many circles: all that lies between them is warned"))
    if (in_order := _untangled(polygons)) != polygons:
        polygons = in_order
        slips.append(_("an outline's points are out of order: all between them is warned"))
    if _is_costly(polygons):
        polygons = _simpler(polygons)
        slips.append(_("the outline is too intricate: all between its points is warned"))
    if not slips:
        return area, ()
    return replace(area, polygons=tuple(polygons), circles=tuple(circles), parts=()), tuple(slips)


def _is_on_earth(point: Point | Circle) -> bool:
    return abs(point[0]) <= 360 and abs(point[1]) <= 90


def _untangled(polygons: list[Polygon]) -> list[Polygon]:
    """Of very many, only the largest are looked at. Every loop of the others is still inside."""
    largest = sorted(range(len(polygons)), key=lambda it: -_across(polygons[it]))[:_MOST_UNTANGLED]
    tangled = {number for number in largest if _is_tangled(polygons[number])}
    return [_hull(it) if number in tangled else it for number, it in enumerate(polygons)]


def _across(polygon: Polygon) -> float:
    xs, ys = zip(*polygon, strict=True)
    return math.hypot(max(xs) - min(xs), max(ys) - min(ys))


def _is_tangled(polygon: Polygon) -> bool:
    """Many long edges cross others. A few loops, or a jittery line, still show what was meant."""
    if len(polygon) < 7:
        return False
    length = sum(math.dist(*edge) for edge in pairwise(polygon))
    if length < _across(polygon) * max(math.pi, len(polygon) / 50):
        return False
    edges, _owners = _edges([polygon])
    # Seeded, so that every process comes to the same answer.
    sample = edges[np.random.default_rng(0).permutation(len(edges))[:_SAMPLED_EDGES], None]
    parted = _side(sample, edges[:, :2]) * _side(sample, edges[:, 2:]) < 0
    parting = _side(edges, sample[..., :2]) * _side(edges, sample[..., 2:]) < 0
    return bool((parted & parting).any(axis=1).sum() > 5)


def _is_costly(polygons: Sequence[Polygon]) -> bool:
    points = sum(map(len, polygons))
    if not MOST_DEPTH < points <= MOST_POINTS:
        return points > MOST_POINTS
    latitudes = _edges(polygons)[0][:, 1::2]
    return _depth(latitudes.min(axis=1), latitudes.max(axis=1)) > MOST_DEPTH


def _simpler(polygons: Sequence[Polygon]) -> list[Polygon]:
    """Widens as little as it can: first only the polygons at fault, and then all as one."""
    simpler = [_hull(it) if _is_costly([it]) else it for it in dict.fromkeys(polygons)]
    return [_hull(it for each in simpler for it in each)] if _is_costly(simpler) else simpler


def _hull(points: Iterable[Point]) -> Polygon:
    import shapely  # slow to load, and most processes never meet an unfit outline

    hull = shapely.convex_hull(shapely.linestrings(list(points)))
    if shapely.get_num_coordinates(hull) > MOST_POINTS:
        hull = shapely.oriented_envelope(hull)
    return tuple((x, y) for x, y in shapely.get_coordinates(hull).tolist())


def _box(circle: Circle) -> list[Point]:
    north = circle.metres / _LEAST_METRES_IN_A_DEGREE
    east = north / max(math.cos(math.radians(circle.lat)), 0.01)
    lons = max(circle.lon - east, -360), min(circle.lon + east, 360)
    lats = max(circle.lat - north, -90), min(circle.lat + north, 90)
    return [(lon, lat) for lon in lons for lat in lats]
