"""The whole county at one moment, read once for everybody who is watching."""

import asyncio
import heapq
import json
import math
import secrets
import time
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from sqlalchemy import Connection

from elms.console import queries
from elms.model.alert import GENERAL, AlertKey, Level, Status
from elms.model.delivery import Health
from elms.model.device import Device, DeviceStatus, DeviceType
from elms.model.playlist import Item, Playlist
from elms.model.role import Role
from elms.operations import progress
from elms.operations.overview import Overview, is_running, overview
from elms.operations.progress import Phase, Progress
from elms.site import Site
from elms.store import alerts, devices, playlists

_SHORTEST_REST = 0.5


class DeliveryState(StrEnum):
    """What has become of one alert on one device."""

    CONFIRMED = "confirmed"
    FAILED = "failed"
    # It went out, and nothing can tell whether it arrived.
    UNVERIFIED = "unverified"
    SENDING = "sending"
    # Paused, not yet due, or behind a higher priority.
    HELD = "held"
    # It ended first.
    MISSED = "missed"


def searchable(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


class Fleet:
    """The device list, with what can be worked out once for as long as it stands."""

    def __init__(self, listed: Iterable[Device], version: int | None = None) -> None:
        self.version = version
        self.devices = {device.id: device for device in listed}
        # Ties a page's marks to the places that they are for. A restore may repeat a version.
        self.edition = secrets.token_hex(8)

    def get(self, device_id: str, kind: DeviceType) -> Device:
        """One that has been taken off the list has no driver."""
        return self.devices.get(device_id) or Device(device_id, kind, "", "")

    @cached_property
    def words(self) -> dict[str, str]:
        return {
            it.id: searchable(" ".join([it.id, it.address, it.driver, *it.areas]))
            for it in self.devices.values()
        }

    @cached_property
    def placed(self) -> list[Device]:
        return [it for it in self.devices.values() if it.lon is not None and it.lat is not None]

    @cached_property
    def places_json(self) -> bytes:
        places = [[it.lon, it.lat, it.type, it.id, it.address] for it in self.placed]
        body = {"edition": self.edition, "places": places}
        return json.dumps(body, ensure_ascii=False, separators=(",", ":")).encode()


@dataclass(frozen=True)
class AlertCoverage:
    """An alert, and whom it has reached."""

    progress: Progress
    audience: dict[str, DeviceType]
    settled: dict[str, float | None]

    @property
    def key(self) -> AlertKey:
        return self.progress.record.key

    @property
    def has_ended(self) -> bool:
        return self.progress.phase in (Phase.REVOKED, Phase.EXPIRED)

    @cached_property
    def missing(self) -> frozenset[str]:
        return frozenset(it for it in self.audience if self.settled.get(it) is None)


def spread_of(db: Connection, found: Progress) -> AlertCoverage:
    audience: dict[str, DeviceType] = {}
    for each in progress.audiences_of(db, found.record):
        audience |= dict.fromkeys(each.device_ids, each.device_type)
    return AlertCoverage(found, audience, queries.settled(db, found.record.key))


@dataclass(frozen=True)
class Snapshot:
    """The county's alerts and devices at one moment."""

    at: float
    # The same moment on the monotonic clock.
    began: float
    overview: Overview
    fleet: Fleet
    # Empty while playout is not running.
    states: dict[str, Health]
    # What the scheduler wants each device to play.
    due: dict[str, tuple[Item, ...]]
    # The alerts that have not ended, gravest first.
    spreads: list[AlertCoverage]

    @property
    def age(self) -> float:
        return time.monotonic() - self.began

    @property
    def roles_down(self) -> list[str]:
        gateway = self.overview.gateway
        return [role for role, pid in gateway.processes.items() if not pid] if gateway else []

    @property
    def is_whole(self) -> bool:
        return self.overview.gateway is not None and not self.roles_down

    @cached_property
    def online(self) -> frozenset[str]:
        states = self.states.values()
        well = (it.device_id for it in states if it.status is DeviceStatus.ONLINE)
        return frozenset(self.fleet.devices.keys() & well)

    @cached_property
    def ailing(self) -> frozenset[str]:
        sound = DeviceStatus.ONLINE, DeviceStatus.UNVERIFIED
        unwell = (it.device_id for it in self.states.values() if it.status not in sound)
        return frozenset(self.fleet.devices.keys() & unwell)

    @cached_property
    def missing(self) -> frozenset[str]:
        """Those that have not confirmed an alert that is in force, or may be."""
        due = (it for it in self.spreads if it.progress.phase in (Phase.IN_FORCE, Phase.PENDING))
        return frozenset[str]().union(*(each.missing for each in due))

    def status(self, device_id: str) -> DeviceStatus | None:
        state = self.states.get(device_id)
        return state.status if state else None

    def playing(self, device_id: str) -> list[Item]:
        """Only what the device has confirmed, and only while it answers."""
        state = self.states.get(device_id)
        return [it for it in self.due.get(device_id, ()) if state and it.key in state.playing]

    def fate(self, spread: AlertCoverage, device_id: str) -> DeliveryState:
        if spread.settled.get(device_id) is not None:
            return DeliveryState.CONFIRMED
        if spread.has_ended:
            return DeliveryState.MISSED
        if device_id in self.ailing:
            return DeliveryState.FAILED
        if all(item.key != spread.key for item in self.due.get(device_id, ())):
            return DeliveryState.HELD
        if self.status(device_id) is DeviceStatus.UNVERIFIED:
            return DeliveryState.UNVERIFIED
        return DeliveryState.FAILED if device_id in spread.settled else DeliveryState.SENDING

    def first_missing(self, spread: AlertCoverage, most: int) -> list[str]:
        return heapq.nsmallest(most, spread.missing, key=lambda it: (it in self.online, it))

    def lost(self, spread: AlertCoverage) -> dict[str, DeviceType]:
        """Those that confirmed it, but cannot be vouched for now."""
        ids = spread.audience.keys() - spread.missing - self.online
        return {each: spread.audience[each] for each in ids}

    def worst_first(self, device_ids: Iterable[str]) -> list[str]:
        rest, ordered = set(device_ids), list[str]()
        for group in self.missing & self.ailing, self.missing, self.ailing, rest - self.online:
            ordered += sorted(rest & group)
            rest -= group
        return ordered + sorted(rest)


class SnapshotCache:
    """Keeps the latest snapshot, spending at most half of its time on reading."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._fleet, self._states = Fleet(()), queries.HealthCache()
        self._playlists: dict[str, Playlist] = {}
        self._latest: Snapshot | None = None
        self._good_until = self._changed_at = -math.inf
        self._turn = asyncio.Lock()

    async def scene(self) -> Snapshot:
        async with self._turn:
            scene = self._latest
            if not scene or time.monotonic() > self._good_until or scene.began < self._changed_at:
                scene = self._latest = await asyncio.to_thread(self._look)
                self._good_until = time.monotonic() + max(_SHORTEST_REST, scene.age)
            return scene

    def look_again(self) -> None:
        """So that an operator sees what they have just done."""
        self._changed_at = time.monotonic()

    def _look(self) -> Snapshot:
        site, began, now = self._site, time.monotonic(), self._site.clock()
        seen = overview(site)
        with site.store.reading() as db:
            if news := devices.newer_than(db, self._fleet.version):
                self._fleet = Fleet(news[1], news[0])
            self._playlists = playlists.current(db, self._playlists)
            held = progress.of(site, db, (it for it in alerts.still_open(db) if it.is_held))
            spreads = [spread_of(db, each) for each in sorted(held, key=_gravity, reverse=True)]
            states = self._states.read(db) if is_running(site, Role.PLAYOUT) else {}
        due: dict[str, tuple[Item, ...]] = {}
        for playlist in self._playlists.values():
            due |= dict.fromkeys(playlist.device_ids, playlist.at(now))
        live = [each for each in spreads if not each.has_ended]
        return Snapshot(now, began, seen, self._fleet, states, due, live)


def _gravity(found: Progress) -> tuple[bool, int, int, float]:
    alert = found.alert
    is_real = alert.status is Status.ACTUAL and alert.priority > GENERAL
    return is_real, alert.priority, -list(Level).index(alert.level), found.record.received_at
