"""What each controller may be playing, whether or not it is still on the device list."""

from collections.abc import Collection, Iterable
from contextlib import suppress

from pydantic import TypeAdapter
from sqlalchemy import Connection, delete, select

from elms.model.activity import Activity, endpoint_of
from elms.model.role import Role
from elms.store import facts
from elms.store.database import wake
from elms.store.statements import in_batches, upsert
from elms.store.tables import activities

VERSION = facts.VersionCounter("activities_version")

_JSON = TypeAdapter(Activity)


def every(db: Connection) -> dict[str, Activity]:
    """By endpoint. A row that cannot be read is left out: its player writes it anew."""
    found = {}
    for endpoint, text in db.execute(select(activities)):
        with suppress(ValueError):
            found[endpoint] = _JSON.validate_json(text)
    return found


def save(db: Connection, latest: Collection[Activity]) -> None:
    for batch in in_batches(endpoint_of(each.device) for each in latest if each.is_empty):
        db.execute(delete(activities).where(activities.c.endpoint.in_(batch)))
    _put(db, (each for each in latest if not each.is_empty))


def forget(db: Connection, device_ids: Collection[str]) -> set[str]:
    """Somebody has seen to these by hand. Gives those that had something left on them."""
    left = [it.device for it in every(db).values() if it.device.id in device_ids and not it.is_idle]
    # Playout stores no empty row, and so knows by one that it can stop trying.
    _put(db, map(Activity, left))
    facts.FLEET_VERSION.step(db)
    wake(db, Role.PLAYOUT)
    return {device.id for device in left}


def _put(db: Connection, latest: Iterable[Activity]) -> None:
    rows = [
        {"endpoint": endpoint_of(each.device), "activity": _JSON.dump_json(each).decode()}
        for each in latest
    ]
    upsert(db, activities, rows)
    VERSION.step(db)
