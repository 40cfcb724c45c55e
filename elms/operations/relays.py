"""Lift relays: which there are, and putting a lift back in service."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum
from gettext import gettext as _

from elms.errors import ElmsError
from elms.model.device import Device, Switch
from elms.model.latch import Latch, lifts
from elms.site import Site
from elms.store import devices, latches


class Position(StrEnum):
    READY = "ready"
    # Wanted so, and the board has yet to show it.
    CLOSING = "closing"
    CLOSED = "closed"
    OPENING = "opening"


@dataclass(frozen=True)
class Channel:
    switch: Switch
    # None where it has since been taken off the list.
    device: Device | None
    latch: Latch | None

    @property
    def position(self) -> Position:
        if self.latch is None:
            return Position.READY
        if self.latch.confirmed_at is None:
            return Position.CLOSING if self.latch.is_closed else Position.OPENING
        return Position.CLOSED if self.latch.is_closed else Position.READY


def listed(site: Site) -> list[Channel]:
    with site.store.reading() as db:
        fleet, known = devices.every(db), {each.switch: each for each in latches.every(db)}
    by_id = {device.id: device for device in fleet}
    switches = {*lifts(fleet), *(switch for switch, it in known.items() if it.is_closed)}
    switches.update(site.settings.seismic.relays if site.settings.seismic else ())
    return [Channel(it, by_id.get(it.relay_id), known.get(it)) for it in sorted(switches)]


def closed_on(site: Site, device_ids: Collection[str]) -> list[Latch]:
    """With no ids, all that are closed. Raises ElmsError for an id that is no lift's relay."""
    channels = listed(site)
    if unknown := set(device_ids) - {each.switch.relay_id for each in channels}:
        raise ElmsError(_("{id} is not in elms relay list").format(id=min(unknown)))
    asked = (it.latch for it in channels if not device_ids or it.switch.relay_id in device_ids)
    return [latch for latch in asked if latch and latch.is_closed]


def reset(site: Site, held: Collection[Latch], actor: str) -> list[Latch]:
    with site.store.writing() as db:
        return latches.reset(db, held, site.clock(), actor)
