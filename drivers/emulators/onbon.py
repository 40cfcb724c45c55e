"""An Onbon font card, written from the vendor's manual and not from our driver."""

import asyncio
import re
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from drivers.emulators.base import Emulator, Send
from drivers.emulators.crc import crc16
from drivers.wiring import Options

BROADCAST, ANY_CARD = 0xFFFF, 0xFFFE
NO_SUCH_COMMAND, OUT_OF_MEMORY, BAD_CHECKSUM = 2, 4, 5
ACK = bytes.fromhex("A0 00 00 00 00")
COLOURS = ["", "red", "green", "yellow", "blue", "cyan", "magenta", "white"]
# A two-byte character, or a command: a font, a colour, a new line, a clock field.
_TOKEN = re.compile(rb"[\x81-\xfe].|\\F[OEK]\d{3}|\\C[1-7]|\\D.|\\.|.", re.DOTALL)


class CardOptions(Options):
    series: Literal["5k", "6k"] = "5k"
    width: int = 128
    height: int = 32
    panel: Literal["single", "dual", "seven"] = "dual"
    charset: Literal["gb2312", "gbk"] = "gb2312"
    # Old firmware ends its status before the list of dynamic areas.
    lists_areas: bool = True


@dataclass
class DynamicArea:
    text: str
    colour: str
    stay_seconds: float
    expiry: asyncio.TimerHandle | None


class OnbonCard(Emulator):
    def __init__(
        self, unit: int = 1, scheme: str = "serial", options: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(unit, scheme, options)
        self._build = CardOptions.parse(self.options)
        self.areas: dict[int, DynamicArea] = {}
        self.switched_on = True
        self.brightness = 15
        self.clock = bytes(8)
        self.refuses_with = 0

    def driver_options(self) -> dict[str, str]:
        return {name: self.options[name] for name in ("series", "charset") if name in self.options}

    def power_cut(self) -> None:
        for area_id in list(self.areas):
            self._delete(area_id)

    def hear(self, heard: bytearray, answer: Send) -> None:
        while (end := heard.find(0x5A)) >= 0:
            _noise, opened, escaped = bytes(heard[:end]).rpartition(b"\xa5")
            del heard[: end + 1]
            if opened and (reply := self._reply_to(_unescape(escaped))):
                answer(reply)

    def _reply_to(self, frame: bytes) -> bytes | None:
        if len(frame) < 21:
            return None
        to, host = struct.unpack_from("<HH", frame)
        data = frame[14:-2]
        if to not in (self.unit, ANY_CARD, BROADCAST):
            return None
        intact = (
            _checksum(frame[:-2]) == frame[-2:] and struct.pack("<H", len(data)) == frame[12:14]
        )
        result = self._obey(data) if intact else _nack(BAD_CHECKSUM)
        if to == BROADCAST or data[2] == 2:
            return None
        body = struct.pack("<HH6xBBH", host, to, 0xFE, 2, len(result)) + result
        return b"\xa5" * 9 + _escape(body + _checksum(body)) + b"\x5a"

    def _obey(self, data: bytes) -> bytes:
        if len(data) > (1024 if self._build.series == "6k" else 512):
            return _nack(OUT_OF_MEMORY)
        commands: dict[str, Callable[[bytes], bytes]] = {
            "a200": lambda _parameters: ACK,
            "a102": self._status,
            "a20a": self._parameters,
            "a203": self._set_clock,
            "a300": self._set_power,
            "a302": self._set_brightness,
            "a306": self._update_areas,
            "a310": lambda _parameters: self._update_areas(b"\xff\x00"),
        }
        try:
            return commands[data[:2].hex()](data[5:])
        except (KeyError, IndexError, struct.error):
            return _nack(NO_SUCH_COMMAND)

    def _status(self, _parameters: bytes) -> bytes:
        state = bytes([1 if self.switched_on else 2, self.brightness])
        areas = bytes([0, 0, len(self.areas), *self.areas]) + bytes(16 + 12)
        opening = b"\xa1\x02\0\0\0" + state + bytes(8 + 5)
        return opening + areas if self._build.lists_areas else opening

    def _parameters(self, _parameters: bytes) -> bytes:
        build = self._build
        model = 0x61 if build.series == "6k" else 0x51
        colours = {"single": 1, "dual": 2, "seven": 7}[build.panel]
        fields = struct.pack("<HBBHHB", self.unit, model, 2, build.width, build.height, colours)
        return b"\xa2\x0a\0\0\0" + fields + bytes(16)

    def _set_clock(self, parameters: bytes) -> bytes:
        self.clock = parameters
        return ACK

    def _set_power(self, parameters: bytes) -> bytes:
        self.switched_on = parameters[0] == 1
        self._redraw()
        return ACK

    def _set_brightness(self, parameters: bytes) -> bytes:
        self.brightness = parameters[1]
        return ACK

    def _update_areas(self, parameters: bytes) -> bytes:
        if self.refuses_with:
            return _nack(self.refuses_with)
        listed = 0 if parameters[0] == 0xFF else parameters[0]
        for area_id in list(self.areas) if parameters[0] == 0xFF else parameters[1 : 1 + listed]:
            self._delete(area_id)
        at = listed + 2
        for _area in range(parameters[listed + 1]):
            (length,) = struct.unpack_from("<H", parameters, at)
            self._store(parameters[at + 2 : at + 2 + length])
            at += 2 + length
        return ACK

    def _store(self, record: bytes) -> None:
        area_id, run_mode, timeout = struct.unpack_from("<BxBH", record, 9)
        stay, length = struct.unpack_from("<BI", record, 22)
        if (old := self.areas.get(area_id)) and old.expiry:
            old.expiry.cancel()
        loop = asyncio.get_running_loop()
        expiry = loop.call_later(timeout, self._delete, area_id) if run_mode == 2 else None
        text, colour = self._render(record[27 : 27 + length])
        self.areas[area_id] = DynamicArea(text, colour, stay / 2, expiry)
        self._redraw()

    def _render(self, raw: bytes) -> tuple[str, str]:
        """The glyphs that light up, and the last colour chosen."""
        text, colour = "", "red"
        for token in _TOKEN.findall(raw):
            if token.startswith(b"\\C"):
                colour = COLOURS[token[2] - ord("0")] if len(token) == 3 else colour
            elif token == b"\\n":
                text += "\n"
            elif not token.startswith(b"\\"):
                in_font = self._build.charset == "gbk" or len(token) == 1 or min(token) > 0xA0
                text += token.decode("gbk", "replace") if in_font else "?"
        return text, colour

    def _delete(self, area_id: int) -> None:
        if (area := self.areas.pop(area_id, None)) and area.expiry:
            area.expiry.cancel()
        self._redraw()

    def _redraw(self) -> None:
        self.play("".join(area.text for area in self.areas.values()) if self.switched_on else "")


def _nack(error: int) -> bytes:
    return bytes([0xA0, 0x01, error, 0, 0])


def _checksum(data: bytes) -> bytes:
    return crc16(data, 0)


def _escape(data: bytes) -> bytes:
    for plain, escaped in ("a6", "a601"), ("a5", "a602"), ("5b", "5b01"), ("5a", "5b02"):
        data = data.replace(bytes.fromhex(plain), bytes.fromhex(escaped))
    return data


def _unescape(data: bytes) -> bytes:
    for plain, escaped in ("a5", "a602"), ("a6", "a601"), ("5a", "5b02"), ("5b", "5b01"):
        data = data.replace(bytes.fromhex(escaped), bytes.fromhex(plain))
    return data
