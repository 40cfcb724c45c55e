"""How the gateway is. What no running process is watching is unknown, never as it last was."""

from collections import Counter
from dataclasses import dataclass, field

from sqlalchemy import Connection, func, select

from elms import presence
from elms.formats.qxt625.convention import Convention
from elms.integrations import TABLE, Hook
from elms.model.delivery import Health
from elms.model.device import DeviceStatus
from elms.model.link import LinkState
from elms.model.role import Role
from elms.operations import cluster
from elms.presence import Presence
from elms.site import Site
from elms.store import alarms, facts, health, outbox, tables
from elms.store.alarms import Alarm


@dataclass(frozen=True)
class Voice:
    """The voice that spoke last, or else the one that will be tried first."""

    name: str
    # Why any better one did not speak.
    failures: tuple[str, ...] = ()

    @property
    def is_espeak(self) -> bool:
        return self.name.startswith("espeak")


@dataclass(frozen=True)
class Overview:
    gateway: Presence | None
    # None where it is unknown, or the settings name no platform.
    link: LinkState | None
    convention: Convention | None
    # Seconds by which TMP's clock is ahead of ours.
    clock_offset: float
    alarms: list[Alarm]
    voice: Voice
    # The key None counts those whose status is unknown.
    devices: Counter[DeviceStatus | None]
    reports_waiting: int
    # The entry of that name in `connections`.
    early_warning: LinkState | None
    # Empty on SQLite.
    nodes: list[cluster.Node]
    # Each integration's line to the outside, by its name. None while nothing is watching it.
    connections: dict[str, LinkState | None] = field(default_factory=dict)


def overview(site: Site) -> Overview:
    with site.store.reading() as db:
        counts = Counter[DeviceStatus | None]()
        if is_running(site, Role.PLAYOUT):
            counts.update(health.by_status(db))
        total = db.execute(select(func.count()).select_from(tables.devices)).scalar_one()
        counts[None] = total - counts.total()
        connections = _connections(site, db)
        return Overview(
            gateway=gateway_of(site),
            link=facts.LINK.get(db) if is_running(site, Role.LINK) else None,
            convention=facts.CONVENTION.get(db),
            clock_offset=facts.CLOCK_OFFSET.get(db),
            alarms=alarms.raised(db),
            voice=_voice(site, db),
            devices=+counts,
            reports_waiting=outbox.waiting(db),
            early_warning=connections.get("early_warning"),
            nodes=cluster.nodes(db) if site.store.is_shared else [],
            connections=connections,
        )


def _connections(site: Site, db: Connection) -> dict[str, LinkState | None]:
    return {
        each.name: each.load(fact).get(db) if is_running(site, each.process) else None
        for each in TABLE
        if (fact := each.hooks.get(Hook.CONNECTION))
    }


def gateway_of(site: Site) -> Presence | None:
    """A command that has borrowed the data folder announces no processes, and is no gateway."""
    if site.store.is_shared:
        with site.store.reading() as db:
            return cluster.gateway(db)
    found = presence.running(site.settings.gateway.data)
    return found if found and found.processes else None


def is_running(site: Site, role: str) -> bool:
    gateway = gateway_of(site)
    return bool(gateway and gateway.processes.get(role))


def current_health(site: Site, db: Connection) -> dict[str, Health]:
    return health.every(db) if is_running(site, Role.PLAYOUT) else {}


def status_of(state: Health | None) -> DeviceStatus | None:
    return state.status if state else None


def status_name(status: DeviceStatus | None) -> str:
    """For programs: the same in every language."""
    return "unknown" if status is None else status.name.lower().replace("_", "-")


def _voice(site: Site, db: Connection) -> Voice:
    speaking = facts.SPEAKING.get(db) if is_running(site, Role.SPEECH) else None
    if speaking:
        return Voice(speaking.voice, speaking.failures)
    return Voice(site.settings.voices[0].engine)
