"""What `elms doctor` looks at in a cluster."""

from collections.abc import Iterator
from gettext import gettext as _

from elms.model.device import Device
from elms.model.role import Role
from elms.operations.cluster import Node
from elms.operations.findings import Finding
from elms.playout.cluster.shards import shares_of
from elms.site import Site
from elms.store import leases

# Warnings start and end by each host's own clock.
_MOST_SKEW = 2.0


def pinned_here(site: Site, devices: list[Device]) -> list[Device]:
    """The only ones whose ports and cards this host can look at."""
    ours = leases.at_host(Role.PLAYOUT, site.settings.gateway.host_name)
    lease_of = shares_of(devices, _home(site)).leases
    return [each for each in devices if lease_of[each.id] == ours]


def is_home(site: Site) -> bool:
    return _home(site) == site.settings.gateway.host_name


def examine_cluster(site: Site, nodes: list[Node], devices: list[Device]) -> Iterator[Finding]:
    yield from _hosts(nodes)
    if torn := shares_of(devices, _home(site)).torn:
        message = _("these share a link or a relay, but are pinned to different hosts: {ids}")
        remedy = _("give them the same option host=NAME")
        yield Finding("cluster", "fault", message.format(ids=", ".join(torn[:10])), remedy)
    with site.store.reading() as db:
        before, theirs, after = site.clock(), leases.server_time(db), site.clock()
    if not before - _MOST_SKEW < theirs < after + _MOST_SKEW:
        message = _("the database's clock differs from ours by {seconds:+.0f} s")
        remedy = _("keep every host right with NTP: timedatectl set-ntp true")
        yield Finding("cluster", "warning", message.format(seconds=theirs - after), remedy)


def _hosts(nodes: list[Node]) -> Iterator[Finding]:
    for node in nodes:
        if down := [role for role, duty in node.duties.items() if duty == "down"]:
            message = _("{host}: {roles} down").format(host=node.host, roles=", ".join(down))
            yield Finding("cluster", "fault", message, _("see logs/elms.log on that host"))
    if up := sorted({node.host for node in nodes if node.is_up}):
        yield Finding("cluster", "ok", _("hosts that are up: {hosts}").format(hosts=", ".join(up)))
    able = [role for node in nodes for role, duty in node.duties.items() if duty != "down"]
    if alone := [role for role in able if able.count(role) == 1]:
        message = _("no other host stands by for: {roles}").format(roles=", ".join(alone))
        yield Finding("cluster", "warning", message, _("start elms run on another host"))


def _home(site: Site) -> str:
    with site.store.reading() as db:
        return leases.HOME.get(db) or site.settings.gateway.host_name
