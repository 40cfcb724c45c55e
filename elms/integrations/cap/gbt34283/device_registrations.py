"""The devices as they were last filed with the national platform (GB/T 34283, 4.4)."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import Connection, delete, select

from elms.store.feed_tables import filings
from elms.store.statements import in_batches, upsert


@dataclass(frozen=True)
class DeviceRegistration:
    """A device as it was last registered with the national platform."""

    device_id: str
    client_id: str
    set_up_at: float
    # Its <Client> element.
    entry: str


def every(db: Connection) -> dict[str, DeviceRegistration]:
    return {row.device_id: DeviceRegistration(*row) for row in db.execute(select(filings))}


def save(db: Connection, changed: Collection[DeviceRegistration]) -> None:
    upsert(db, filings, [vars(each) for each in changed])


def remove(db: Connection, gone: Collection[DeviceRegistration]) -> None:
    for batch in in_batches(each.device_id for each in gone):
        db.execute(delete(filings).where(filings.c.device_id.in_(batch)))
