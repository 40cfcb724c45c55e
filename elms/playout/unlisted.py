"""Whether a controller that has left the device list can still be driven, to clear it."""

import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from drivers.contract import Speaker
from drivers.errors import WiringError
from drivers.links.address import Address
from drivers.registry import driver_class
from elms.model.activity import endpoint_of
from elms.model.device import Device


class ListedWires:
    """The device list by wire, however each link is spelt."""

    def __init__(self, fleet: Iterable[Device]) -> None:
        self._on: dict[str, list[tuple[int, Device]]] = defaultdict(list)
        self._endpoints: set[str] = set()
        for device in fleet:
            self._endpoints.add(endpoint_of(device))
            wire, port = _wire_of(device)
            self._on[wire].append((port, device))

    def has(self, endpoint: str) -> bool:
        return endpoint in self._endpoints

    def has_successor(self, old: Device) -> bool:
        """A listed device is the same controller, and its player will put it right."""
        same_place = old.type, old.unit or 1
        return any((each.type, each.unit or 1) == same_place for each in self._beside(old))

    def is_in_the_way(self, old: Device) -> bool:
        """Driving `old` would take the link from a listed device."""
        return any(
            each.link != old.link or not (_shares_link(each) and _shares_link(old))
            for each in self._beside(old)
        )

    def _beside(self, old: Device) -> list[Device]:
        wire, port = _wire_of(old)
        return [each for its, each in self._on.get(wire, ()) if its == port or not (its and port)]


def can_go_on_alone(device: Device) -> bool:
    """A horn that is fed its sound falls silent when we do."""
    with suppress(WiringError):
        kind = driver_class(device.driver)
        return not (issubclass(kind, Speaker) and kind.shares_sound)
    return True


def _shares_link(device: Device) -> bool:
    with suppress(WiringError):
        return driver_class(device.driver).shares_link
    return False


def _wire_of(device: Device) -> tuple[str, int]:
    """With its TCP port, which is 0 where the driver chooses it."""
    with suppress(ValueError):
        address = Address.parse(device.link)
        if address.scheme == "serial":
            return f"{os.path.realpath(address.target)}@{device.options.get('host', '')}", 0
        if address.scheme in ("tcp", "socket", "rfc2217"):
            host, port = address.host_and_port(0)
            return host.lower(), port
    return device.link.partition("?")[0], 0
