"""The hosts of a cluster, as any one of them sees them in the database."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from gettext import gettext as _
from typing import Literal

from sqlalchemy import Connection

from elms import presence
from elms.errors import ElmsError
from elms.model.role import Role
from elms.presence import Presence
from elms.site import Site
from elms.store import alarms, devices, events, leases
from elms.store.leases import Lease

Duty = Literal["active", "standby", "down"]


@dataclass(frozen=True)
class Node:
    """One `elms run`. A host has several if its roles were started apart."""

    host: str
    presence: Presence
    # False for one that went without a word.
    is_up: bool
    seen_at: float
    duties: dict[str, Duty]
    # Its part of the links that any host can drive.
    shards: int


def nodes(db: Connection) -> list[Node]:
    held = leases.every(db)
    return [_node(each, held) for each in sorted(leases.supervisors(held), key=lambda it: it.host)]


def gateway(db: Connection) -> Presence | None:
    """A role counts as running only where it is active: a standby does no work."""
    return presence.combined(_active_part(node) for node in nodes(db) if node.is_up)


def last_seen(site: Site) -> float | None:
    """When a gateway that watched the devices last gave a sign of life."""
    if not site.store.is_shared:
        return presence.last_seen(site.settings.gateway.data)
    with site.store.reading() as db:
        workers = leases.workers(leases.every(db))
    return max((each.seen_at for each in workers), default=None)


def forget(site: Site, host: str, actor: str) -> None:
    """For a host that will not be back."""
    with site.store.writing() as db:
        held = leases.every(db)
        ours = [each for each in held.values() if each.host == host and "@" in each.name]
        if not ours:
            raise ElmsError(_("there is no host {host}: see elms status").format(host=host))
        if any(each.is_live for each in ours):
            raise ElmsError(_("{host} is running: stop it first").format(host=host))
        for each in ours:
            leases.remove(db, each.name)
        for alarm in alarms.raised(db):
            if alarm.key.endswith(leases.at_host("", host)):
                alarms.put(db, alarm.key, None, site.clock())
        events.add(db, site.clock(), actor, "forget host", host)


def make_home(site: Site, host: str, actor: str) -> None:
    with site.store.writing() as db:
        leases.HOME.put(db, host)
        devices.save(db, [])  # so that playout looks at the list again
        events.add(db, site.clock(), actor, "set home host", host)


def _node(supervisor: Lease, held: Mapping[str, Lease]) -> Node:
    said, host = Presence.from_json(supervisor.about), supervisor.host
    ours = {name: it.pid for name, it in held.items() if it.host == host and it.is_live}

    def duty(role: str, pid: int | None) -> Duty:
        if not (supervisor.is_live and pid):
            return "down"
        name = leases.at_host(role, host) if role == Role.PLAYOUT else role
        return "active" if role == Role.CONSOLE or ours.get(name) == pid else "standby"

    duties = {role: duty(role, pid) for role, pid in said.processes.items()}
    shards = len(ours.keys() & leases.SHARDS) if Role.PLAYOUT in duties else 0
    return Node(host, said, supervisor.is_live, supervisor.seen_at, duties, shards)


def _active_part(node: Node) -> Presence:
    pids = node.presence.processes
    active = {role: pids[role] if it == "active" else None for role, it in node.duties.items()}
    return replace(node.presence, processes=active)
