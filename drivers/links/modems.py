"""The dialects of cellular modems (DTUs) that carry a serial line to us."""

import re
import struct
from collections.abc import Callable, Collection, Iterator
from enum import IntEnum
from gettext import gettext as _
from typing import Literal

from pydantic import Field

from drivers.errors import WiringError
from drivers.links.dialect import Dialect, Greeting
from drivers.wiring import Options

USUAL_HEARTBEAT = b"www.usr.cn"
LONGEST_MARKER = 80
PHONE_NUMBER_BYTES = 11


class ModemOptions(Options):
    mode: Literal["transparent", "ddp", "prot", "tel"] = "transparent"
    heartbeat: str | None = None
    # The speed of the serial line behind the modem, so that time-outs allow for it.
    baud: int | None = Field(None, ge=300)
    # Seconds without a byte after which the call is taken for dead.
    idle: float = Field(300, gt=0)


def dialect_of(registration: str, options: ModemOptions) -> Dialect:
    name = spelt(registration)
    if options.heartbeat is not None and options.mode != "transparent":
        message = _("mode={mode} has a heartbeat of its own")
        raise WiringError("link", message.format(mode=options.mode))
    match options.mode:
        case "ddp":
            return Ddp(_sized(name, [PHONE_NUMBER_BYTES]))
        case "prot":
            return Prot(_sized(name, [Prot.ID_BYTES, PHONE_NUMBER_BYTES]))
        case "tel":
            return Transparent(b"tel" + _sized(name, [PHONE_NUMBER_BYTES]), b"ack")
    if not name:
        raise WiringError("link", _("the registration is empty"))
    heartbeat = USUAL_HEARTBEAT if options.heartbeat is None else spelt(options.heartbeat)
    return Transparent(name, heartbeat)


def spelt(text: str) -> bytes:
    """ASCII text, or any bytes after `hex:`."""
    try:
        data = bytes.fromhex(text[4:]) if text.lower().startswith("hex:") else text.encode("ascii")
    except ValueError:
        message = _("{text} is neither ASCII text nor bytes such as hex:01FE")
        raise WiringError("link", message.format(text=repr(text))) from None
    if len(data) > LONGEST_MARKER:
        message = _("{text} is longer than {limit} bytes")
        raise WiringError("link", message.format(text=repr(text), limit=LONGEST_MARKER))
    return data


def _sized(name: bytes, sizes: Collection[int]) -> bytes:
    if len(name) not in sizes:
        message = _("in this mode a modem's id has {sizes} bytes, not {size}")
        raise WiringError("link", message.format(sizes="/".join(map(str, sizes)), size=len(name)))
    return name


class Transparent(Dialect):
    """Raw bytes. The registration comes first, and perhaps again in front of every packet."""

    framed = False

    def __init__(self, name: bytes, heartbeat: bytes) -> None:
        super().__init__(name)
        self.markers = (name, heartbeat) if heartbeat else (name,)

    @staticmethod
    def greetings(opening: bytes) -> Iterator[Greeting]:
        # A modem that registers only with its data may have sent heartbeats before.
        after_heartbeats = 0
        while opening.startswith(USUAL_HEARTBEAT, after_heartbeats):
            after_heartbeats += len(USUAL_HEARTBEAT)
        for start in sorted({0, after_heartbeats}):
            for end in range(start + 1, min(start + LONGEST_MARKER, len(opening)) + 1):
                yield Greeting(opening[start:end], end)


class _DdpType(IntEnum):
    REGISTER = 0x01  # repeated as the heartbeat
    LOG_OUT = 0x02
    DATA = 0x09
    REGISTERED = 0x81
    LOGGED_OUT = 0x82
    DATA_RECEIVED = 0x85
    DATA_FOR_DEVICE = 0x89


