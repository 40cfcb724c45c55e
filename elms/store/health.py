"""The state of each device as playout last found it. No row means that we do not know."""

import json
from collections import Counter
from collections.abc import Collection
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, Row, delete, func, insert, literal, null, select

from elms.model.alert import AlertKey
from elms.model.delivery import Health
from elms.model.device import DeviceStatus
from elms.model.role import Role
from elms.store import facts
from elms.store.database import wake
from elms.store.statements import in_batches, upsert
from elms.store.tables import health, status_changes
from elms.store.unreadable import Decoder, moment, number, text


def every(db: Connection) -> dict[str, Health]:
    return {state.device_id: state for state in ROWS.each(db, db.execute(ROWS.query))}


def by_status(db: Connection) -> Counter[DeviceStatus]:
    rows = db.execute(select(health.c.status, func.count()).group_by(health.c.status))
    known = set(DeviceStatus)
    return Counter({DeviceStatus(status): count for status, count in rows if status in known})


def save(db: Connection, latest: Collection[Health], changes: Collection[Health] = ()) -> None:
    """`changes` are for the history: each state in which a device's status was new."""
    upsert(db, health, [_row(each) for each in latest])
    if changes:
        rows = [
            {"device_id": it.device_id, "at": it.since, "status": it.status, "trouble": it.trouble}
            for it in changes
        ]
        db.execute(insert(status_changes), rows)
    _changed(db)


def forget(db: Connection, at: float, device_ids: Collection[str] | None = None) -> None:
    """Nobody has watched these devices, or any, since `at`: their last state is not current."""
    known = db.scalars(select(health.c.device_id)).all() if device_ids is None else device_ids
    for batch in in_batches(known):
        which = health.c.device_id.in_(batch)
        unwatched = select(health.c.device_id, literal(at), null(), literal("")).where(which)
        columns = ["device_id", "at", "status", "trouble"]
        db.execute(insert(status_changes).from_select(columns, unwatched))
        db.execute(delete(health).where(which))
    _changed(db)


def _changed(db: Connection) -> None:
    facts.HEALTH_VERSION.step(db)
    wake(db, Role.REPORTER)


def _row(state: Health) -> dict[str, Any]:
    return {
        "device_id": state.device_id,
        "status": state.status,
        "since": state.since,
        "trouble": state.trouble,
        "playing": state.playing,
    }


def _health(row: Row[Any]) -> Health:
    device_id, status, since, trouble, playing = list[Any](row)
    keys = _keys(playing)
    return Health(text(device_id), DeviceStatus(status), moment(since), text(trouble), keys)


@lru_cache(1024)
def _keys(stored: str) -> tuple[AlertKey, ...]:
    return tuple(AlertKey(text(name), number(revision)) for name, revision in json.loads(stored))


ROWS = Decoder(health.c.device_id, _health)
