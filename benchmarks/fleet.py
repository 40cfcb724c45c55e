"""Thousands of Modbus TCP screens and RTP horns in a process of their own.

It is a bare epoll loop, since a slow fleet would flatter every ratio that is measured against it.
"""

import asyncio
import multiprocessing
import resource
import select
import socket
import struct
import time
from collections import Counter
from contextlib import asynccontextmanager

from elms.sim.county import free_port

SO_TIMESTAMP = 29
PACKET_SECONDS = 0.02


def host_of(number):
    return f"127.1.{number // 250}.{number % 250 + 1}"


class Fleet:
    """The handle in the benchmark's process. Times are `time.monotonic`, which all share."""

    def __init__(self, pipe, port):
        self._pipe, self.port = pipe, port

    async def call(self, *order):
        self._pipe.send(order)
        return await self.answer()

    async def answer(self):
        loop, ready = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._pipe, ready.set)
        try:
            await asyncio.wait_for(ready.wait(), 120)
        finally:
            loop.remove_reader(self._pipe)
        return self._pipe.recv()

    async def seconds_until(self, writes, cause):
        """From starting `cause` until so many writes have arrived."""
        await self.call("expect", writes)
        began = time.monotonic()
        await cause
        return await self.answer() - began


@asynccontextmanager
async def fleet_of(screens=0, horns=0):
    _soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    context, port = multiprocessing.get_context("spawn"), free_port()
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, port, screens, horns), daemon=True)
    process.start()
    try:
        await (fleet := Fleet(ours, port)).call("expect", 0)
        yield fleet
    finally:
        process.kill()
        process.join()


def _serve(pipe, port, screens, horns):
    _Devices(pipe, port, screens, horns).run()


class _Devices:
    def __init__(self, pipe, port, screens, horns):
        self.pipe, self.poller, self.readers = pipe, select.epoll(), {}
        self.registers = [bytearray(480) for _screen in range(screens)]
        self.awaited, self.latest, self.streams = 0, [], {}
        self.listen(pipe, self.obey, None)
        # One socket answers at every address of the loopback interface, and at no other.
        server = socket.socket()
        server.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
        server.bind(("", port))
        server.listen(screens)
        self.listen(server, self.accept, {host_of(number): number for number in range(screens)})
        for number in range(horns):
            horn = socket.socket(type=socket.SOCK_DGRAM)
            horn.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
            horn.bind((host_of(number), port))
            self.listen(horn, self.hear, number)

    def listen(self, source, read, number):
        self.readers[source.fileno()] = read, source, number
        self.poller.register(source, select.EPOLLIN)

    def run(self):
        while True:
            for descriptor, _event in self.poller.poll():
                read, source, number = self.readers[descriptor]
                read(source, number)

    def obey(self, pipe, _number):
        name, *arguments = pipe.recv()
        pipe.send(getattr(self, name)(*arguments))

    def accept(self, server, numbers):
        connection, _peer = server.accept()
        self.listen(connection, self.answer, numbers[connection.getsockname()[0]])

    def answer(self, connection, number):
        try:
            frame = connection.recv(512)
        except OSError:
            frame = b""
        if not frame:
            del self.readers[connection.fileno()]
            return connection.close()
        start, count = struct.unpack_from(">HH", frame, 8)
        where = slice(2 * start, 2 * (start + count))
        if frame[7] == 3:
            body = frame[6:8] + bytes([2 * count]) + self.registers[number][where]
            return connection.send(frame[:4] + len(body).to_bytes(2) + body)
        self.registers[number][where] = frame[13:]
        connection.send(frame[:4] + b"\0\6" + frame[6:12])
        if number == 0:
            self.latest.append(frame)
        self.awaited -= 1
        return self.pipe.send(time.monotonic()) if self.awaited == 0 else None

    def hear(self, horn, number):
        packet, ((_level, _kind, stamp),), _flags, _peer = horn.recvmsg(512, 64)
        seconds, microseconds = struct.unpack("qq", stamp)
        arrived, (sequence, ssrc) = (
            seconds + microseconds / 1e6,
            struct.unpack_from("!2xH4xL", packet),
        )
        stream = self.streams.setdefault((number, ssrc), [arrived, sequence, 0, 0, 0.0])
        began, first, packets, _lost, latest = stream
        place = (sequence - first) % 2**16
        stream[2:] = (
            packets + 1,
            place - packets,
            max(latest, arrived - began - place * PACKET_SECONDS),
        )

    def expect(self, writes):
        self.awaited, self.latest = writes, []

    def frames(self):
        """What the first screen was sent since `expect`."""
        return self.latest

    def texts(self):
        return Counter(
            bytes(each).rstrip(b"\0").decode("gbk", "replace") for each in self.registers
        )

    def sound(self):
        """For each stream: its packets, those lost, and how late the latest one was."""
        return [stream[2:] for stream in self.streams.values()]
