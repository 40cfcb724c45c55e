"""The line to the broker, plain or in TLS, offered to stomp.py as a socket.

Its own TLS spins when the broker hangs up, can block while closing, and gives no cause.
"""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

_AT_ONCE = 65_536


@asynccontextmanager
async def tunnel(
    host: str, port: int, tls: ssl.SSLContext | None, wait: float
) -> AsyncIterator[socket.socket]:
    async with asyncio.timeout(wait):
        from_far, to_far = await asyncio.open_connection(host, port, ssl=tls)
    ours, theirs = socket.socketpair()
    from_near, to_near = await asyncio.open_connection(sock=ours)
    copying = asyncio.gather(_copy(from_far, to_near), _copy(from_near, to_far))
    try:
        with theirs:
            yield theirs
    finally:
        to_far.transport.abort()
        to_near.transport.abort()
        await copying


async def _copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with suppress(OSError):
        while data := await reader.read(_AT_ONCE):
            writer.write(data)
            await writer.drain()
    writer.close()
