"""A C-Power card, written from the vendor's manual and not from our driver."""

import struct
from collections.abc import Iterator, Mapping
from typing import Literal

from drivers.emulators.base import Emulator, Send
from drivers.wiring import Options

ANY_CARD = 0xFF
DISPLAY, POWER, BRIGHTNESS, CLOCK = 0x7B, 0x76, 0x46, 0x47
BAD_CHECKSUM, OUT_OF_ORDER = 1, 2
LONGEST_CORE = 512
_ESCAPES = [(b"\xaa", b"\xaa\x0a"), (b"\xa5", b"\xaa\x05"), (b"\xae", b"\xaa\x0e")]


class CardOptions(Options):
    framing: Literal["serial", "network"] | None = None
    id_code: str = "FFFFFFFF"
    charset: Literal["gb2312", "gbk", "big5"] = "gb2312"


class CPowerCard(Emulator):
    def __init__(
        self, unit: int = 1, scheme: str = "serial", options: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(unit, scheme, options)
        self._build = CardOptions.parse(self.options)
        self._framing = self._build.framing or ("network" if scheme == "tcp" else "serial")
        self._texts: dict[int, str] = {}
        self.windows: list[tuple[int, ...]] = []
        self.colour = (0, 0, 0)
        self.effect = self.stay_seconds = 0
        self.switched_on = True
        self.brightness = bytes([31] * 24)
        self.clock = bytes(7)
        self.refuses_with = 0

    def driver_options(self) -> dict[str, str]:
        return dict(self.options)

    def power_cut(self) -> None:
        self._texts.clear()
        self.windows = []
        self._redraw()

    def hear(self, heard: bytearray, answer: Send) -> None:
        replies = self._network_replies if self._framing == "network" else self._serial_replies
        for reply in replies(heard):
            answer(reply)

    def _serial_replies(self, heard: bytearray) -> Iterator[bytes]:
        while (end := heard.find(0xAE)) >= 0:
            _noise, opened, core = bytes(heard[:end]).rpartition(b"\xa5")
            del heard[: end + 1]
            for plain, escaped in reversed(_ESCAPES):
                core = core.replace(escaped, plain)
            if opened and (reply := self._reply_to(core)):
                for plain, escaped in _ESCAPES:
                    reply = reply.replace(plain, escaped)
                yield b"\xa5" + reply + b"\xae"

    def _network_replies(self, heard: bytearray) -> Iterator[bytes]:
        while len(heard) >= (end := 8 + int.from_bytes(heard[4:6], "little")):
            id_code, core = bytes(heard[:4]), bytes(heard[8:end])
            del heard[:end]
            if id_code.hex() == self._build.id_code.lower() and (reply := self._reply_to(core)):
                yield id_code + len(reply).to_bytes(4, "little") + reply

    def _reply_to(self, core: bytes) -> bytes | None:
        if not 7 < len(core) <= LONGEST_CORE or core[:2] != b"\x68\x32":
            return None
        card, code, wants_reply = core[2:5]
        if card not in (self.unit, ANY_CARD):
            return None
        if _sum(core[:-2]) == core[-2:]:
            result = self._obey(code, core[5:-2])
        else:
            result = bytes([BAD_CHECKSUM]) + bytes(4) if code == DISPLAY else None
        if result is None or not wants_reply & 1:
            return None
        reply = bytes([0xE8, 0x32, self.unit, code]) + result
        return reply + _sum(reply)

    def _obey(self, code: int, payload: bytes) -> bytes | None:
        """The reply from its flag byte on, or None for what the card does not understand."""
        try:
            if code == DISPLAY:
                return bytes([self.refuses_with or self._display(payload)]) + bytes(4)
            setting = {POWER: self._power, BRIGHTNESS: self._brightness, CLOCK: self._clock}[code]
            return b"\x01" + setting(payload[0] == 1, payload[1:])
        except (LookupError, struct.error):
            return None

    def _display(self, payload: bytes) -> int:
        length, packet, last = struct.unpack_from("<HBB", payload)
        data = payload[4 : 4 + length]
        if packet or last:
            return OUT_OF_ORDER
        if data[0] == 0x01:
            self.windows = list(struct.iter_unpack(">4H", data[2 : 2 + 8 * data[1]]))
            self._texts.clear()
        elif data[0] == 0x06:
            self._texts.clear()
        elif data[0] == 0x12:
            window, self.effect, self.stay_seconds = struct.unpack_from(">xBB2xH", data)
            self.colour = (data[8], data[9], data[10])
            self._texts[window] = self._glyphs(data[11:].partition(b"\0")[0])
        else:
            raise LookupError
        self._redraw()
        return 0

    def _glyphs(self, raw: bytes) -> str:
        charset = self._build.charset
        text = raw.decode("big5" if charset == "big5" else "gbk", "replace").replace("\r", "\n")
        if charset != "gb2312":
            return text
        return "".join(
            each if each.isascii() or min(each.encode("gbk", "replace")) > 0xA0 else "?"
            for each in text
        )

    def _power(self, query: bool, values: bytes) -> bytes:
        if query:
            return bytes([1, self.switched_on]) + bytes(8)
        if not self.refuses_with:
            self.switched_on = values[0] == 1
            self._redraw()
        return bytes([0, self.switched_on])

    def _brightness(self, query: bool, values: bytes) -> bytes:
        if query:
            return b"\x01" + self.brightness
        if accepted := len(values) == 24 and not self.refuses_with:
            self.brightness = values
        return bytes([accepted])

    def _clock(self, query: bool, values: bytes) -> bytes:
        if query:
            return b"\x01" + self.clock
        if accepted := len(values) == 7 and not self.refuses_with:
            self.clock = values
        return bytes([accepted])

    def _redraw(self) -> None:
        lit = "".join(self._texts.values()) if self.switched_on else ""
        self.play(lit if lit.strip() else "")


def _sum(data: bytes) -> bytes:
    return (sum(data) % 65536).to_bytes(2, "little")
