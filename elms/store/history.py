"""Looking back over a period: alerts, the devices' states and the audit trail."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import Connection, func, insert, select

from elms.model.alert import Source
from elms.model.device import DeviceStatus
from elms.store.events import Event
from elms.store.tables import alerts, events, status_changes

# What the ids of device tests open with.
TEST_SERIES = "test"
_IS_DEVICE_TEST = (alerts.c.source == Source.OPERATOR) & alerts.c.id.startswith(f"{TEST_SERIES}-")


@dataclass(frozen=True, slots=True)
class StatusChange:
    at: float
    # None where the gateway stopped watching.
    status: DeviceStatus | None
    trouble: str


def statuses(
    db: Connection, first: float, last: float, device_id: str | None = None
) -> dict[str, list[StatusChange]]:
    """By device and in order, starting with the change that was in force at `first`."""
    row = status_changes.c
    which = [] if device_id is None else [row.device_id == device_id]
    opening = select(func.max(row.id)).where(row.at <= first, *which).group_by(row.device_id)
    wanted = row.id.in_(opening) | ((row.at > first) & (row.at < last))
    found = defaultdict(list)
    for each in db.execute(select(status_changes).where(wanted, *which).order_by(row.id)):
        status = None if each.status is None else DeviceStatus(each.status)
        found[each.device_id].append(StatusChange(each.at, status, each.trouble))
    return found


def alerts_received(db: Connection, first: float, last: float, with_tests: bool) -> list[str]:
    """Their ids, oldest first."""
    at = alerts.c.received_at
    query = select(alerts.c.id).where(at >= first, at < last).order_by(at)
    return list(db.scalars(query if with_tests else query.where(~_IS_DEVICE_TEST)))


def newest_alerts(db: Connection, limit: int) -> list[str]:
    """Their ids. An afternoon of device tests must not push the warnings out of sight."""
    query = select(alerts.c.id).where(alerts.c.alert.is_not(None), ~_IS_DEVICE_TEST)
    return list(db.scalars(query.order_by(alerts.c.received_at.desc()).limit(limit)))


def add_events(db: Connection, happened: Collection[Event]) -> None:
    if happened:
        db.execute(insert(events), [vars(event) for event in happened])
