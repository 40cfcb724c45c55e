"""Who does what in a cluster. A lease is a lock of PostgreSQL's; its row says whose it is."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, delete, select, text, update

from elms.model.role import Role
from elms.store.cluster_tables import leases
from elms.store.facts import Fact

# The host of the serial ports, sound cards and modems that name none.
HOME = Fact("home_host", str, "")
# The links that any host can drive are dealt out in these. All hosts must agree on the number.
SHARDS = tuple(f"shard-{number:02}" for number in range(64))
HOST_GONE = "host-gone"
_SUPERVISOR = "gateway:"
_NOW = text("date_part('epoch', clock_timestamp())")


@dataclass(frozen=True)
class Lease:
    name: str
    # Tells one process from all others. Empty once it has let go, or is known to be dead.
    holder: str
    host: str
    pid: int
    # Counts the renewals.
    beat: int
    # The last of them, by the server's clock, and the seconds since.
    seen_at: float
    age: float
    # What a supervisor says of its processes.
    about: str
    # Whether the holder has the lock at this moment.
    is_live: bool


def every(db: Connection) -> dict[str, Lease]:
    """On PostgreSQL only."""
    from elms.store.postgres import keys

    rows = db.execute(select(leases, _NOW)).all()
    locks = db.exec_driver_sql(
        "SELECT objid, pid FROM pg_locks"
        f" WHERE locktype = 'advisory' AND classid = {keys.LEASE} AND granted"
    )
    locked = {tuple(row) for row in locks}
    return {
        row.name: Lease(
            *(row.name, row.holder, row.host, row.pid, row.beat, row.seen_at),
            age=row[-1] - row.seen_at,
            about=row.about,
            is_live=bool(row.holder) and (keys.key_of(row.name), row.backend) in locked,
        )
        for row in rows
    }


def server_time(db: Connection) -> float:
    return float(db.execute(select(_NOW)).scalar_one())


def at_host(kind: str, host: str) -> str:
    """The name of a lease that no other host competes for."""
    return f"{kind}@{host}"


def of_supervisor(host: str, roles: Iterable[str]) -> str:
    return at_host(_SUPERVISOR + "+".join(roles), host)


def roles_in(supervisor: Lease) -> set[str]:
    return set(supervisor.name.removeprefix(_SUPERVISOR).partition("@")[0].split("+"))


def supervisors(held: Mapping[str, Lease]) -> list[Lease]:
    """Those that run, and those that went without letting go."""
    return [each for name, each in held.items() if name.startswith(_SUPERVISOR) and each.holder]


def workers(held: Mapping[str, Lease]) -> list[Lease]:
    """One for each host that has ever run playout. It stands for the links pinned there."""
    return [each for name, each in held.items() if name == at_host(Role.PLAYOUT, each.host)]


def bury(db: Connection, host: str, pid: int) -> None:
    """Its supervisor has seen the process end, so nobody need wait for its leases to run out."""
    db.execute(update(leases).where(leases.c.host == host, leases.c.pid == pid).values(holder=""))


def remove(db: Connection, name: str) -> None:
    db.execute(delete(leases).where(leases.c.name == name))
