"""Which lease each device is played under, and which host gets which shard. No I/O."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from drivers.errors import WiringError
from drivers.links.address import Address
from elms.model.device import Device
from elms.model.role import Role
from elms.store.leases import SHARDS, at_host

# These end at one machine.
_LOCAL = {"serial", "audio", "dtu"}
_NETWORK = {"tcp", "socket", "rfc2217"}


@dataclass(frozen=True)
class LeaseAssignment:
    """Which lease each device is played under."""

    # By device: a shard, or the lease of the host that it is pinned to.
    leases: dict[str, str]
    # Devices that must be played together, and are pinned to different hosts.
    torn: list[str]


def shares_of(fleet: Sequence[Device], home: str) -> LeaseAssignment:
    """Devices on one link stay together, and so do a loudspeaker and its relays."""
    addresses = {device.id: _address_of(device) for device in fleet}
    pins = {it.id: _pin_of(it, addresses[it.id], home) for it in fleet}
    wires = _wires(addresses, pins)
    ties = ((it.id, relay_id) for it in fleet for relay_id in _relays_of(it) if relay_id in wires)
    roots = _joined((wires[speaker], wires[relay]) for speaker, relay in ties)
    groups = defaultdict(list)
    for device_id, wire in wires.items():
        groups[roots.get(wire, wire)].append(device_id)
    leases, torn = {}, []
    for root, ids in groups.items():
        hosts = {host for each in ids if (host := pins[each]) is not None}
        torn += ids if len(hosts) > 1 else []
        for each in ids:
            if hosts:
                host = pins[each] if addresses[each].scheme in _LOCAL else min(hosts)
                leases[each] = at_host(Role.PLAYOUT, host or "")
            else:
                leases[each] = SHARDS[_score(root) % len(SHARDS)]
    return LeaseAssignment(leases, torn)


def dealt_to(host: str, hosts: Collection[str]) -> set[str]:
    """Each shard goes to its favourite host that has room, so few move as hosts come and go."""
    most, loads, ours = math.ceil(len(SHARDS) / len(hosts)), Counter[str](), set()
    for shard in SHARDS:
        _liking, taker = max((_score(f"{shard} {it}"), it) for it in hosts if loads[it] < most)
        loads[taker] += 1
        if taker == host:
            ours.add(shard)
    return ours


def _address_of(device: Device) -> Address:
    try:
        return Address.parse(device.link)
    except WiringError:
        return Address("", device.link)


def _pin_of(device: Device, address: Address, home: str) -> str | None:
    with suppress(ValueError):
        if device.host:
            return device.host
    return home if address.scheme in _LOCAL else None


def _relays_of(device: Device) -> list[str]:
    with suppress(ValueError):
        return [switch.relay_id for switch in device.switches]
    return []


def _wires(addresses: dict[str, Address], pins: dict[str, str | None]) -> dict[str, str]:
    """By device, one name for all the ways to write its link."""
    wires, ends = {}, {}
    for device_id, address in addresses.items():
        wires[device_id] = str(address) + (f"@{pins[device_id]}" * (address.scheme in _LOCAL))
        if address.scheme in _NETWORK:
            with suppress(WiringError):
                host, port = address.host_and_port(0)
                ends[device_id] = host.lower(), port
    # Only its driver knows the port that a bare host means, so it may be any of the others.
    bare = {host for host, port in ends.values() if not port}
    return wires | {
        device_id: host if host in bare else f"{host}:{port}"
        for device_id, (host, port) in ends.items()
    }


def _joined(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each name in a pair, the least of all that a chain of pairs ties it to."""
    parents: dict[str, str] = {}

    def root(name: str) -> str:
        while name in parents:
            name = parents[name]
        return name

    for pair in pairs:
        least, other = sorted(map(root, pair))
        if least != other:
            parents[other] = least
    return {name: root(name) for name in parents}


def _score(text: str) -> int:
    """The same on every host, as Python's own hash is not."""
    return int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest())
