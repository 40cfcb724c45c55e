"""Released names that nothing of ours uses any more."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel
from sqlalchemy import Connection, delete

from elms.integrations import Hook, hooked
from elms.model.area import checked_code
from elms.model.device import Device
from elms.store import latches
from elms.store.early_warning_tables import early_warnings, letters
from elms.store.salvage import DamagedDatabase

KINDS = list(hooked(Hook.FILES))


def lies_in(device: Device, code: str) -> bool:
    return device.lies_in(checked_code(code))


def secret_files(section: BaseModel) -> Iterator[Path]:
    for name, value in section:
        if isinstance(value, BaseModel):
            yield from secret_files(value)
        elif isinstance(value, Path) and name.endswith("_file"):
            yield value


def prune_early_warnings(db: Connection, before: float) -> int:
    old = early_warnings.c.received_at, letters.c.at
    removed = sum(db.execute(delete(each.table).where(each < before)).rowcount for each in old)
    return removed + latches.prune(db, before)


def restore_early_warnings(db: Connection, old: DamagedDatabase, now: float) -> None:
    from elms.integrations.early_warning.queries import take_from

    take_from(db, old)
    latches.catch_up(db, old, now)


def restore_quick_reports(db: Connection, old: DamagedDatabase) -> None:
    from elms.integrations.quick_reports import restore
    from elms.integrations.sms import queries

    restore.take_from(db, old)
    queries.take_from(db, old)
