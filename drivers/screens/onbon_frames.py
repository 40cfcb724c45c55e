"""Frames of Onbon BX-5K and BX-6K font cards, after the vendor's protocol manual v1.4."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, IntEnum
from typing import Self

HOST = 0x8000
ANY_CARD = 0xFFFE
ANY_MODEL = 0xFE
VERSION = 2
PREAMBLE, END = b"\xa5" * 8, b"\x5a"
# Destination, source, 5 bytes we leave 0 (the last selects the CRC), display mode, model,
# version and the length of the data.
HEADER = struct.Struct("<HH5xBBBH")
# What an update of one area carries besides its text.
AREA_OVERHEAD = 36
LONGEST_TIMEOUT = 0xFFFF

_ESCAPES = {b"\xa5": b"\xa6\x02", b"\xa6": b"\xa6\x01", b"\x5a": b"\x5b\x02", b"\x5b": b"\x5b\x01"}
_UNESCAPES = {escaped: plain for plain, escaped in _ESCAPES.items()}
_NEEDS_ESCAPE = re.compile(rb"[\xa5\xa6\x5a\x5b]")
_ESCAPED = re.compile(rb"[\xa6\x5b][\x01\x02]")
_FRAME = re.compile(rb"\xa5([^\xa5\x5a]+)\x5a")
_PIXELS = 0x8000


class Code(bytes, Enum):
    ACK = b"\xa0\x00"
    NACK = b"\xa0\x01"
    STATUS = b"\xa1\x02"
    SET_CLOCK = b"\xa2\x03"
    PARAMETERS = b"\xa2\x0a"
    POWER = b"\xa3\x00"
    BRIGHTNESS = b"\xa3\x02"
    AREAS = b"\xa3\x06"


class Effect(IntEnum):
    STATIC = 1
    MOVE_LEFT = 3


def _crc_of_byte(value: int) -> int:
    for _bit in range(8):
        value = (value >> 1) ^ (0xA001 if value & 1 else 0)
    return value


_CRC_TABLE = [_crc_of_byte(value) for value in range(256)]


def crc(data: bytes) -> int:
    """CRC-16/ARC. It starts from 0, where Modbus starts from FFFF."""
    value = 0
    for byte in data:
        value = (value >> 8) ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value


@dataclass(frozen=True)
class Frame:
    destination: int
    source: int
    data: bytes
    # Display mode 1: stored programs give way to dynamic areas, and return when those are gone.
    take_over: bool = False

    def pack(self) -> bytes:
        fields = self.destination, self.source, self.take_over, ANY_MODEL, VERSION, len(self.data)
        body = HEADER.pack(*fields) + self.data
        body += crc(body).to_bytes(2, "little")
        return PREAMBLE + _NEEDS_ESCAPE.sub(lambda match: _ESCAPES[match[0]], body) + END

    @property
    def code(self) -> bytes:
        return self.data[:2]

    @property
    def error(self) -> int:
        """In an answer, the card's error number; 0 for none."""
        return self.data[2]


def frames_in(stream: bytes) -> Iterator[Frame]:
    """Every whole frame with a good CRC, whatever lies between them."""
    for match in _FRAME.finditer(stream):
        body = _ESCAPED.sub(lambda escaped: _UNESCAPES[escaped[0]], match[1])
        data = body[HEADER.size : -2]
        if len(data) >= 3 and crc(body) == 0:
            destination, source, mode, _model, _version, length = HEADER.unpack_from(body)
            if length == len(data):
                yield Frame(destination, source, data, mode == 1)


def command(code: Code, parameters: bytes = b"") -> bytes:
    return bytes(code.value) + b"\x01\x00\x00" + parameters  # 01 asks for an answer


@dataclass(frozen=True, kw_only=True)
class Area:
    """A dynamic area: text in the card's RAM, so rewriting it wears nothing out."""

    text: bytes
    width: int
    height: int
    id: int = 0
    x: int = 0
    y: int = 0
    # 6K cards take x and width in pixels. 5K cards are only known to take units of 8.
    in_pixels: bool = False
    # With `expires`, the card deletes the area after `timeout` seconds.
    expires: bool = False
    timeout: int = 0
    single_line: bool = False
    wrap: bool = True
    effect: Effect = Effect.STATIC
    speed: int = 2
    stay_half_seconds: int = 10

    def pack(self) -> bytes:
        x, width = (_PIXELS | n if self.in_pixels else n // 8 for n in (self.x, self.width))
        place = struct.pack("<xHHHHBx", x, self.y, width, self.height, self.id)
        life = struct.pack("<BH3x", 2 if self.expires else 0, self.timeout)
        layout = bytes([1 if self.single_line else 2, 2 if self.wrap else 1])
        motion = bytes([self.effect, 0, self.speed, self.stay_half_seconds])
        return place + life + layout + motion + struct.pack("<I", len(self.text)) + self.text


def update_area(area: Area) -> bytes:
    record = area.pack()
    return command(Code.AREAS, struct.pack("<BBH", 0, 1, len(record)) + record)


def delete_area(area_id: int) -> bytes:
    return command(Code.AREAS, bytes([1, area_id, 0]))


def set_power(on: bool) -> bytes:
    return command(Code.POWER, b"\x01" if on else b"\x02")


def set_brightness(level: int) -> bytes:
    return command(Code.BRIGHTNESS, bytes([1, level]))


def set_clock(time: datetime) -> bytes:
    digits = f"{time:%y}{time.year // 100:02}{time:%m%d%H%M%S}{time.isoweekday():02}"
    return command(Code.SET_CLOCK, bytes.fromhex(digits))  # decimal digits read as hex are BCD


@dataclass(frozen=True)
class Status:
    """A card's answer to the status query. That of old firmware is shorter, and lists no areas."""

    switched_off: bool = False
    area_ids: bytes = b""

    @classmethod
    def parse(cls, data: bytes) -> Self:
        if data[:2] != Code.STATUS:
            return cls()
        ids = data[23 : 23 + data[22]] if len(data) > 22 and len(data) >= 23 + data[22] else b""
        return cls(data[5:6] == b"\x02", ids)


@dataclass(frozen=True)
class Parameters:
    model: int
    width: int
    height: int
    colours: int

    @classmethod
    def parse(cls, data: bytes) -> Self | None:
        layout = struct.Struct("<7xBxHHB")
        if data[:3] != Code.PARAMETERS.value + b"\x00" or len(data) < layout.size:
            return None
        parameters = cls(*layout.unpack_from(data))
        return parameters if 8 <= parameters.width < _PIXELS and parameters.height else None

    @property
    def is_6k(self) -> bool:
        return 0x61 <= self.model <= 0x69
