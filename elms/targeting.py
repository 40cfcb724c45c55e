"""Which devices an alert is meant for."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import shapely

from elms.config.sections import PlayingSettings
from elms.model.alert import Alert, Status
from elms.model.area import Area, Polygon, enclosing, prefix_of
from elms.model.device import Device, DeviceType

Ids = frozenset[str]
# About a millimetre: a point on a slanting edge is seldom exactly on it in binary.
_EDGE = 1e-8
_REMEMBERED_AREAS = 1024


class Targeting:
    """The device list, indexed so that an alert costs about as much as its audience is large."""

    def __init__(self, devices: Iterable[Device], settings: PlayingSettings) -> None:
        self._settings = settings
        self._of_type: dict[DeviceType, set[str]] = defaultdict(set)
        self._marked: set[str] = set()
        self._within: dict[str, set[str]] = defaultdict(set)
        self._known_only_as: dict[str, set[str]] = defaultdict(set)
        points = {}
        for device in devices:
            self._index(device)
            if device.lon is not None and device.lat is not None:
                points[device.id] = device.lon, device.lat
        self._placed = np.array(list(points), dtype=object)
        self._points = shapely.STRtree([shapely.Point(point) for point in points.values()])
        self._audience = lru_cache(_REMEMBERED_AREAS)(self._find)

    def _index(self, device: Device) -> None:
        self._of_type[device.type].add(device.id)
        if device.takes_part_in_drills:
            self._marked.add(device.id)
        for own in map(prefix_of, device.areas):
            self._known_only_as[own].add(device.id)
            for prefix in enclosing(own):
                self._within[prefix].add(device.id)

    def audience(self, alert: Alert, device_type: DeviceType) -> Ids:
        return self._audience(alert.area, alert.status, device_type)

    def _find(self, area: Area, status: Status, device_type: DeviceType) -> Ids:
        scopes = {Status.TEST: self._settings.test, Status.EXERCISE: self._settings.exercise}
        scope = "all" if status is Status.ACTUAL else scopes.get(status, "none")
        covered = set() if scope == "none" else self._covered(area)
        if scope == "marked":
            covered &= self._marked
        return frozenset(covered.union(area.device_ids) & self._of_type[device_type])

    def _covered(self, area: Area) -> set[str]:
        by_code = set[str]().union(*map(self._under, area.codes))
        by_outline = set[str]().union(*map(self._inside, area.polygons))
        if area.codes and area.polygons and self._settings.code_and_polygon == "intersection":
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
