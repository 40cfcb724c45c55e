"""Bytes to and from TMP: over TLS, or in the clear to a TLCP proxy on this machine."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from gettext import gettext as _
from typing import TypeVar

from OpenSSL import SSL

from elms.config.sections import PlatformSettings
from elms.link.credentials import Identity
from elms.link.endings import ConnectionEnded, LoginFailed, Unreachable
from elms.link.trust import Handshake
from elms.net import sockets

T = TypeVar("T")

CONNECT_PATIENCE = 10
HANDSHAKE_PATIENCE = 30
MOST_UNSENT = 8 * 1024 * 1024
_CHUNK = 65_536


async def dial(
    settings: PlatformSettings,
    identity: Identity | None,
    now: float,
    skewed: bool = False,
    permit: Callable[[], bool] | None = None,
) -> "Stream":
    """`skewed` says that our clock and TMP's disagreed when we last heard from it."""
    if permit and not permit():
        raise Unreachable(_("another host may have the link now"))
    try:
        handshake = Handshake(settings, identity, now, skewed) if identity else None
        async with asyncio.timeout(CONNECT_PATIENCE):
            reader, writer = await asyncio.open_connection(settings.host, settings.port)
    except (OSError, UnicodeError, SSL.Error) as error:
        message = _("cannot reach TMP at {host}:{port}: {reason}")
        where = {"host": settings.host, "port": settings.port}
        raise Unreachable(message.format(**where, reason=_reason(error))) from None
    stream = TlsStream(reader, writer, handshake) if handshake else Stream(reader, writer)
    stream.permit = permit
    try:
        await stream.shake_hands()
    except BaseException:
        stream.close()
        raise
    return stream


def _reason(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return _("no answer")
    return sockets.reason_of(error) if isinstance(error, OSError) else str(error)


class Stream:
    # In a cluster: whether the lease still holds. Without it, not a byte is sent.
    permit: Callable[[], bool] | None = None

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        # With little waiting in our buffer or the kernel's, a heartbeat's answer is next to go.
        writer.transport.set_write_buffer_limits(0)
        with suppress(AttributeError, OSError):
            end = writer.get_extra_info("socket")
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 16_384)

    def __str__(self) -> str:
        return "plain TCP to the TLCP proxy"

    async def shake_hands(self) -> None:
        """The proxy does that."""

    async def receive(self) -> bytes:
        if self._writer.transport.get_write_buffer_size() > MOST_UNSENT:
            raise ConnectionEnded(_("TMP has stopped reading what we send"))
        try:
            data = await self._reader.read(_CHUNK)
        except OSError as error:
            message = _("the connection to TMP broke: {reason}")
            raise ConnectionEnded(message.format(reason=_reason(error))) from None
        if not data:
            raise ConnectionEnded(_("TMP closed the connection"))
        return data

    def send(self, data: bytes) -> None:
        """Never waits or fails: `receive` tells of a connection that has ended."""
        if not self._writer.is_closing() and (self.permit is None or self.permit()):
            self._writer.write(data)

    async def drained(self) -> None:
        with suppress(OSError):
            await self._writer.drain()

    def close(self) -> None:
        self._writer.transport.abort()


class TlsStream(Stream):
    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, handshake: Handshake
    ) -> None:
        super().__init__(reader, writer)
        self._handshake, self._tls = handshake, handshake.tls

    def __str__(self) -> str:
        return f"{self._tls.get_protocol_version_name()} {self._tls.get_cipher_name()}"

    async def shake_hands(self) -> None:
        """Under TLS 1.3 it succeeds even if TMP refuses us: that shows at the first `receive`."""
        try:
            async with asyncio.timeout(HANDSHAKE_PATIENCE):
                await self._pumping(self._tls.do_handshake)
        except TimeoutError:
            raise ConnectionEnded(
                _("TMP took the connection, but did not finish the handshake")
            ) from None

    async def receive(self) -> bytes:
        return await self._pumping(lambda: self._tls.recv(_CHUNK))

    def send(self, data: bytes) -> None:
        try:
            self._tls.sendall(data)
        except SSL.Error:
            super().close()  # part of a packet may have gone, so nothing may follow it
        self._flush()

    def close(self) -> None:
        with suppress(SSL.Error):
            self._tls.shutdown()
        self._flush()
        super().close()

    async def _pumping(self, step: Callable[[], T]) -> T:
        while True:
            try:
                return step()
            except SSL.WantReadError:
                pass
            except SSL.ZeroReturnError:
                raise ConnectionEnded(_("TMP closed the connection")) from None
            except SSL.Error as error:
                raise LoginFailed(self._handshake.explain(error)) from None
            finally:
                self._flush()
            self._tls.bio_write(await super().receive())

    def _flush(self) -> None:
        with suppress(SSL.WantReadError):
            while True:
                super().send(self._tls.bio_read(_CHUNK))
