"""What the gateway is measured against: the same frames, sent by the plainest loops."""

import asyncio
import struct
from contextlib import asynccontextmanager

from pymodbus.client import AsyncModbusTcpClient

from benchmarks.fleet import host_of

ANSWER_BYTES = 12


@asynccontextmanager
async def bare_loop(port, screens):
    streams = [await asyncio.open_connection(host_of(number), port) for number in range(screens)]

    async def one(reader, writer, frames):
        for frame in frames:
            writer.write(frame)
            await reader.readexactly(ANSWER_BYTES)

    async def send(frames):
        await asyncio.gather(*(one(*stream, frames) for stream in streams))

    yield send
    for _reader, writer in streams:
        writer.transport.abort()


@asynccontextmanager
async def pymodbus_loop(port, screens):
    clients = [AsyncModbusTcpClient(host_of(n), port=port, timeout=60) for n in range(screens)]
    for client in clients:
        await client.connect()

    async def one(client, writes):
        for address, values in writes:
            await client.write_registers(address, values, device_id=1)

    async def send(frames):
        writes = [
            (int.from_bytes(it[8:10]), list(struct.unpack(f">{it[12] // 2}H", it[13:])))
            for it in frames
        ]
        await asyncio.gather(*(one(client, writes) for client in clients))

    yield send
    for client in clients:
        client.close()
