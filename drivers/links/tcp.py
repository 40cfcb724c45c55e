"""A TCP connection to a controller, or to a serial device server in raw mode."""

import asyncio
import os
import socket
import struct
from contextlib import suppress
from gettext import gettext as _
from typing import cast

from pydantic import Field

from drivers.errors import LinkDown
from drivers.links.address import Address
from drivers.links.link import BITS_PER_BYTE, Link
from drivers.wiring import Options

CONNECT_TIMEOUT = 3.0
READ_SIZE = 65_536
# Unacknowledged bytes are given up after this long, rather than shown to the public much later.
UNACKNOWLEDGED_LIMIT_MS = 15_000


class TcpOptions(Options):
    # The speed of the serial line behind a device server, so that time-outs allow for it.
    baud: int | None = Field(None, ge=300)


class TcpLink(Link):
    def __init__(self, address: Address, default_port: int | None = None) -> None:
        super().__init__(address)
        self._host, self._port = address.host_and_port(default_port)
        options = TcpOptions.parse(address.parameters, "link")
        self.byte_time = BITS_PER_BYTE / options.baud if options.baud else 0
        self._connection: _Connection | None = None

    async def _connect(self) -> None:
        loop = asyncio.get_running_loop()
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT):
                _transport, connection = await loop.create_connection(
                    lambda: _Connection(self), self._host, self._port
                )
        except (OSError, UnicodeError) as error:
            message = _("cannot connect to {link}: {cause}")
            raise LinkDown(message.format(link=self.address, cause=cause_of(error))) from None
        if connection.transport.is_closing():
            raise LinkDown(_("{link} hung up at once: is it in use?").format(link=self.address))
        self._connection = connection

    def _write(self, data: bytes) -> None:
        assert self._connection
        self._connection.transport.write(data)

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.abandon()
            self._connection = None

    def _check_transport(self, *, suspect: bool) -> None:
        stuck = self._connection and self._connection.transport.get_write_buffer_size()
        if stuck or suspect:
            self.close(_("nothing answers"))


class _Connection(asyncio.BufferedProtocol):
    # One for all, as each read is copied out at once. asyncio would allocate 256 kB for every read.
    _buffer = memoryview(bytearray(READ_SIZE))

    def __init__(self, link: Link) -> None:
        self._link: Link | None = link

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        give_up_on_dead_peer(transport.get_extra_info("socket"))

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self._link:
            self._link.received(self._buffer[:nbytes].tobytes())

    def connection_lost(self, exc: Exception | None) -> None:
        if self._link:
            self._link.lost(cause_of(exc) if exc else _("the other end hung up"))

    def abandon(self) -> None:
        self._link = None
        drop_unsent(self.transport.get_extra_info("socket"))
        self.transport.abort()


def give_up_on_dead_peer(connection: socket.socket) -> None:
    if option := getattr(socket, "TCP_USER_TIMEOUT", None):
        connection.setsockopt(socket.IPPROTO_TCP, option, UNACKNOWLEDGED_LIMIT_MS)


def drop_unsent(connection: socket.socket) -> None:
    """Without this the system goes on sending after we close, and a stale page may yet appear."""
    linger_for_no_time = struct.pack("hh" if os.name == "nt" else "ii", 1, 0)
    with suppress(OSError):  # already gone
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger_for_no_time)


def cause_of(error: BaseException) -> str:
    """A network error in the system's plain words, without asyncio's wrapping."""
    if isinstance(error, TimeoutError):
        return _("timed out")
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else str(error.strerror)
    return str(error)
