"""Devices whose worker has gone. Whichever worker notices says that their state is unknown."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from gettext import gettext as _

from sqlalchemy import Connection

from elms.store import alarms, health, leases
from elms.store.leases import Lease
from elms.store.postgres.lease_keeper import TRUST

ALARM = "unattended"


def abandoned(names: Collection[str], held: Mapping[str, Lease]) -> set[str]:
    return {
        name for name in names if not (it := held.get(name)) or (not it.is_live and it.age > TRUST)
    }


def note(db: Connection, lease_of: Mapping[str, str], now: float) -> None:
    """The leases are read again with the write lock in hand: the worker may just have returned."""
    held = leases.every(db)
    names = abandoned(set(lease_of.values()), held)
    forget(db, lease_of, {name: held.get(name) for name in names}, now)
    hosts = sorted(name.partition("@")[2] for name in names if "@" in name)
    message = _("devices are pinned to hosts that run no playout: {hosts}")
    alarms.put(db, ALARM, message.format(hosts=", ".join(hosts)) if hosts else None, now)


def forget(
    db: Connection, lease_of: Mapping[str, str], gone: Mapping[str, Lease | None], now: float
) -> None:
    """Each since its last holder was last heard of."""
    by_moment = defaultdict(list)
    for device_id, name in lease_of.items():
        if name in gone:
            last = gone[name]
            by_moment[min(last.seen_at, now) if last else now].append(device_id)
    for moment, device_ids in by_moment.items():
        health.forget(db, moment, device_ids)
