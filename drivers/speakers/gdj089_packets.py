"""Packets of the GD/J 089 family, as other people's programs send them. No I/O."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import Self

MAGIC = b"\xfe\xfd"
VERSION = b"\x01\x00"
CRC_BYTES = 4
LONGEST_PACKET = 2048
LIVE_STREAM = 61
SAME_VOLUME = 0xFF
VOLUME_TAG, STATE_TAG = 0x01, 0x06
# The one query of which there are published bytes: volume, state, and the tuners.
STATUS_QUERY = bytes.fromhex("0A 01 06 0B 0C 0D 0E 0F 10 11 12")
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Layout(Enum):
    """The three packet layouts. They bear the same version, so only the port tells them apart."""

    COMMAND = auto()
    RETURN = auto()  # no sign flag and no signature
    DRAFT = auto()  # short resource codes, and a signature's length only where there is one

    @property
    def header_bytes(self) -> int:
        return 11 if self is Layout.RETURN else 12

    @property
    def code_bytes(self) -> int:
        return 9 if self is Layout.DRAFT else 12


class Kind(IntEnum):
    REQUEST = 1
    ANSWER = 2


class Business(IntEnum):
    START = 0x01
    STOP = 0x02
    HEARTBEAT = 0x10
    STATUS = 0x11
    SET = 0x12
    FAULT = 0x13
    TASK = 0x14
    RESULT = 0x15


class Purpose(IntEnum):
    LIVE_DRILL = 3
    EMERGENCY = 4
    ROUTINE = 5


class Malformed(ValueError):
    """The bytes end before their fields do."""


class Fields:
    """Reads business data from the front."""

    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, size: int) -> bytes:
        if len(self.rest) < size:
            raise Malformed
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def number(self, size: int = 1) -> int:
        return int.from_bytes(self.take(size))

    def counted(self, length_bytes: int = 1) -> bytes:
        return self.take(self.number(length_bytes))


@dataclass(frozen=True)
class Packet:
    session: int
    kind: int
    source: bytes
    targets: tuple[bytes, ...]
    business: int
    data: bytes
    # The flag and the block are independent: terminals send 74 zeros with the flag clear.
    signed: bool = False
    signature: bytes = b""

    def pack(self, layout: Layout = Layout.COMMAND) -> bytes:
        has_length = layout is Layout.COMMAND or (layout is Layout.DRAFT and self.signed)
        tail = _counted(self.signature) if has_length else b""
        packet = self.head(layout, len(tail)) + tail
        return packet + crc(packet)

    def head(self, layout: Layout, tail_bytes: int) -> bytes:
        """All up to the end of the business data, which is the part that a signature covers."""
        body = self.source + len(self.targets).to_bytes(2) + b"".join(self.targets)
        body += bytes([self.business]) + _counted(self.data)
        flag = b"" if layout is Layout.RETURN else bytes([self.signed])
        length = layout.header_bytes + len(body) + tail_bytes + CRC_BYTES
        start = MAGIC + VERSION + struct.pack(">IB", self.session, self.kind)
        return start + flag + length.to_bytes(2) + body

    @classmethod
    def unpack(cls, packet: bytes, layout: Layout) -> Self | None:
        if crc(packet[:-CRC_BYTES]) != packet[-CRC_BYTES:]:
            return None
        fields = Fields(packet[len(MAGIC + VERSION) : -CRC_BYTES])
        try:
            session, kind = fields.number(4), fields.number()
            signed = layout is not Layout.RETURN and bool(fields.number())
            fields.take(2)
            source = fields.take(layout.code_bytes)
            targets = tuple(fields.take(layout.code_bytes) for _each in range(fields.number(2)))
            business, data = fields.number(), fields.counted(2)
        except Malformed:
            return None
        return cls(session, kind, source, targets, business, data, signed, fields.rest[2:])


def take_packets(heard: bytearray, layout: Layout) -> Iterator[Packet]:
    """Take whole packets and noise off `heard`. A damaged length holds up nothing behind it."""
    at, unfinished = -1, None
    while (at := heard.find(MAGIC, at + 1)) >= 0:
        body = at + layout.header_bytes
        end = at + int.from_bytes(heard[body - 2 : body])
        if end - at > LONGEST_PACKET:
            continue
        if len(heard) < max(body, end):
            unfinished = at if unfinished is None else unfinished
        elif packet := Packet.unpack(bytes(heard[at:end]), layout):
            del heard[:end]
            at, unfinished = -1, None
            yield packet
    del heard[: len(heard) - heard.endswith(MAGIC[:1]) if unfinished is None else unfinished]


def crc(data: bytes) -> bytes:
    """CRC-32/MPEG-2 is zlib's CRC with every bit order reversed, and no inversion at the end."""
    mirrored = zlib.crc32(data.translate(_MIRRORED)) ^ 0xFFFF_FFFF
    return mirrored.to_bytes(4, "little").translate(_MIRRORED)


@dataclass(frozen=True)
class Heartbeat:
    state: int
    just_switched_on: bool
    physical_id: bytes

    @classmethod
    def parse(cls, data: bytes) -> Self:
        fields = Fields(data)
        return cls(fields.number(), fields.number() == 1, fields.counted())


@dataclass(frozen=True)
class Start:
    message: bytes
    purpose: Purpose
    level: int
    event: str
    volume: int
    begins: int
    ends: int
    url: str

    def pack(self) -> bytes:
        details = self.purpose, self.level, self.event.encode(), self.volume, self.begins, self.ends
        attachments = bytes([1, LIVE_STREAM]) + _counted(self.url.encode())
        return self.message + struct.pack(">BB5sBII", *details) + attachments


def success(description: bytes) -> bytes:
    return b"\0" + _counted(description)


def set_volume(percent: int) -> bytes:
    return bytes([1, VOLUME_TAG, 1, percent])


def status_values(data: bytes) -> dict[int, bytes]:
    fields = Fields(data)
    _result, _description = fields.number(), fields.counted(2)
    return {fields.number(): fields.counted() for _each in range(fields.number())}


def _counted(data: bytes) -> bytes:
    return len(data).to_bytes(2) + data
