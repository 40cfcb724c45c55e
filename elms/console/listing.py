"""The devices that a search finds: as a page of the list, and as marks on the map."""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection

from elms.console import queries
from elms.console.snapshot import AlertCoverage, DeliveryState, Snapshot, searchable
from elms.model.delivery import Delivery, Health
from elms.model.device import Device, DeviceType
from elms.model.playlist import Item

PAGE = 20
FILTERS = ("", "missing", "trouble", DeviceType.LED, DeviceType.SPEAKER)

# One letter for each place on the map, and a capital where the search has found it.
GOOD, AWAITED, BAD, UNKNOWN, OUTSIDE = "gabuo"
_MARKS = {
    DeliveryState.CONFIRMED: GOOD,
    DeliveryState.FAILED: BAD,
    DeliveryState.MISSED: BAD,
    DeliveryState.UNVERIFIED: UNKNOWN,
}


class Search(NamedTuple):
    text: str = ""
    only: str = ""
    page: int = 1

    @property
    def skip(self) -> int:
        return (self.page - 1) * PAGE


class Receipt(NamedTuple):
    spread: AlertCoverage
    device_id: str
    fate: DeliveryState
    delivery: Delivery | None


@dataclass(frozen=True)
class Row:
    device: Device
    state: Health | None
    playing: list[Item]
    is_awaited: bool
    receipts: list[Receipt]


class SearchCoverage(NamedTuple):
    """Whether an alert reached the devices that were searched for."""

    spread: AlertCoverage
    confirmed: int
    total: int


@dataclass(frozen=True)
class Listing:
    search: Search
    total: int
    rows: list[Row]
    answers: list[SearchCoverage]
    marks: str
    outlines: str

    @property
    def has_more(self) -> bool:
        return self.search.page * PAGE < self.total


def listing(
    db: Connection, scene: Snapshot, search: Search, about: AlertCoverage | None = None
) -> Listing:
    """Of the whole fleet, or of the audience of the alert that it is `about`."""
    spreads = [about] if about else scene.spreads
    named = _named(scene, about.audience if about else scene.fleet.devices, search.text)
    found = scene.worst_first(_filtered(scene, named, search.only, about))
    if about:
        found.sort(key=lambda it: it not in about.missing)
    search = search._replace(page=min(search.page, max(len(found) - 1, 0) // PAGE + 1))
    kinds = about.audience if about else {}
    shown = found[search.skip : search.skip + PAGE]
    devices = [scene.fleet.get(it, kinds.get(it, DeviceType.LED)) for it in shown]
    # No filter narrows these, or "only screens" could hide a horn that is missing.
    answers = [_answer(each, named) for each in spreads] if search.text and named else []
    marks = _marks(scene, set(found), about)
    return Listing(
        search, len(found), rows(db, scene, devices, spreads), answers, marks, _outlines(spreads)
    )


def rows(
    db: Connection, scene: Snapshot, devices: list[Device], spreads: list[AlertCoverage]
) -> list[Row]:
    receipts: dict[str, list[Receipt]] = {device.id: [] for device in devices}
    for spread in spreads:
        if ids := [each for each in receipts if each in spread.audience]:
            details = queries.deliveries_to(db, ids, spread.key)
            for each in ids:
                fate = scene.fate(spread, each)
                receipts[each].append(Receipt(spread, each, fate, details.get(each)))
    return [
        Row(
            it,
            scene.states.get(it.id),
            scene.playing(it.id),
            bool(scene.due.get(it.id)),
            receipts[it.id],
        )
        for it in devices
    ]


def _named(scene: Snapshot, device_ids: Iterable[str], text: str) -> list[str]:
    found, words = list(device_ids), scene.fleet.words
    for word in set(searchable(text).split()):
        found = [each for each in found if word in words.get(each, each)]
    return found


def _filtered(
    scene: Snapshot, ids: list[str], only: str, about: AlertCoverage | None
) -> Iterable[str]:
    if only == "missing":
        return (about or scene).missing.intersection(ids)
    if only == "trouble":
        return set(ids) - scene.online
    listed = scene.fleet.devices
    return (it for it in ids if not only or (it in listed and listed[it].type == only))


def _answer(spread: AlertCoverage, device_ids: Collection[str]) -> SearchCoverage:
    meant = spread.audience.keys() & device_ids
    return SearchCoverage(spread, len(meant - spread.missing), len(meant))


def _marks(scene: Snapshot, found: Collection[str], about: AlertCoverage | None) -> str:
    def mark(device_id: str) -> str:
        if about and device_id not in about.audience:
            return OUTSIDE
        if about:
            return _MARKS.get(scene.fate(about, device_id), AWAITED)
        if device_id in scene.online:
            return AWAITED if device_id in scene.missing else GOOD
        return BAD if device_id in scene.ailing else UNKNOWN

    ids = (device.id for device in scene.fleet.placed)
    return "".join(mark(it).upper() if it in found else mark(it) for it in ids)


def _outlines(spreads: list[AlertCoverage]) -> str:
    alerts = (spread.progress.alert for spread in reversed(spreads))
    return json.dumps([[it.level, polygon] for it in alerts for polygon in it.area.polygons])
