"""Packets and XML of Huidu full-colour cards, after the help file of the vendor's SDK 2.0.10."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum

from lxml import etree

Element = etree._Element

HEADER = struct.Struct("<HH")  # the length, these four bytes included, and the command
PIECE_HEADER = struct.Struct("<II")  # the bytes in the whole document, and this piece's offset
# 9204 is allowed, but this size is known to be in use.
LONGEST_PIECE = 8000
NO_GUID_YET = "##GUID"
SUCCESS = "kSuccess"
_DECLARATION = b'<?xml version="1.0" encoding="utf-8"?>\n'
_PARSER = etree.XMLParser(resolve_entities=False, no_network=True)
_IMMEDIATE, _CONTINUOUS_SCROLL = 0, 26


class Command(IntEnum):
    HEARTBEAT = 0x005F
    ERROR = 0x2000
    VERSION = 0x2001
    VERSION_ANSWER = 0x2002
    CALL = 0x2003
    CALL_ANSWER = 0x2004


def packet(command: Command, body: bytes = b"") -> bytes:
    return HEADER.pack(HEADER.size + len(body), command) + body


HEARTBEAT = packet(Command.HEARTBEAT)
VERSION_REQUEST = packet(Command.VERSION, struct.pack("<I", 0x01000005))


@dataclass(frozen=True)
class Answer:
    # Empty if the card sent an error packet, whose number is then in `error`.
    out: Element
    guid: str = ""
    error: int | None = None

    @property
    def result(self) -> str:
        return self.out.get("result", "")


def element(tag: str, /, *children: Element, **attributes: object) -> Element:
    made = etree.Element(tag, {name: str(value) for name, value in attributes.items()})
    made.extend(children)
    return made


def call(guid: str, method: str, *children: Element) -> bytes:
    document = element("sdk", element("in", *children, method=method), guid=guid)
    xml = _DECLARATION + etree.tostring(document, encoding="utf-8")
    return b"".join(
        packet(Command.CALL, PIECE_HEADER.pack(len(xml), at) + xml[at : at + LONGEST_PIECE])
        for at in range(0, len(xml), LONGEST_PIECE)
    )


def version_answer(stream: bytes) -> Answer | None:
    for command, body in _packets_in(stream):
        if command == Command.ERROR:
            return _error(body)
        if command == Command.VERSION_ANSWER and len(body) >= 4:
            return Answer(element("out", result=SUCCESS))
    return None


def call_answer(method: str, stream: bytes) -> Answer | None:
    xml = b""
    for command, body in _packets_in(stream):
        if command == Command.ERROR:
            return _error(body)
        if command == Command.CALL_ANSWER and len(body) >= PIECE_HEADER.size:
            total, offset = PIECE_HEADER.unpack_from(body)
            xml = xml[:offset] + body[PIECE_HEADER.size :]
            if len(xml) == total and (answer := _parse(method, xml)):
                return answer
    return None


def _packets_in(stream: bytes) -> Iterator[tuple[int, bytes]]:
    """There is no sync marker, so nothing can be read after an impossible length."""
    at = 0
    while at + HEADER.size <= len(stream):
        length, command = HEADER.unpack_from(stream, at)
        if not HEADER.size <= length <= len(stream) - at:
            return
        yield command, stream[at + HEADER.size : at + length]
        at += length


def _error(body: bytes) -> Answer:
    return Answer(element("out"), error=int.from_bytes(body[:2], "little"))


def _parse(method: str, xml: bytes) -> Answer | None:
    try:
        sdk = etree.fromstring(xml.rstrip(b"\0"), _PARSER)
    except etree.XMLSyntaxError:
        return None
    ours = (out for out in sdk.iterfind("out") if out.get("method") == method)
    return next((Answer(out, sdk.get("guid", "")) for out in ours), None)


@dataclass(frozen=True, kw_only=True)
class Program:
    """One text over the whole screen."""

    guid: str
    text: str
    colour: tuple[int, int, int]
    width: int
    height: int
    font: str | None
    size: int
    scroll: bool
    stay_tenths: int

    def xml(self) -> Element:
        rectangle = element("rectangle", x=0, y=0, width=self.width, height=self.height)
        resources = element("resources", self._text())
        area = element("area", rectangle, resources, guid=f"{self.guid}-area", alpha=255)
        # The longest turn there is, so that the owner's programs do not come between.
        turn = element("playControl", duration="23:59:59", disabled="false")
        return element("program", turn, area, guid=self.guid, type="normal")

    def _text(self) -> Element:
        entry = {"in": _CONTINUOUS_SCROLL if self.scroll else _IMMEDIATE, "out": _IMMEDIATE}
        effect = element("effect", **entry, inSpeed=4, outSpeed=4, duration=self.stay_tenths)
        style = element("style", align="left", valign="middle")
        string = element("string")
        string.text = self.text
        named = {"name": self.font} if self.font else {}
        font = element(
            "font", **named, size=self.size, color=f"#{bytes(self.colour).hex().upper()}"
        )
        layout = {"guid": f"{self.guid}-text", "singleLine": str(self.scroll).lower()}
        return element("text", effect, style, string, font, **layout)


def brightness(percent: int) -> list[Element]:
    return [
        element("mode", value="default"),
        element("default", value=max(percent, 1)),
        element("ploy"),
        element("sensor", min=1, max=100, time=5),
    ]


def clock(local_time: datetime) -> list[Element]:
    return [
        element("timezone", value="(UTC+08:00)Beijing,Chongqing,HongKong,Urumchi"),
        element("summer", enable="false"),
        element("sync", value="none"),
        element("time", value=f"{local_time:%Y-%m-%d %H:%M:%S}"),
    ]
