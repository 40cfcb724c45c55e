"""The links of one process. Devices at the same address share one."""

import os
from collections.abc import Callable, Collection, Hashable
from contextlib import suppress
from gettext import gettext as _
from typing import Protocol, TypeVar, cast

from drivers.errors import WiringError
from drivers.links.address import Address
from drivers.links.dial_in import DialInSettings
from drivers.links.dialect import Dialect
from drivers.links.dialled import DialledLink
from drivers.links.link import BITS_PER_BYTE, Link, Trace
from drivers.links.modems import ModemOptions, dialect_of
from drivers.links.serial_line import SerialLink, ThreadedSerialLink
from drivers.links.switchboard import Alarm, DialInServer
from drivers.links.tcp import TcpLink


class Service(Protocol):
    async def close(self) -> None: ...


S = TypeVar("S", bound=Service)


class Links:
    def __init__(
        self,
        *,
        dial_in: DialInSettings | None = None,
        trace: Trace | None = None,
        alarm: Alarm | None = None,
    ) -> None:
        """`alarm(key, message)` raises an alarm, and `alarm(key, None)` clears it."""
        self.switchboard = DialInServer(dial_in, alarm or (lambda _key, _message: None))
        self._trace = trace
        self._links: dict[Address, Link] = {}
        self._own_dialects: dict[Address, type[Dialect]] = {}
        self._services: dict[Hashable, Service] = {}

    async def start(self) -> None:
        """Begin to listen, where links dial in. Nothing else opens before it is used."""
        await self.switchboard.start()

    def get(self, address: Address, default_port: int | None = None) -> Link:
        wire = _with_port(address, default_port)
        if wire not in self._links:
            self._keep(wire, self._make(address, default_port))
        return self._share(wire, address, dialect=None)

    def dialled(self, address: Address, dialect: Dialect, idle: float) -> DialledLink:
        """The link of a device that dials in by itself, and is known by its driver's dialect.

        A link that is there already keeps the dialect that it has.
        """
        if address not in self._links:
            self._keep(address, self._expect_call(address, dialect, idle))
            self._own_dialects[address] = type(dialect)
        return cast(DialledLink, self._share(address, address, type(dialect)))

    def _keep(self, wire: Address, link: Link) -> None:
        self._links[wire] = link
        link.trace = self._trace

    def _share(self, wire: Address, address: Address, dialect: type[Dialect] | None) -> Link:
        link = self._links[wire]
        if self._own_dialects.get(wire) is not dialect:
            raise WiringError("link", _("another kind of device uses {link}").format(link=address))
        if link.address.parameters != address.parameters:
            message = _("another device uses {link} with other parameters")
            raise WiringError("link", message.format(link=address))
        return link

    def _make(self, address: Address, default_port: int | None) -> Link:
        match address.scheme:
            case "tcp" | "socket":
                return TcpLink(address, default_port)
            case "serial" if os.name == "posix":
                return SerialLink(address)
            case "serial" | "rfc2217":
                return ThreadedSerialLink(address)
            case "dtu":
                return self._modem(address)
        raise WiringError("link", _("unknown kind of link: {link}").format(link=address))

    def _modem(self, address: Address) -> Link:
        options = ModemOptions.parse(address.parameters, "link")
        link = self._expect_call(address, dialect_of(address.target, options), options.idle)
        link.byte_time = BITS_PER_BYTE / options.baud if options.baud else 0
        return link

    def _expect_call(self, address: Address, dialect: Dialect, idle: float) -> DialledLink:
        link = DialledLink(address, dialect, self.switchboard, idle)
        self.switchboard.add(link)
        return link

    def shared(self, key: Hashable, make: Callable[[], S]) -> S:
        """Something that several drivers use together, such as a clock for audio packets."""
        if key not in self._services:
            self._services[key] = make()
        return cast(S, self._services[key])

    def keep_only(self, in_use: Collection[Link]) -> None:
        kept = set(in_use)
        for wire, link in list(self._links.items()):
            if link not in kept:
                del self._links[wire]
                self._own_dialects.pop(wire, None)
                link.retire()

    async def close(self) -> None:
        self.switchboard.close()
        self.keep_only(())
        while self._services:
            await self._services.popitem()[1].close()


def _with_port(address: Address, default_port: int | None) -> Address:
    """One spelling for each connection: drivers differ in the port that a bare host means."""
    if address.scheme in ("tcp", "socket"):
        with suppress(WiringError):
            host, port = address.host_and_port(default_port)
            return Address(address.scheme, f"{host.lower()}:{port}")
    return address