class Ddp(Dialect):
    """Hongdian DDP: 7B, type, length, id, data, 7B. Nothing is escaped, so only lengths count."""

    _EDGE = b"\x7b"
    _HEADER = struct.Struct(">cBH11s")
    _EMPTY = _HEADER.size + len(_EDGE)
    _MOST_DATA = 1024

    @staticmethod
    def greetings(opening: bytes) -> Iterator[Greeting]:
        if opening.startswith(Ddp._EDGE) and len(opening) >= Ddp._HEADER.size:
            yield Greeting(Ddp._HEADER.unpack_from(opening)[-1])

    def wrap(self, data: bytes) -> bytes:
        parts = (data[at : at + self._MOST_DATA] for at in range(0, len(data), self._MOST_DATA))
        return b"".join(self._packet(_DdpType.DATA_FOR_DEVICE, part) for part in parts)

    def unwrap(self, heard: bytearray, reply: Callable[[bytes], None]) -> bytes:
        data = b""
        while len(heard) >= self._EMPTY:
            _edge, kind, length, _name = self._HEADER.unpack_from(heard)
            if not self._may_start_packet(heard, 0):
                del heard[:1]
            elif len(heard) < length:
                break
            elif kind == _DdpType.DATA and length == self._EMPTY:
                data += self._take_trailing_data(heard)
                if len(heard) < self._EMPTY + self._HEADER.size:
                    break
                del heard[:length]
            else:
                data += self._obey(kind, bytes(heard[self._HEADER.size : length - 1]), reply)
                del heard[:length]
        return data

    def _may_start_packet(self, heard: bytearray, at: int) -> bool:
        """Whether all that has come so far agrees with a packet of ours starting there."""
        header = bytes(heard[at : at + self._HEADER.size])
        if not header.startswith(self._EDGE) or not self.name.startswith(header[4:]):
            return False
        length = int.from_bytes(header[2:4])
        return len(header) < 4 or (
            self._EMPTY <= length <= self._EMPTY + self._MOST_DATA
            and heard[at + length - 1 : at + length] in (self._EDGE, b"")
        )

    def _take_trailing_data(self, heard: bytearray) -> bytes:
        """Some units send an empty packet, and the data after it until the next."""
        starts = (at for at in range(self._EMPTY, len(heard)) if self._may_start_packet(heard, at))
        end = next(starts, len(heard))
        data = bytes(heard[self._EMPTY : end])
        del heard[self._EMPTY : end]
        return data

    def _obey(self, kind: int, data: bytes, reply: Callable[[bytes], None]) -> bytes:
        replies: dict[int, int] = {
            _DdpType.REGISTER: _DdpType.REGISTERED,
            _DdpType.LOG_OUT: _DdpType.LOGGED_OUT,
            _DdpType.DATA: _DdpType.DATA_RECEIVED,
        }
        if kind in replies:
            reply(self._packet(replies[kind]))
        return data if kind == _DdpType.DATA else b""

    def _packet(self, kind: int, data: bytes = b"") -> bytes:
        header = self._HEADER.pack(self._EDGE, kind, self._EMPTY + len(data), self.name)
        return header + data + self._EDGE


class Prot(Dialect):
    """Four-Faith PROT: FE is the heartbeat, so FE and the escape FD are escaped both ways."""

    ID_BYTES = 4
    _REGISTRATION = re.compile(rb"(.{4})(.{11})\0.{4}\0", re.DOTALL)

    @staticmethod
    def greetings(opening: bytes) -> Iterator[Greeting]:
        if match := Prot._REGISTRATION.match(opening):
            yield from (Greeting(name, match.end()) for name in match.groups())

    def wrap(self, data: bytes) -> bytes:
        return data.replace(b"\xfd", b"\xfd\xed").replace(b"\xfe", b"\xfd\xee")

    def unwrap(self, heard: bytearray, reply: Callable[[bytes], None]) -> bytes:
        escaped = bytes(heard).replace(b"\xfe", b"")
        whole = escaped.removesuffix(b"\xfd")
        heard[:] = escaped[len(whole) :]
        return whole.replace(b"\xfd\xee", b"\xfe").replace(b"\xfd\xed", b"\xfd")
