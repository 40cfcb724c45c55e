"""A Huidu full-colour card, written from the vendor's help file and not from our driver.

The help does not say which fault gets which error. Those here are guesses from their names.
"""

import asyncio
import struct
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.sax.saxutils import quoteattr

from drivers.emulators.base import Emulator, Send
from drivers.wiring import Options

OLDEST_VERSION, NEWEST_VERSION = 0x01000000, 0x01000007
WRONG_ORDER, VERSION_TOO_LOW, BAD_LENGTH, BAD_OFFSET, BAD_XML = 2, 3, 7, 21, 22
LONGEST_PACKET = 9216
PATIENCE = 60


class CardOptions(Options):
    width: int = 128
    height: int = 32
    fonts: str = "Arial,SimSun"
    # Whether the firmware is new enough to have SwitchProgram.
    switches: bool = True


class Refusal(Exception):
    """Answer with this name as the result."""


@dataclass
class Host:
    """The card talks to one at a time, and knows it by the buffer of its connection."""

    buffer: bytearray
    last_heard: float
    guid: str = field(default_factory=lambda: uuid.uuid4().hex)
    version_agreed: bool = False
    xml: bytes = b""


class HuiduCard(Emulator):
    schemes = ("tcp", "socket")

    def __init__(
        self, unit: int = 1, scheme: str = "tcp", options: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(unit, scheme, options)
        self._build = CardOptions.parse(self.options)
        self._host: Host | None = None
        self._stamp: str | None = None
        # The one that is playing comes first.
        self.programs: list[Element] = []
        self.switched_on = True
        self.brightness = 100
        self.clock = ""
        self.longest_piece = 9204
        # A method's name, and the result that it then gets.
        self.refuses: dict[str, str] = {}

    def power_cut(self) -> None:
        """The worst case: nobody says whether programs survive."""
        self._host = self._stamp = None
        self.programs.clear()
        self._redraw()

    def hear(self, heard: bytearray, answer: Send) -> None:
        now, host = asyncio.get_running_loop().time(), self._host
        if not host or host.buffer is not heard or now - host.last_heard > PATIENCE:
            host = self._host = Host(heard, now)
        host.last_heard = now
        while len(heard) >= 4:
            length, command = struct.unpack_from("<HH", heard)
            if not 4 <= length <= LONGEST_PACKET:
                heard.clear()
                answer(_error(BAD_LENGTH))
            elif length <= len(heard):
                body = bytes(heard[4:length])
                del heard[:length]
                if reply := self._reply_to(host, command, body):
                    answer(reply)
            else:
                return

    def _reply_to(self, host: Host, command: int, body: bytes) -> bytes:
        if command == 0x2001:
            version = int.from_bytes(body, "little")
            host.version_agreed = version >= OLDEST_VERSION
            agreed = _packet(0x2002, struct.pack("<I", min(version, NEWEST_VERSION)))
            return agreed if host.version_agreed else _error(VERSION_TOO_LOW)
        if command != 0x2003:
            return b""
        if not host.version_agreed:
            return _error(WRONG_ORDER)
        if int.from_bytes(body[4:8], "little") != len(host.xml):
            host.xml = b""
            return _error(BAD_OFFSET)
        host.xml += body[8:]
        if len(host.xml) < int.from_bytes(body[:4], "little"):
            return b""
        xml, host.xml = host.xml, b""
        try:
            return self._in_pieces(self._answer(host, ElementTree.fromstring(xml)))
        except ElementTree.ParseError:
            return _error(BAD_XML)

    def _answer(self, host: Host, sdk: Element) -> bytes:
        outs = ""
        for call in sdk.iterfind("in"):
            method = call.get("method", "")
            try:
                if sdk.get("guid") != ("##GUID" if method == "GetIFVersion" else host.guid):
                    raise Refusal("kInvalidGUID")
                result, children = "kSuccess", self._obey(method, call) or ""
            except Refusal as refusal:
                result, children = str(refusal), ""
            outs += f'<out method={quoteattr(method)} result="{result}">{children}</out>'
        self._redraw()
        return (
            f'<?xml version="1.0" encoding="utf-8"?><sdk guid="{host.guid}">{outs}</sdk>'.encode()
        )

    def _in_pieces(self, xml: bytes) -> bytes:
        size = self.longest_piece
        return b"".join(
            _packet(0x2004, struct.pack("<II", len(xml), at) + xml[at : at + size])
            for at in range(0, len(xml), size)
        )

    def _obey(self, method: str, call: Element) -> str | None:
        methods: dict[str, Callable[[Element], str | None]] = {
            "GetIFVersion": lambda _call: '<version value="1000000"/>',
            "GetDeviceInfo": self._device_info,
            "GetAllFontInfo": self._fonts,
            "AddProgram": self._add,
            "DeleteProgram": lambda call: self.programs.remove(self._named_in(call)),
            "OpenScreen": self._set_power,
            "CloseScreen": self._set_power,
            "SetLuminancePloy": self._set_brightness,
            "SetTimeInfo": self._set_clock,
        }
        if self._build.switches:
            methods["SwitchProgram"] = self._switch
        if method in self.refuses or method not in methods:
            raise Refusal(self.refuses.get(method, "kUnsupportMethod"))
        return methods[method](call)

    def _device_info(self, _call: Element) -> str:
        return (
            '<device cpu="TI.335x" model="D10" id="D10-D18-00001" name="BoxPlayer"/>'
            f'<screen width="{self._build.width}" height="{self._build.height}" rotation="0"/>'
        )

    def _fonts(self, _call: Element) -> str:
        names = enumerate(self._build.fonts.split(","))
        fonts = (f'<font name={quoteattr(name)} file="{at}.ttf"/>' for at, name in names)
        return f"<fonts>{''.join(fonts)}</fonts>"

    def _add(self, call: Element) -> str:
        screen = _child(call, "screen")
        for program in screen.iterfind("program[@type='normal']"):
            _child(program, "area[@guid]/rectangle[@x][@y][@width][@height]")
            _child(program, "area/resources/text[@guid][@singleLine]/string")
        if (stamp := screen.get("timeStamps", self._stamp)) != self._stamp:
            self._stamp = stamp
            self.programs.clear()
        self.programs += screen.iterfind("program[@type='normal']")
        return "<files/>"

    def _switch(self, call: Element) -> None:
        wanted = self._named_in(call)
        self.programs.sort(key=lambda program: program is not wanted)

    def _named_in(self, call: Element) -> Element:
        guid = _child(call, "program").get("guid")
        for program in self.programs:
            if program.get("guid") == guid:
                return program
        raise Refusal("kNodeNotExist")

    def _set_power(self, call: Element) -> None:
        self.switched_on = call.get("method") == "OpenScreen"

    def _set_brightness(self, call: Element) -> None:
        level = _child(call, "default").get("value", "")
        if not level.isdecimal() or not 1 <= int(level) <= 100:
            raise Refusal("kInvalidParam")
        self.brightness = int(level)

    def _set_clock(self, call: Element) -> None:
        _child(call, "sync[@value='none']")
        self.clock = _child(call, "time").get("value", "")

    def _redraw(self) -> None:
        lit = self.switched_on and self.programs
        self.play(self.programs[0].findtext(".//string", "") if lit else "")


def _child(parent: Element, path: str) -> Element:
    if (child := parent.find(path)) is None:
        raise Refusal("kInvalidParam")
    return child


def _packet(command: int, body: bytes) -> bytes:
    return struct.pack("<HH", 4 + len(body), command) + body


def _error(code: int) -> bytes:
    return _packet(0x2000, struct.pack("<H", code))
