"""Frames of Lumen C-Power (CP5200) cards, after the vendor's multi-window manual V1.9."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum

ANY_CARD = 0xFF
REQUEST, REPLY = b"\x68\x32", b"\xe8\x32"
PLEASE_ANSWER = 1
QUERY, SET = b"\x01", b"\x00"
BACK_TO_PROGRAMS = b"\x06"
FONT_SIZES = (8, 12, 16, 24, 32, 40, 48, 56)
BRIGHTEST = 31

_SHORTEST_CORE = 7
_NEEDS_ESCAPE = re.compile(rb"[\xa5\xaa\xae]")
_ESCAPED = re.compile(rb"\xaa([\x05\x0a\x0e])")
_SERIAL_FRAME = re.compile(rb"\xa5([^\xa5\xae]+)\xae")
_NETWORK_LENGTH = re.compile(rb"(?=(..)\0\0[\x68\xe8]\x32)", re.DOTALL)


class Code(IntEnum):
    BRIGHTNESS = 0x46
    CLOCK = 0x47
    POWER = 0x76
    DISPLAY = 0x7B


class Effect(IntEnum):
    IMMEDIATE = 0
    SCROLL_LEFT = 11


@dataclass(frozen=True)
class Frame:
    card: int
    code: int
    payload: bytes
    # In a reply to DISPLAY this is the result, with 0 for success.
    flag: int = PLEASE_ANSWER
    direction: bytes = REQUEST

    def for_serial(self) -> bytes:
        escaped = _NEEDS_ESCAPE.sub(lambda match: bytes([0xAA, match[0][0] & 0x0F]), self._core())
        return b"\xa5" + escaped + b"\xae"

    def for_network(self, id_code: bytes) -> bytes:
        core = self._core()
        return id_code + struct.pack("<H2x", len(core)) + core

    def _core(self) -> bytes:
        core = self.direction + bytes([self.card, self.code, self.flag]) + self.payload
        return core + _checksum(core)


def _checksum(data: bytes) -> bytes:
    return struct.pack("<H", sum(data) & 0xFFFF)


def serial_frames_in(stream: bytes) -> Iterator[Frame]:
    """Every whole frame with a good sum, whatever lies between them."""
    for match in _SERIAL_FRAME.finditer(stream):
        yield from _if_intact(_ESCAPED.sub(lambda pair: bytes([0xA0 | pair[1][0]]), match[1]))


def network_frames_in(stream: bytes) -> Iterator[Frame]:
    for match in _NETWORK_LENGTH.finditer(stream):
        start, length = match.start() + 4, int.from_bytes(match[1], "little")
        if start + length <= len(stream):
            yield from _if_intact(stream[start : start + length])


def _if_intact(core: bytes) -> Iterator[Frame]:
    if len(core) >= _SHORTEST_CORE and _checksum(core[:-2]) == core[-2:]:
        yield Frame(core[2], core[3], core[5:-2], flag=core[4], direction=core[:2])


def display(data: bytes) -> bytes:
    """The payload of DISPLAY: packet 0 of 0. Its length is little-endian; `data` is big-endian."""
    return struct.pack("<H2x", len(data)) + data


def one_window(width: int, height: int) -> bytes:
    return struct.pack(">BB4xHH", 0x01, 1, width, height)


@dataclass(frozen=True, kw_only=True)
class Text:
    """The command that shows a text. It is held in RAM: we never save it to flash."""

    text: bytes
    colour: tuple[int, int, int]
    window: int = 0
    effect: int = Effect.IMMEDIATE
    alignment: int = 0
    speed: int = 0
    stay_seconds: int = 3
    font: int = 16

    def pack(self) -> bytes:
        motion = bytes([0x12, self.window, self.effect, self.alignment, self.speed])
        style = struct.pack(">H4B", self.stay_seconds, FONT_SIZES.index(self.font), *self.colour)
        return motion + style + self.text + b"\0"


def set_power(on: bool) -> bytes:
    # The manual's table asks for eight zeros, but both of its printed frames have seven.
    return SET + bytes([on]) + bytes(7)


def set_brightness(level: int) -> bytes:
    return SET + bytes([level] * 24)  # one for each hour


def set_clock(time: datetime) -> bytes:
    weekday = time.isoweekday() % 7
    fields = time.second, time.minute, time.hour, weekday, time.day, time.month, time.year % 100
    return SET + bytes(fields)
