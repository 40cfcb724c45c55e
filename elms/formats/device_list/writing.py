"""Devices to rows that read back as the same devices."""

from collections.abc import Iterable
from pathlib import Path

from elms.formats.device_list.cells import TYPE_NAMES
from elms.formats.device_list.headings import CHINESE, COLUMNS
from elms.formats.device_list.points import written
from elms.formats.sheets import write_table
from elms.model.device import Device


def row_of(device: Device) -> dict[str, str]:
    return {
        "id": device.id,
        "type": device.type.value,
        "driver": device.driver,
        "link": device.link,
        "unit": "" if device.unit is None else str(device.unit),
        # Not commas: Excel would take 420922,420923 for one number.
        "area": ";".join(device.areas),
        "lon": "" if device.lon is None else written(device.lon),
        "lat": "" if device.lat is None else written(device.lat),
        "address": device.address,
        "options": ";".join(f"{name}={value}" for name, value in device.options.items()),
    }


def write_list(path: Path, devices: Iterable[Device], chinese: bool = False) -> None:
    """Write .csv or .xlsx, by the suffix. With no devices, that is the blank template."""
    rows = [[CHINESE[column] if chinese else column for column in COLUMNS]]
    for device in devices:
        row = row_of(device) | ({"type": TYPE_NAMES[device.type]} if chinese else {})
        rows.append([row[column] for column in COLUMNS])
    write_table(path, {"终端清单" if chinese else "devices": rows})
