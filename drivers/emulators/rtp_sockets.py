"""An emulated horn's two sockets: UDP for the sound, and a TCP port that shows it is there."""

import asyncio
import socket
import struct
import sys
import time
from contextlib import suppress
from ipaddress import ip_address
from typing import TYPE_CHECKING, cast

from drivers.emulators.wires import READ_SIZE, Wire, bound_address

if TYPE_CHECKING:
    from drivers.emulators.rtp import RtpHorn

# Linux stamps each datagram as it arrives, so our own delays are not blamed on the sender.
SO_TIMESTAMP = 29
TIMEVAL = struct.Struct("@ll")


class RtpWire(Wire):
    """Unicast, or a multicast group. Port 0 takes any free port."""

    _socket: socket.socket | None = None

    @property
    def _horns(self) -> "list[RtpHorn]":
        return cast("list[RtpHorn]", self.bus.emulators)

    async def plug(self) -> None:
        host, port = self.address.host_and_port()
        found = await asyncio.get_running_loop().getaddrinfo(host, port, family=_family(host))
        number = str(found[0][4][0])
        in_group = ip_address(number).is_multicast
        self._socket = listener = socket.socket(_family(number), socket.SOCK_DGRAM)
        try:
            self._listen(listener, number, port, in_group)
            for horn in self._horns:
                horn.plugged(number, in_group)
        except OSError:
            await self.unplug()
            raise
        self.address = bound_address(self.address, listener)

    def _listen(self, listener: socket.socket, host: str, port: int, in_group: bool) -> None:
        listener.setblocking(False)
        if sys.platform == "linux":
            listener.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        if in_group:
            # Other horns may join on a port that was named. A free one must be ours alone.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, port != 0)
            for interface in {horn.interface for horn in self._horns}:
                membership = socket.inet_aton(host) + socket.inet_aton(interface)
                listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        listener.bind((host, port))
        asyncio.get_running_loop().add_reader(listener, self._read, listener)

    def _read(self, listener: socket.socket) -> None:
        with suppress(BlockingIOError):
            while True:
                packet, arrived = receive_stamped(listener)
                for horn in self._horns:
                    if not horn.faults.silent:
                        horn.receive(packet, arrived)

    async def unplug(self) -> None:
        if self._socket:
            _close(self._socket)
            self._socket = None
            for horn in self._horns:
                horn.unplugged()


def receive_stamped(listener: socket.socket) -> tuple[bytes, float]:
    if sys.platform != "linux":
        return listener.recv(READ_SIZE), time.time()
    packet, notes, _flags, _source = listener.recvmsg(READ_SIZE, socket.CMSG_SPACE(TIMEVAL.size))
    seconds, microseconds = TIMEVAL.unpack(notes[0][2])
    return packet, seconds + microseconds / 1e6


class ProbePort:
    """Accepts and hangs up, as a horn's web server would. It keeps its number once it has one."""

    def __init__(self, port: int) -> None:
        self._host, self._port = "", port
        self._plugged, self._answering = False, True
        self._listener: socket.socket | None = None

    @property
    def address(self) -> str:
        return f"[{self._host}]:{self._port}" if ":" in self._host else f"{self._host}:{self._port}"

    def plug(self, host: str) -> None:
        self._host, self._plugged = host, True
        self._open()
        self.answer(self._answering)

    def unplug(self) -> None:
        self._plugged = False
        self.answer(self._answering)

    def answer(self, answering: bool) -> None:
        self._answering = answering
        if self._plugged and answering:
            self._open()
        elif self._listener:
            _close(self._listener)
            self._listener = None

    def _open(self) -> None:
        if not self._listener:
            listener = socket.create_server((self._host, self._port), family=_family(self._host))
            listener.setblocking(False)
            self._listener, self._port = listener, listener.getsockname()[1]
            asyncio.get_running_loop().add_reader(listener, _hang_up, listener)


def _hang_up(listener: socket.socket) -> None:
    with suppress(OSError):
        listener.accept()[0].close()


def _close(listener: socket.socket) -> None:
    asyncio.get_running_loop().remove_reader(listener)
    listener.close()


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET
