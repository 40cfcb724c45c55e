"""The device list."""

import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, Row, delete, select

from elms.model.device import GATEWAY_OPTIONS, Device, DeviceType
from elms.model.role import Role
from elms.store import alerts, facts, tallies
from elms.store.database import wake
from elms.store.statements import in_batches, upsert
from elms.store.tables import deliveries, devices
from elms.store.unreadable import ERRORS, Decoder, NotStorable, number_or_none, text

# Options, with the properties that raise an error for a wrong value.
_PROPERTIES = {name: name for name in GATEWAY_OPTIONS}
_PROPERTIES |= {"test": "takes_part_in_drills", "poll": "poll_interval"}


def every(db: Connection) -> list[Device]:
    return ROWS.each(db, db.execute(ROWS.query.order_by(devices.c.id)))


def get(db: Connection, device_id: str) -> Device | None:
    return ROWS.one(db, db.execute(ROWS.query.where(devices.c.id == device_id)).first())


def get_many(db: Connection, device_ids: Collection[str]) -> list[Device]:
    queries = (ROWS.query.where(devices.c.id.in_(batch)) for batch in in_batches(device_ids))
    return ROWS.each(db, (row for query in queries for row in db.execute(query)))


def is_listed(db: Connection, device_id: str) -> bool:
    """Even if its row cannot be read."""
    return db.scalar(select(devices.c.id).where(devices.c.id == device_id)) is not None


def newer_than(db: Connection, version: int | None) -> tuple[int, list[Device]] | None:
    """The list and its version, unless the caller has that version already."""
    current = facts.FLEET_VERSION.get(db)
    return None if current == version else (current, every(db))


def save(db: Connection, changed: Collection[Device]) -> None:
    """Raises NotStorable, and has then changed nothing."""
    for device in changed:
        try:
            _checked(device)
        except ERRORS as error:
            raise NotStorable(device.id, error) from None
    before = {each.id: _wiring(each) for each in get_many(db, [it.id for it in changed])}
    _forget_deliveries(db, [each.id for each in changed if before.get(each.id) != _wiring(each)])
    upsert(db, devices, [_row(device) for device in changed])
    _changed(db)


def remove(db: Connection, device_ids: Collection[str]) -> None:
    for batch in in_batches(device_ids):
        db.execute(delete(devices).where(devices.c.id.in_(batch)))
    _changed(db)


def _wiring(device: Device) -> tuple[object, ...]:
    return device.type, device.driver, device.link, device.unit


def _forget_deliveries(db: Connection, device_ids: Collection[str]) -> None:
    """Other hardware has the id now, and has taken none of the alerts that are still to play."""
    is_held = deliveries.c.alert_id.in_(alerts.HELD_IDS)
    for batch in in_batches(device_ids):
        theirs = is_held & deliveries.c.device_id.in_(batch)
        for alert_id in set(db.scalars(select(deliveries.c.alert_id).where(theirs))):
            tallies.report_again(db, alert_id)
        db.execute(delete(deliveries).where(theirs))


def _changed(db: Connection) -> None:
    facts.FLEET_VERSION.step(db)
    wake(db, Role.SCHEDULER, Role.PLAYOUT, Role.REPORTER)


def _row(device: Device) -> dict[str, Any]:
    row = {column.name: getattr(device, column.name) for column in devices.c}
    return row | {"areas": ",".join(device.areas), "options": dict(device.options)}


def _as_stored(row: Row[Any]) -> Device:
    device_id, device_type, driver, link, unit, areas, lon, lat, address, options = list[Any](row)
    codes = tuple(text(areas).split(",")) if areas else ()
    details = lon, lat, address, json.loads(options)
    return Device(device_id, DeviceType(device_type), driver, link, unit, codes, *details)


def _checked(device: Device) -> Device:
    DeviceType(device.type)
    for value in (device.id, device.driver, device.link, device.address, *device.areas):
        text(value)
    for amount in device.unit, device.lon, device.lat:
        number_or_none(amount)
    for name, value in device.options.items():
        _check_option(device, name, value)
    return device


def _check_option(device: Device, name: str, value: object) -> None:
    text(value)
    if name in _PROPERTIES:
        getattr(device, _PROPERTIES[name])


def _usable_part(row: Row[Any], _reason: str) -> Device | None:
    """A device with a bad option can still play what is sent to its area."""
    with suppress(*ERRORS):
        device, options = _as_stored(row), {}
        for name, value in device.options.items():
            with suppress(*ERRORS):
                _check_option(device, name, value)
                options[name] = value
        if "lift" in device.options:
            options.setdefault("lift", "no")  # with none, a spare board's channel 1 is a lift's
        return _checked(replace(device, options=options))
    return None


ROWS = Decoder(devices.c.id, lambda row: _checked(_as_stored(row)), _usable_part)
