"""Whom an alert is meant for: which devices, and which people."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elms.config.sections import PlayingSettings
from elms.faults import Faults
from elms.model.alert import Alert, Status
from elms.model.area import Area, Circle, Polygon, enclosing, overlap, prefix_of
from elms.model.contact import Contact
from elms.model.device import Device, DeviceType
from elms.model.outlines import fitted, inside
from elms.model.shaking import Estimate

Ids = frozenset[str]
_Question = tuple[Area, Status, Estimate | None]
# More than can be live, or every plan would work all of them out again.
_REMEMBERED_AREAS = 8192
# WGS-84.
_EQUATORIAL_RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_LEAST_METRES_IN_A_DEGREE = 110_000
# In metres, so that a point covers the device that stands on it.
_RIM = 1.0


@dataclass(frozen=True)
class Reach:
    """Where an alert holds, for people, who are known by area codes and have no position."""

    codes: frozenset[str] = frozenset()
    # Those of the alert itself. An outline with no device in it still has people in it.
    named_codes: tuple[str, ...] = ()
    is_outline_alone: bool = False

    def takes_in(self, contact: Contact, gateway_area: str) -> bool:
        if contact.areas:
            return any(overlap(own, code) for own in contact.areas for code in self.codes)
        codes = (*self.named_codes, *self.codes)
        return self.is_outline_alone or any(overlap(gateway_area, code) for code in codes)


class Targeting:
    """The device list, indexed so that an alert costs about as much as its audience is large."""

    def __init__(self, devices: Iterable[Device], settings: PlayingSettings) -> None:
        self._settings, self._must_meet = settings, settings.code_and_polygon == "intersection"
        self._of_type: dict[DeviceType, set[str]] = defaultdict(set)
        self._marked: set[str] = set()
        self._within: dict[str, set[str]] = defaultdict(set)
        self._known_only_as: dict[str, set[str]] = defaultdict(set)
        self._devices: list[Device] = []
        self.faults = Faults()
        points = {}
        for device in devices:
            with self.faults.guard(device.id):
                if place := device.place:
                    points[device.id] = float(place[0]), float(place[1])
                self._index(device)
        from_the_south = sorted(points, key=lambda each: points[each][1])
        self._placed = np.array(from_the_south, dtype=object)
        self._places = np.array([points[each] for each in from_the_south]).reshape(-1, 2)
        self._audiences: dict[_Question, dict[DeviceType, Ids]] = {}

    def _index(self, device: Device) -> None:
        self._of_type[device.type].add(device.id)
        for own in map(prefix_of, device.areas):
            self._known_only_as[own].add(device.id)
            for prefix in enclosing(own):
                self._within[prefix].add(device.id)
        self._devices.append(device)
        if device.takes_part_in_drills:
            self._marked.add(device.id)

    def audience(self, alert: Alert, device_type: DeviceType) -> Ids:
        """Nobody, for an alert that causes an error. `faults` then names it."""
        with self.faults.attempt(alert.id):
            question = alert.area, alert.status, alert.quake
            if (found := self._audiences.get(question)) is None:
                if len(self._audiences) >= _REMEMBERED_AREAS:
                    del self._audiences[next(iter(self._audiences))]
                reached = self._find(*question)
                found = {kind: frozenset(reached & self._of_type[kind]) for kind in DeviceType}
                self._audiences[question] = found
            return found[device_type]
        return frozenset()

    def reach(self, alert: Alert) -> Reach:
        """Its codes, and those of the devices that its outlines cover."""
        area = fitted(alert.area)[0]
        is_drawn = bool(area.polygons or area.circles)
        return Reach(frozenset(self._codes_in(area)), area.codes, is_drawn and not area.codes)

    def _codes_in(self, area: Area) -> set[str]:
        if area.parts and self._must_meet:
            return set[str]().union(*map(self._codes_in, area.parts))
        is_narrowed = self._must_meet and area.has_outline
        covered = self._covered(area if is_narrowed else replace(area, codes=()))
        theirs = {code for each in self._devices if each.id in covered for code in each.areas}
        return theirs if is_narrowed else theirs.union(area.codes)

    def keep_only(self, alerts: Collection[Alert]) -> None:
        """Forgets the audiences and the faults of all other alerts."""
        asked = {(each.area, each.status, each.quake) for each in alerts}
        self._audiences = {key: ids for key, ids in self._audiences.items() if key in asked}
        self.faults.keep_only({each.id for each in alerts}.union(*self._of_type.values()))

    def _find(self, area: Area, status: Status, quake: Estimate | None) -> set[str]:
        scopes = {Status.TEST: self._settings.test, Status.EXERCISE: self._settings.exercise}
        scope = "all" if status is Status.ACTUAL else scopes.get(status, "none")
        covered = set() if scope == "none" else self._covered(fitted(area)[0])
        if quake and scope != "none":
            covered = self._shaken(quake)
        if scope == "marked":
            covered &= self._marked
        return covered.union(area.device_ids)

    def _shaken(self, quake: Estimate) -> set[str]:
        return {each.id for each in self._devices if quake.warns(each)}

    def _covered(self, area: Area) -> set[str]:
        if area.parts and self._must_meet:
            return set[str]().union(*map(self._covered, area.parts))
        by_code = set[str]().union(*map(self._under, area.codes))
        by_outline = set(self._inside(area.polygons)).union(self._around(area.circles))
        if area.codes and area.has_outline and self._must_meet:
            return by_code & by_outline
        return by_code | by_outline

    def _under(self, code: str) -> set[str]:
        """Those inside the area, and those known too roughly to say that they are not."""
        prefix = prefix_of(code)
        perhaps = (self._known_only_as.get(wider, ()) for wider in enclosing(prefix))
        return self._within.get(prefix, set()).union(*perhaps)

    def _inside(self, polygons: Sequence[Polygon]) -> list[str]:
        return list(self._placed[inside(polygons, self._places)]) if polygons else []

    def _around(self, circles: Sequence[Circle]) -> list[str]:
        if not circles:
            return []
        (lons, lats), found = self._places.T, np.zeros(len(self._places), dtype=bool)
        for circle in circles:
            reach = circle.metres + _RIM
            north = reach / _LEAST_METRES_IN_A_DEGREE
            east = north / math.cos(math.radians(min(abs(circle.lat) + north, 90)))
            apart = abs(lons - circle.lon)
            near = ~found & (abs(lats - circle.lat) <= north) & ((apart <= east) | (apart > 180))
            found[near] = _metres_from(circle, self._places[near]) <= reach
        return list(self._placed[found])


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
