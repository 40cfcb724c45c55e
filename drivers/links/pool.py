"""The links of one process. Devices at the same address share one."""

import os
from collections.abc import Callable, Collection, Hashable
from gettext import gettext as _
from typing import Protocol, TypeVar, cast

from drivers.errors import WiringError
from drivers.links.address import Address
from drivers.links.dial_in import DialInSettings
from drivers.links.link import Link, Trace
from drivers.links.serial_line import SerialLink, ThreadedSerialLink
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
        alarm: Callable[[str, str | None], None] | None = None,
    ) -> None:
        """`alarm(key, message)` raises an alarm, and `alarm(key, None)` clears it."""
        self._dial_in, self._alarm = dial_in, alarm
        self._trace = trace
        self._links: dict[Address, Link] = {}
        self._services: dict[Hashable, Service] = {}

    async def start(self) -> None:
        """Begin to listen, where links dial in. Nothing else opens before it is used."""

    def get(self, address: Address, default_port: int | None = None) -> Link:
        link = self._links.get(address)
        if link is None:
            link = self._links[address] = self._make(address, default_port)
            link.trace = self._trace
        elif link.address.parameters != address.parameters:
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
        raise WiringError("link", _("unknown kind of link: {link}").format(link=address))

    def shared(self, key: Hashable, make: Callable[[], S]) -> S:
        """Something that several drivers use together, such as a clock for audio packets."""
        if key not in self._services:
            self._services[key] = make()
        return cast(S, self._services[key])

    def keep_only(self, in_use: Collection[Link]) -> None:
        for address, link in list(self._links.items()):
            if link not in in_use:
                del self._links[address]
                link.close()

    async def close(self) -> None:
        self.keep_only(())
        while self._services:
            await self._services.popitem()[1].close()
