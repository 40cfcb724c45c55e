"""Sending a UDP datagram without giving up the interpreter lock.

`socket.sendto` releases the lock, and a busy event loop then keeps it for 5 ms. That is four
packets in each 20 ms, where a county needs hundreds. So on Linux we call the C library ourselves,
in a way that cannot block.
"""

import ctypes
import os
import socket
import struct
import sys
from collections.abc import Callable
from typing import Any

# As `getaddrinfo` and `recvfrom` give it: the host is a number, never a name.
SocketAddress = tuple[Any, ...]


def sender(source: socket.socket, address: SocketAddress) -> Callable[[bytes], object]:
    """A function that sends one datagram at once, or raises `OSError`."""
    if sys.platform != "linux":
        return lambda datagram: source.sendto(datagram, address)
    packed = _sockaddr(source.family, address)
    flags, size = int(socket.MSG_DONTWAIT), len(packed)

    def send(datagram: bytes) -> None:
        if _sendto(source.fileno(), datagram, len(datagram), flags, packed, size) < 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))

    return send


def _sockaddr(family: int, address: SocketAddress) -> bytes:
    """`sockaddr_in` of ip(7), or `sockaddr_in6` of ipv6(7)."""
    host, port, _flow, scope = (*address, 0, 0)[:4]
    start = struct.pack("=H", family) + struct.pack(">H", port)
    number = socket.inet_pton(family, str(host).partition("%")[0])
    if family == socket.AF_INET:
        return start + number + bytes(8)
    return start + bytes(4) + number + struct.pack("=I", scope)


if sys.platform == "linux":
    _sendto = ctypes.PyDLL(None, use_errno=True).sendto
    _sendto.restype = ctypes.c_ssize_t
    _sendto.argtypes = (
        *(ctypes.c_int, ctypes.c_char_p, ctypes.c_size_t),
        *(ctypes.c_int, ctypes.c_char_p, ctypes.c_uint32),
    )
