"""The device list. A change is checked with what is stored, and made whole or not at all."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from gettext import gettext as _
from pathlib import Path

from sqlalchemy import Connection

from elms.errors import ElmsError
from elms.fleet import check_fleet
from elms.formats.device_list import BadList, Datum, Listing, Problem, read_list, read_row, row_of
from elms.formats.device_list.cells import plain, with_zeros
from elms.model.delivery import Health
from elms.model.device import Device
from elms.operations.overview import current_health
from elms.site import Site
from elms.store import alarms, devices, facts, history
from elms.store.events import Event
from elms.store.opening import STARTED_EMPTY

# A larger change is one entry in the audit trail: a warning may be waiting for the store.
_MOST_AUDITED = 2000


@dataclass(frozen=True)
class Changes:
    added: list[Device]
    # Each as it was, and as it is to be.
    updated: list[tuple[Device, Device]]
    removed: list[Device]
    unchanged: int
    # Stored, not mentioned, and left as they are.
    kept: int
    # What was assumed or ignored.
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Wish:
    devices: Sequence[Device] = ()
    # None for all that are not among `devices`.
    removed: Collection[str] | None = ()
    # Where the devices came from, and what was wrong there already.
    path: Path | None = None
    listing: Listing = field(default_factory=Listing)


def listed(site: Site) -> list[tuple[Device, Health | None]]:
    """Each device with its state, if that is known."""
    with site.store.reading() as db:
        states = current_health(site, db)
        return [(device, states.get(device.id)) for device in devices.every(db)]


def named(site: Site, device_ids: Sequence[str]) -> list[Device]:
    """An id may be typed as an import would read it: in full-width digits, or with no zero."""
    found: dict[str, Device] = {}
    with site.store.reading() as db:
        for typed in device_ids:
            forms = typed, with_zeros(plain(typed), site.settings.gateway.code)
            matches = (devices.get(db, form) for form in forms if form.isprintable())
            if (device := next(filter(None, matches), None)) is None:
                raise ElmsError(_("there is no device {id}").format(id=typed))
            found[device.id] = device
    return list(found.values())


def import_file(
    site: Site,
    path: Path,
    actor: str,
    *,
    datum: Datum = "wgs84",
    replace_all: bool = False,
    dry_run: bool = False,
) -> Changes:
    """Adds and updates. With `replace_all`, those that are not in the file are removed."""
    listing = read_list(path, site.settings.gateway.code, datum)
    if not (listing.devices or listing.problems):
        raise ElmsError(_("{path} lists no devices").format(path=path))
    removed = None if replace_all else ()
    wish = _Wish(listing.devices, removed, path, listing)
    return replace(_change(site, wish, actor, dry_run), notes=listing.notes)


def add(site: Site, cells: Mapping[str, str], actor: str, datum: Datum = "wgs84") -> Device:
    device = read_row(cells, site.settings.gateway.code, datum)
    with site.store.reading() as db:
        if devices.get(db, device.id):
            raise ElmsError(_("there is a device {id} already").format(id=device.id))
    _change(site, _Wish([device]), actor)
    return device


def edit(
    site: Site, device_id: str, cells: Mapping[str, str], actor: str, datum: Datum = "wgs84"
) -> Changes:
    """Cells that are not given stay as they are."""
    (before,) = named(site, [device_id])
    if datum != "wgs84" and not cells.keys() >= {"lon", "lat"}:
        raise ElmsError(_("a datum needs both the longitude and the latitude"))
    row = row_of(before) | ({"type": ""} if "driver" in cells else {}) | dict(cells)
    after = read_row(row | {"id": before.id}, site.settings.gateway.code, datum)
    return _change(site, _Wish([after]), actor)


def set_option(site: Site, chosen: Sequence[Device], name: str, value: str, actor: str) -> None:
    """On those whose driver has such an option."""
    with site.store.reading() as db:
        stored = devices.get_many(db, [each.id for each in chosen])
    wanted = [replace(each, options={**each.options, name: value}) for each in stored]
    alone = (replace(each, options=each.driver_options) for each in wanted)
    able = {each.id for each in alone if not faults_in(site, [each])}
    _change(site, _Wish([each for each in wanted if each.id in able]), actor)


def remove(site: Site, device_ids: Sequence[str], actor: str) -> Changes:
    with site.store.reading() as db:
        unreadable = [it for it in device_ids if it.isprintable() and _is_unreadable(db, it)]
    others = named(site, [each for each in device_ids if each not in unreadable])
    changes = _change(site, _Wish(removed={each.id for each in others}), actor)
    if unreadable:
        with site.store.writing() as db:
            devices.remove(db, unreadable)
            removals = [Event(site.clock(), actor, "remove device", it, "") for it in unreadable]
            history.add_events(db, removals)
    return changes


def _is_unreadable(db: Connection, device_id: str) -> bool:
    return devices.is_listed(db, device_id) and devices.get(db, device_id) is None


def faults_in(site: Site, fleet: Sequence[Device]) -> list[tuple[str, str, str]]:
    """As (device id, column, cause)."""
    return check_fleet(fleet, site.settings.drivers, site.settings.folder, site.settings.dtu)


def difference(before: Device, after: Device) -> str:
    old, new = row_of(before), row_of(after)
    changed = (column for column in old if old[column] != new[column])
    return ", ".join(f"{it}: {old[it] or '-'} -> {new[it] or '-'}" for it in changed)


def _change(site: Site, wish: _Wish, actor: str, dry_run: bool = False) -> Changes:
    """A long list is slow to check, and no warning must wait for the store meanwhile."""
    while True:
        with site.store.reading() as db:
            version, stored = facts.FLEET_VERSION.get(db), devices.every(db)
        changes = _checked(site, wish, stored)
        if dry_run:
            return changes
        with site.store.writing() as db:
            if facts.FLEET_VERSION.get(db) == version:
                _save(db, changes, actor, site.clock())
                return changes


def _checked(site: Site, wish: _Wish, stored: list[Device]) -> Changes:
    before, wanted = {it.id: it for it in stored}, {it.id: it for it in wish.devices}
    others = [each for each in stored if each.id not in wanted]
    kept = [] if wish.removed is None else [it for it in others if it.id not in wish.removed]
    if problems := [*wish.listing.problems, *_problems(site, wish, kept, stored)]:
        raise BadList(wish.path, problems, wish.listing.headings)
    added = [each for each in wish.devices if each.id not in before]
    pairs = [(before[each.id], each) for each in wish.devices if each.id in before]
    updated = [(old, new) for old, new in pairs if old != new]
    removed = [each for each in others if wish.removed is None or each.id in wish.removed]
    return Changes(added, updated, removed, len(pairs) - len(updated), len(kept))


def _problems(
    site: Site, wish: _Wish, kept: list[Device], stored: list[Device]
) -> Iterator[Problem]:
    """A fault that another device had already does not stand in the way of this change."""
    faults, untouched = faults_in(site, [*kept, *wish.devices]), {each.id for each in kept}
    blames_others = any(device_id in untouched for device_id, _column, _cause in faults)
    old = {fault[:2] for fault in faults_in(site, stored)} if blames_others else set()
    for device_id, column, cause in faults:
        if device_id not in untouched:
            yield Problem(wish.listing.lines.get(device_id), column, cause)
        elif (device_id, column) not in old:
            yield Problem(None, "", _("device {id}: {cause}").format(id=device_id, cause=cause))


def _save(db: Connection, changes: Changes, actor: str, now: float) -> None:
    if changes.removed:
        devices.remove(db, [each.id for each in changes.removed])
    if saved := [*changes.added, *(new for _old, new in changes.updated)]:
        devices.save(db, saved)
        alarms.put(db, STARTED_EMPTY, None, now)
    history.add_events(db, [Event(now, actor, *entry) for entry in _audited(changes)])


def _audited(changes: Changes) -> Iterator[tuple[str, str, str]]:
    """As (action, subject, detail)."""
    counts = len(changes.added), len(changes.updated), len(changes.removed)
    if sum(counts) > _MOST_AUDITED:
        yield "change devices", "", "{} added, {} updated, {} removed".format(*counts)
        return
    yield from (("add device", it.id, f"{it.driver} {it.link}") for it in changes.added)
    yield from (("edit device", new.id, difference(old, new)) for old, new in changes.updated)
    yield from (("remove device", it.id, f"{it.driver} {it.link}") for it in changes.removed)
