"""Real ptys and sockets with an emulated bus behind them. A driver cannot tell the difference."""

import asyncio
import os
import socket
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Self, cast

from drivers.emulators.bus import Bus
from drivers.links.address import Address

READ_SIZE = 4096


class Wire(ABC):
    """`plug` and `unplug` may alternate; `url` stays the same once it is plugged."""

    def __init__(self, address: Address, bus: Bus) -> None:
        self.address = address
        self.bus = bus

    @property
    def url(self) -> str:
        """The link to write in a device list."""
        return self.address.url

    @abstractmethod
    async def plug(self) -> None: ...

    @abstractmethod
    async def unplug(self) -> None: ...

    async def __aenter__(self) -> Self:
        await self.plug()
        for emulator in self.bus.emulators:
            await emulator.start()
        return self

    async def __aexit__(self, *_error: object) -> None:
        for emulator in self.bus.emulators:
            await emulator.stop()
        await self.unplug()


class PtyWire(Wire):
    """A pty behind a symbolic link, as udev gives an adapter a name that outlives replugging."""

    _ends: tuple[int, int] | None = None

    async def plug(self) -> None:
        import tty  # not on Windows, where the other wires still work

        name = Path(self.address.target)
        if name.is_symlink() and name.readlink().is_relative_to("/dev/pts"):
            name.unlink()
        ours, theirs = os.openpty()
        try:
            name.symlink_to(os.ttyname(theirs))
        except OSError:
            os.close(ours)
            os.close(theirs)
            raise
        # Their end stays open here too, or ours would read errors whenever no host has it.
        self._ends = ours, theirs
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self._connection = self.bus.connect(self._write)
        asyncio.get_running_loop().add_reader(ours, self._read, ours)

    def _read(self, ours: int) -> None:
        with suppress(BlockingIOError):
            self._connection.from_host(os.read(ours, READ_SIZE))

    def _write(self, data: bytes) -> None:
        if self._ends:
            with suppress(BlockingIOError):
                os.write(self._ends[0], data)

    async def unplug(self) -> None:
        if self._ends:
            (ours, theirs), self._ends = self._ends, None
            self._connection.close()
            asyncio.get_running_loop().remove_reader(ours)
            Path(self.address.target).unlink(missing_ok=True)
            os.close(ours)
            os.close(theirs)


class TcpWire(Wire):
    """Listens as a controller or a device server does. Port 0 takes any free port."""

    _server: asyncio.Server | None = None

    async def plug(self) -> None:
        host, port = self.address.host_and_port()
        self.hosts: set[asyncio.Transport] = set()
        self._server = await asyncio.get_running_loop().create_server(self._accept, host, port)
        self.address = bound_address(self.address, self._server.sockets[0])

    def _accept(self) -> asyncio.Protocol:
        return HostConnection(self.bus, self.hosts)

    async def unplug(self) -> None:
        if self._server:
            self._server.close()
            self._server = None
            for host in list(self.hosts):
                host.abort()
            await asyncio.sleep(0)


class HostConnection(asyncio.Protocol):
    def __init__(self, bus: Bus, hosts: set[asyncio.Transport]) -> None:
        self._bus, self._hosts = bus, hosts

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._hosts.add(self.transport)
        self.connection = self._bus.connect(self.to_host)

    def to_host(self, data: bytes) -> None:
        self.transport.write(data)

    def data_received(self, data: bytes) -> None:
        self.connection.from_host(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._hosts.discard(self.transport)
        self.connection.close()


def bound_address(asked: Address, bound: socket.socket) -> Address:
    """`asked`, with the port that the system chose."""
    host = asked.target.rpartition(":")[0]
    return Address(asked.scheme, f"{host}:{bound.getsockname()[1]}", asked.parameters)
