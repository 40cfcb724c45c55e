"""Which devices an alert is meant for."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from elms.config.sections import PlayingSettings
from elms.model.alert import Alert, Status
from elms.model.area import Area, Circle, Polygon, enclosing, prefix_of
from elms.model.device import Device, DeviceType
from elms.model.shaking import Estimate

Ids = frozenset[str]
# About a millimetre: a point on a slanting edge is seldom exactly on it in binary.
_EDGE = 1e-8
_REMEMBERED_AREAS = 1024
# WGS-84.
_EQUATORIAL_RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_LEAST_METRES_IN_A_DEGREE = 110_000
# In metres, so that a point covers the device that stands on it.
_RIM = 1.0


class Targeting:
    """The device list, indexed so that an alert costs about as much as its audience is large."""

    def __init__(self, devices: Iterable[Device], settings: PlayingSettings) -> None:
        self._settings = settings
        self._of_type: dict[DeviceType, set[str]] = defaultdict(set)
        self._marked: set[str] = set()
        self._within: dict[str, set[str]] = defaultdict(set)
        self._known_only_as: dict[str, set[str]] = defaultdict(set)
        self._devices: dict[DeviceType, list[Device]] = defaultdict(list)
        points = {}
        for device in devices:
            self._index(device)
            if device.lon is not None and device.lat is not None:
                points[device.id] = device.lon, device.lat
        self._placed = np.array(list(points), dtype=object)
        self._places = np.array(list(points.values()), dtype=float).reshape(-1, 2)
        self._points = shapely.STRtree([shapely.Point(point) for point in points.values()])
        self._audience = lru_cache(_REMEMBERED_AREAS)(self._find)

    def _index(self, device: Device) -> None:
        self._of_type[device.type].add(device.id)
        self._devices[device.type].append(device)
        if device.takes_part_in_drills:
            self._marked.add(device.id)
        for own in map(prefix_of, device.areas):
            self._known_only_as[own].add(device.id)
            for prefix in enclosing(own):
                self._within[prefix].add(device.id)

    def audience(self, alert: Alert, device_type: DeviceType) -> Ids:
        return self._audience(alert.area, alert.status, device_type, alert.quake)

    def _find(
        self, area: Area, status: Status, device_type: DeviceType, quake: Estimate | None
    ) -> Ids:
        scopes = {Status.TEST: self._settings.test, Status.EXERCISE: self._settings.exercise}
        scope = "all" if status is Status.ACTUAL else scopes.get(status, "none")
        covered = set() if scope == "none" else self._covered(area)
        if quake and scope != "none":
            covered = {each.id for each in self._devices[device_type] if quake.warns(each)}
        if scope == "marked":
            covered &= self._marked
        return frozenset(covered.union(area.device_ids) & self._of_type[device_type])

    def _covered(self, area: Area) -> set[str]:
        if area.parts:
            return set[str]().union(*map(self._covered, area.parts))
        by_code = set[str]().union(*map(self._under, area.codes))
        by_outline = set[str]().union(
            *map(self._inside, area.polygons), *map(self._around, area.circles)
        )
        if area.codes and area.has_outline and self._settings.code_and_polygon == "intersection":
            return by_code & by_outline
        return by_code | by_outline

    def _under(self, code: str) -> set[str]:
        """Those inside the area, and those known too roughly to say that they are not."""
        prefix = prefix_of(code)
        perhaps = (self._known_only_as.get(wider, ()) for wider in enclosing(prefix))
        return self._within.get(prefix, set()).union(*perhaps)

    def _inside(self, polygon: Polygon) -> list[str]:
        # Outlines drawn by hand cross themselves. Every loop of one is meant to be inside.
        outline = shapely.make_valid(shapely.Polygon(polygon), method="structure")
        return list(self._placed[self._points.query(outline, "dwithin", _EDGE)])

    def _around(self, circle: Circle) -> list[str]:
        reach = circle.metres + _RIM
        near = abs(self._places[:, 1] - circle.lat) <= reach / _LEAST_METRES_IN_A_DEGREE
        return list(self._placed[near][_metres_from(circle, self._places[near]) <= reach])


def _metres_from(centre: Circle, places: NDArray[np.float64]) -> NDArray[np.float64]:
    """Along the ellipsoid, by Lambert's formula. A sphere would be out by up to 5 m in 1,000."""
    lon, lat = np.radians(places.T)
    own = np.arctan((1 - _FLATTENING) * np.tan(np.radians(centre.lat)))
    theirs = np.arctan((1 - _FLATTENING) * np.tan(lat))
    mean, half = (own + theirs) / 2, (theirs - own) / 2
    across = np.cos(own) * np.cos(theirs) * np.sin((lon - np.radians(centre.lon)) / 2) ** 2
    haversine = np.clip(np.sin(half) ** 2 + across, 1e-30, 1 - 1e-12)
    angle = 2 * np.arcsin(np.sqrt(haversine))
    x = (angle - np.sin(angle)) * (np.sin(mean) * np.cos(half)) ** 2 / (1 - haversine)
    y = (angle + np.sin(angle)) * (np.cos(mean) * np.sin(half)) ** 2 / haversine
    metres: NDArray[np.float64] = _EQUATORIAL_RADIUS * (angle - _FLATTENING / 2 * (x + y))
    return metres
