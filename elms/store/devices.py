"""The device list."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import Connection, Row, delete, select

from elms.model.device import Device, DeviceType
from elms.model.role import Role
from elms.store import facts
from elms.store.database import wake
from elms.store.statements import in_batches, upsert
from elms.store.tables import devices


def every(db: Connection) -> list[Device]:
    return [_device(row) for row in db.execute(select(devices).order_by(devices.c.id))]


def get(db: Connection, device_id: str) -> Device | None:
    row = db.execute(select(devices).where(devices.c.id == device_id)).first()
    return _device(row) if row else None


def get_many(db: Connection, device_ids: Collection[str]) -> list[Device]:
    queries = (select(devices).where(devices.c.id.in_(batch)) for batch in in_batches(device_ids))
    return [_device(row) for query in queries for row in db.execute(query)]


def newer_than(db: Connection, version: int | None) -> tuple[int, list[Device]] | None:
    """The list and its version, unless the caller has that version already."""
    current = facts.FLEET_VERSION.get(db)
    return None if current == version else (current, every(db))


def save(db: Connection, changed: Collection[Device]) -> None:
    upsert(db, devices, [_row(device) for device in changed])
    _changed(db)


def remove(db: Connection, device_ids: Collection[str]) -> None:
    for batch in in_batches(device_ids):
        db.execute(delete(devices).where(devices.c.id.in_(batch)))
    _changed(db)


def _changed(db: Connection) -> None:
    facts.FLEET_VERSION.step(db)
    wake(db, Role.SCHEDULER, Role.PLAYOUT, Role.REPORTER)


def _row(device: Device) -> dict[str, Any]:
    row = {column.name: getattr(device, column.name) for column in devices.c}
    return row | {"areas": ",".join(device.areas), "options": dict(device.options)}


def _device(row: Row[Any]) -> Device:
    device_id, device_type, driver, link, unit, areas, *rest = list[Any](row)
    codes = tuple(areas.split(",")) if areas else ()
    return Device(device_id, DeviceType(device_type), driver, link, unit, codes, *rest)
