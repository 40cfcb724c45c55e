"""TCP and UDP in memory. Each end's callbacks run as the process that opened it."""

import asyncio
import errno
import itertools
import socket
from contextvars import copy_context
from dataclasses import dataclass, field

HOST = "127.0.0.1"


@dataclass
class Path:
    """The way between the gateway and something else."""

    latency: float = 0.001
    is_up: bool = True
    # While it is down, a caller is refused at once instead of hearing nothing.
    refuses: bool = False
    ends: dict = field(default_factory=dict)

    def cut(self, *, noticed):
        """Unless it is noticed, connections look alive and carry nothing."""
        self.is_up = False
        for end in list(self.ends):
            end.is_cut = True
            if noticed:
                end.reset()

    def mend(self):
        """The far end has forgotten the old connections, and resets whoever writes to one."""
        self.is_up = True


class Network:
    def __init__(self, loop):
        self._loop = loop
        self._servers = {}
        self._ports = itertools.count(20_000)
        # What takes the datagrams for each address.
        self.receivers = {}

    def listen(self, accept, address, path=None):
        self._servers[address] = server = _Server(self._servers, address, accept, path)
        self._loop.own(server)
        return server

    async def connect(self, protocol_factory, address, path=None):
        server = self._servers.get(address)
        path = path or (server and server.path) or Path()
        while not (path.is_up or path.refuses):
            await asyncio.sleep(1)
        await asyncio.sleep(2 * path.latency)
        if not path.is_up or (server := self._servers.get(address)) is None:
            raise ConnectionRefusedError(errno.ECONNREFUSED, "refused")
        ours = End(self._loop, path, protocol_factory())
        theirs = server.context.run(lambda: End(self._loop, path, server.accept()))
        ours.peer, theirs.peer = theirs, ours
        self._loop.call_soon(theirs.protocol.connection_made, theirs, context=theirs.context)
        ours.protocol.connection_made(ours)
        return ours, ours.protocol

    def datagram_socket(self):
        return DatagramSocket(self._loop, (HOST, next(self._ports)))


class _Server:
    def __init__(self, servers, address, accept, path):
        self._servers, self._address = servers, address
        self.accept, self.path, self.context = accept, path, copy_context()

    def close(self):
        if self._servers.get(self._address) is self:
            del self._servers[self._address]


class End(asyncio.Transport):
    """One end of a connection."""

    def __init__(self, loop, path, protocol):
        super().__init__({"peername": (HOST, 1), "sockname": (HOST, 1), "socket": self})
        self._loop, self._path, self.protocol = loop, path, protocol
        self.context = copy_context()
        self.is_cut = self._is_closed = False
        self._files = loop.own(self)
        path.ends[self] = None

    def write(self, data):
        if self._is_closed:
            return
        if not self.is_cut:
            self._to_peer(self.peer._receive, bytes(data))
        elif self._path.is_up:
            self._loop.call_later(2 * self._path.latency, self.reset)

    def close(self):
        if not (self._is_closed or self.is_cut):
            self._to_peer(self.peer._end, None)
        self._end(None)

    abort = close

    def reset(self):
        self._end(ConnectionResetError(errno.ECONNRESET, "reset"))

    def is_closing(self):
        return self._is_closed

    def get_write_buffer_size(self):
        return 0

    def set_write_buffer_limits(self, high=None, low=None):
        """Nothing is ever buffered."""

    def setsockopt(self, *_option):
        """There is no socket to tune."""

    def _to_peer(self, action, argument):
        self._loop.call_later(self._path.latency, action, argument, context=self.peer.context)

    def _receive(self, data):
        if self._is_closed or self.is_cut:
            return
        if not isinstance(self.protocol, asyncio.BufferedProtocol):
            self.protocol.data_received(data)
            return
        while data:
            buffer = self.protocol.get_buffer(-1)
            size = min(len(buffer), len(data))
            buffer[:size], data = data[:size], data[size:]
            self.protocol.buffer_updated(size)

    def _end(self, error):
        if not self._is_closed:
            self._is_closed = True
            del self._path.ends[self], self._files[self]
            self._loop.call_soon(self.protocol.connection_lost, error, context=self.context)


class DatagramSocket:
    family = socket.AF_INET

    def __init__(self, loop, address):
        self._loop, self._address = loop, address
        self._receivers = loop.network.receivers
        self._receivers[address] = self._receive
        self._waiting, self._reader, self._context = [], None, copy_context()

    def __enter__(self):
        return self

    def __exit__(self, *_error):
        self.close()

    def close(self):
        self._receivers.pop(self._address, None)

    def setblocking(self, _blocking):
        """It never blocks."""

    def getsockname(self):
        return self._address

    def watch(self, reader):
        self._reader = reader

    def sendto(self, data, address):
        if receiver := self._receivers.get(tuple(address)):
            receiver(data, self._address)

    def recvfrom(self, _size):
        return self._waiting.pop(0)

    def _receive(self, data, sender):
        self._waiting.append((data, sender))
        if self._reader:
            self._loop.call_soon(self._reader, context=self._context)
