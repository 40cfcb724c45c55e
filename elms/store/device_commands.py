"""Device commands for playout. Whoever adds one reads its outcome, and then removes it."""

from collections.abc import Collection

from sqlalchemy import Connection, delete, insert, select, update

from elms.model.device_command import DeviceAction, DeviceCommand
from elms.model.role import Role
from elms.store.database import wake
from elms.store.statements import in_batches
from elms.store.tables import errands


def add(
    db: Connection, device_id: str, action: DeviceAction, value: int, deadline: float
) -> DeviceCommand:
    row = {"device_id": device_id, "action": action, "value": value, "deadline": deadline}
    number = db.execute(insert(errands).returning(errands.c.id), row).scalar_one()
    wake(db, Role.PLAYOUT)
    return DeviceCommand(number, device_id, action, value, deadline)


def every(db: Connection) -> dict[int, DeviceCommand]:
    rows = db.execute(select(errands).order_by(errands.c.id))
    return {
        row.id: DeviceCommand(
            row.id, row.device_id, DeviceAction(row.action), row.value, row.deadline, row.trouble
        )
        for row in rows
    }


def finish(db: Connection, errand_id: int, trouble: str) -> None:
    db.execute(update(errands).where(errands.c.id == errand_id).values(trouble=trouble))


def remove(db: Connection, errand_ids: Collection[int]) -> None:
    for batch in in_batches(errand_ids):
        db.execute(delete(errands).where(errands.c.id.in_(batch)))
    wake(db, Role.PLAYOUT)
