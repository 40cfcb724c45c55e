"""Just enough of an MQTT 3.1.1 broker that a bench needs none installed. It admits anybody."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from elms.sim.quake.registry import LOOPBACK

CONNECT, PUBLISH, SUBSCRIBE, PING = 1, 3, 8, 12


class Broker:
    """It listens inside `async with`. What clients publish goes only to `on_message`."""

    def __init__(self, on_message: Callable[[bytes], None]) -> None:
        self._on_message = on_message
        self._topics: dict[asyncio.StreamWriter, set[bytes]] = {}
        self.has_subscriber = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._serve, LOOPBACK, 0)
        self.port: int = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_error: object) -> None:
        self._server.close()
        for client in self._topics:
            client.close()

    def publish(self, topic: str, payload: bytes) -> None:
        name = topic.encode()
        for client, topics in self._topics.items():
            if name in topics:
                client.write(_packet(0x30, len(name).to_bytes(2) + name + payload))

    async def _serve(self, reader: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        self._topics[client] = set()
        try:
            with suppress(EOFError, OSError, asyncio.CancelledError):
                while True:
                    client.write(self._answer(client, *await _read_packet(reader)))
        finally:
            del self._topics[client]
            client.close()
            if not any(self._topics.values()):
                self.has_subscriber.clear()

    def _answer(self, client: asyncio.StreamWriter, head: int, body: bytes) -> bytes:
        if (kind := head >> 4) == PUBLISH:
            _topic, rest = _string(body)
            number = rest[:2] if head & 0b110 else b""
            self._on_message(rest[len(number) :])
            return number and _packet(0x40, number)
        if kind == SUBSCRIBE:
            rest, granted = body[2:], b""
            while rest:
                topic, rest = _string(rest)
                self._topics[client].add(topic)
                rest, granted = rest[1:], granted + b"\0"
            self.has_subscriber.set()
            return _packet(0x90, body[:2] + granted)
        return {CONNECT: _packet(0x20, b"\0\0"), PING: _packet(0xD0, b"")}.get(kind, b"")


async def _read_packet(reader: asyncio.StreamReader) -> tuple[int, bytes]:
    (head,), length = await reader.readexactly(1), 0
    for shift in 0, 7, 14:
        (byte,) = await reader.readexactly(1)
        length |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return head, await reader.readexactly(length)


def _packet(head: int, body: bytes) -> bytes:
    packet, length = bytearray([head]), len(body)
    while length >= 0x80:
        packet.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*packet, length]) + body


def _string(data: bytes) -> tuple[bytes, bytes]:
    end = 2 + int.from_bytes(data[:2])
    return data[2:end], data[end:]
