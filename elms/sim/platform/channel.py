"""One connection from a gateway.

asyncio's own TLS hangs up on a bad client certificate without the alert that says why.
A real TMP sends it, and a gateway acts on it, so the TLS records are moved by hand here.
"""

import asyncio
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from elms.sim.platform.wire import HEADER_SIZE

T = TypeVar("T")
_LONGEST_PACKET = 16 * 1024 * 1024


def server_context(folder: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(folder / "ca.pem")
    context.load_cert_chain(folder / "server.pem", folder / "server.key")
    return context


class Channel:
    """Without a context it is plain TCP, as a TLCP proxy would offer."""

    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        context: ssl.SSLContext | None,
    ) -> None:
        self._reader, self._writer = reader, writer
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context and context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    async def log_in(self) -> None:
        if self._tls:
            await self._pumping(self._tls.do_handshake)

    async def next_packet(self) -> bytes:
        prefix = await self._exactly(4)
        if not HEADER_SIZE <= (length := int.from_bytes(prefix, "big")) <= _LONGEST_PACKET:
            raise ConnectionError(f"a packet cannot be {length} bytes long")
        return prefix + await self._exactly(length - 4)

    def send(self, data: bytes) -> None:
        if self._writer.is_closing():
            return
        if self._tls:
            self._tls.write(data)
            data = self._outgoing.read()
        self._writer.write(data)

    def cut(self) -> None:
        self._writer.transport.abort()

    async def _exactly(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            if not (more := await self._some(size - len(data))):
                raise ConnectionError("the gateway hung up")
            data += more
        return bytes(data)

    async def _some(self, most: int) -> bytes:
        if tls := self._tls:
            return await self._pumping(lambda: tls.read(most))
        return await self._reader.read(most)

    async def _pumping(self, step: Callable[[], T]) -> T:
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                pass
            finally:
                if self._outgoing.pending and not self._writer.is_closing():
                    self._writer.write(self._outgoing.read())
            if not (data := await self._reader.read(65_536)):
                raise ConnectionError("the gateway hung up")
            self._incoming.write(data)
