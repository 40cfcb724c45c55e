"""Every parser of ours, as a function of bytes. It may refuse them, in the one way that it says."""

import base64
import hashlib
import io
import re
import tomllib
import zipfile
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

from pydantic import TypeAdapter

from drivers.errors import WiringError
from drivers.links import modems
from drivers.links.dial_in import DialInSettings
from drivers.links.pool import Links
from drivers.links.sieve import HeartbeatFilter
from drivers.registry import driver_class, driver_names
from drivers.screens import onbon_frames
from drivers.speakers import chip_frames
from drivers.speakers import gdj089_packets as gd
from drivers.speakers.gdj089_signing import read_key
from drivers.speakers.gdj089_terminal import Broadcast, Terminal
from elms.config import load_settings
from elms.errors import ElmsError
from elms.fleet import build_driver, check_fleet
from elms.formats import xml
from elms.formats.device_list import read_list, read_row, row_of
from elms.formats.qxt625 import capture, ciphers, lenient, reading, writing
from elms.formats.qxt625.codes import Refusal
from elms.formats.qxt625.convention import Convention, Sealer
from elms.formats.qxt625.packet import StreamLost
from elms.formats.sheets import write_table
from elms.model.alert import Alert
from elms.sim.platform import read_warnings
from tests.fuzz import (
    console,  # noqa: F401 - it registers its own
    earthquakes,  # noqa: F401 - it registers its own
    feeds,
    seeds,
    talks,
)
from tests.fuzz.registry import TARGETS, as_file, folder, target
from tests.support.site import NOON, a_device
from tts import audio, clauses
from tts.lexicon import Lexicon, LexiconError, _entries
from tts.normaliser import spoken

_ALERT = TypeAdapter(Alert)
_DIAL_IN = DialInSettings(listen="127.0.0.1:0")
_SEALER = Sealer("0123456789abcdef")
_PHONE, _CODE, _MESSAGE = b"13800000000", bytes(range(12)), bytes(18)


def _text(data):
    return data.decode(errors="ignore")


def _packets():
    conventions = Convention(), Convention("aes", "cbc-key-iv", "hex-upper", charset="gbk")
    packets = [
        _SEALER.seal(convention, "0001", "0201", "33010", request.decode()).pack()
        for convention in conventions
        for request in seeds.requests()[1:]
    ]
    return [*packets, b"".join(packets[:2]), packets[0].hex(" ").encode()]


@target(_packets)
def qxt625_packets(data):
    with suppress(StreamLost):
        for packet in capture.packets_in(data):
            capture.decoded(packet, _SEALER)
            # Even what cannot be opened is answered.
            answer = writing.answer("", packet.info_type, NOON, 20)
            _SEALER.seal(_SEALER.likely(packet), "0201", packet.sender, "33011", answer).pack()


@target(seeds.requests)
def qxt625_sealing(data):
    """Any bytes, sealed well."""

    body = base64.b64encode(ciphers.encrypt("sm4", _SEALER.secret.encode(), None, data))
    packet = _SEALER.seal(Convention(), "0001", "0201", "33010", "")
    text, convention = _SEALER.open(
        replace(packet, body=body, digest=hashlib.md5(data).hexdigest())
    )
    answer = writing.answer(reading.request_id_in(text), reading.type_of("33010", text), NOON, 0)
    xml.parse(_SEALER.open(_SEALER.seal(convention, "0201", "0001", "33011", answer))[0])


@target(seeds.requests)
def qxt625_xml(data):
    for read in reading.read, lambda *packet: lenient.read(*packet, NOON):
        with suppress(Refusal):
            if isinstance(message := read("33010", _text(data)), reading.Publish):
                assert _ALERT.validate_json(_ALERT.dump_json(message.alert)) == message.alert


@target(seeds.device_lists)
def device_list(data):
    try:
        listing = read_list(as_file(data), "0201")
    except ElmsError:
        return
    check_fleet(listing.devices, {}, Path(), _DIAL_IN)
    for device in listing.devices:
        assert read_row(row_of(device), "0201") == device


@cache
def _workbook_parts():
    write_table(path := Path(folder().name) / "blank.xlsx", {"终端": [["id"]]})
    with zipfile.ZipFile(path) as book:
        return {name: book.read(name) for name in book.namelist()}


@target(seeds.worksheets)
def xlsx(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as book:
        for name, part in (_workbook_parts() | {"xl/worksheets/sheet1.xml": data}).items():
            book.writestr(name, part)
    device_list(file.getvalue())


@target(seeds.old_workbooks)
def xls(data):
    device_list(data)


@target(seeds.settings)
def settings(data):
    try:
        loaded = load_settings(as_file(data))
    except ElmsError:
        return
    assert loaded.voices


def _built(name, link, options=None, settings=None):
    device = a_device(1, driver_class(name).type, driver=name, link=link, options=options or {})
    with suppress(WiringError):
        return build_driver(device, Links(dial_in=_DIAL_IN), {name: settings or {}}, Path())


@target(lambda: seeds.encoded(*seeds.LINKS))
def link_address(data):
    for name in driver_names():
        _built(name, _text(data))


@target(seeds.register_maps)
def register_map(data):
    try:
        table = tomllib.loads(_text(data))
    except (ValueError, RecursionError):
        return
    if screen := _built("modbus-led", seeds.LINKS[1], {"map": "m"}, {"maps": {"m": table}}):
        assert screen.paginate("暴雨")


for _name, _schemes in {
    "onbon-bx": ["serial"],
    "cpower": ["serial", "tcp"],
    "huidu": ["tcp"],
    "modbus-led": ["serial", "tcp"],
    "modbus-relay": ["serial", "tcp"],
    "syn6288": ["serial"],
    "syn6658": ["serial"],
    "xfs5152": ["serial"],
}.items():
    TARGETS[_name] = (
        partial(talks.talk, _name, _schemes),
        partial(talks.recordings, _name, _schemes),
    )


def _reports():
    heartbeat = b"\x01\x10\x01\x01\x06" + bytes(6)
    status = b"\x02\x11\0\0\0\x01\x06\x01\x03"
    return [
        heartbeat,
        status,
        b"\x01\x13\x01\x02",
        b"\x01\x14\x02\x01" + _MESSAGE,
        _terminal_says(status),
    ]


def _terminal_says(data):
    kind, business = data[:2].ljust(2)
    return gd.Packet(1, kind, _CODE, (_CODE,), business, data[2:]).pack()


@target(_reports)
def gdj089(data):
    """As they are, and as the business data of a packet with a good CRC."""
    terminal = Terminal(bytes(6))
    terminal.code, terminal.broadcast = _CODE, Broadcast(_MESSAGE)
    terminal.results = dict.fromkeys((1, business) for business in gd.Business)
    for stream in data, data + gd.crc(data), _terminal_says(data):
        list(Terminal.greetings(stream))
        terminal.unwrap(bytearray(stream), lambda _reply: None)
        for layout in gd.Layout:
            for packet in gd.take_packets(heard := bytearray(stream), layout):
                terminal.hear(packet)
            assert len(heard) <= gd.LONGEST_PACKET
    assert isinstance(terminal.fault, str)


@target(
    lambda: [b"1f" * 32, b"-----BEGIN PRIVATE KEY-----\nMHcCAQEEIA==\n-----END PRIVATE KEY-----"]
)
def signing_key(data):
    with suppress(WiringError):
        assert read_key(as_file(data)) > 0


def _calls():
    ddp = [b"\x7b" + kind + b"\0\x10" + _PHONE + b"\x7b" for kind in (b"\x01", b"\x09")]
    data = b"\x7b\x09\0\x12" + _PHONE + b"AO\x7b"
    prot = b"1234" + _PHONE + bytes(6) + b"\xfd\xee\xfe"
    return [
        ddp[0] + data + ddp[1] + b"AO" + ddp[0],
        prot,
        b"www.usr.cnDW03A" + onbon_frames.Frame(1, 1, b"DW03").pack(),
    ]


@target(_calls)
def modem_dialects(data):
    """Cut into pieces of any size, and never hoarded."""
    size = 1 + sum(data[-1:]) % 40
    pieces = [data[at : at + size] for at in range(0, len(data), size)]
    for dialect in (
        modems.Ddp(_PHONE),
        modems.Prot(_PHONE),
        modems.Transparent(b"DW03", b"www.usr.cn"),
    ):
        list(dialect.greetings(data))
        heard, sieve, passed = bytearray(), HeartbeatFilter(dialect.markers), b""
        for piece in pieces:
            heard += piece
            passed += sieve.sift(dialect.unwrap(heard, lambda _reply: None))
            assert len(heard) + len(sieve.held) < 2048
        sieve.reread(lambda stream: next(onbon_frames.frames_in(stream), None))
        assert len(passed) <= len(data)
    prot = modems.Prot(_PHONE)
    assert prot.unwrap(bytearray(prot.wrap(data)), print) == data


@cache
def _screens():
    names = [name for name in driver_names() if driver_class(name).type == "led"]
    return [_built(name, seeds.LINKS[1]) for name in names]


@target(seeds.readings)
def device_text(data):
    for screen in _screens():
        assert screen.paginate(_text(data))
    for piece in chip_frames.SYN6288.pieces(_text(data), 200):
        assert "[" not in piece
        assert len(chip_frames.SYN6288.speak(piece, 100)) <= 206


@target(seeds.readings)
def normaliser(data):
    words = spoken(_text(data))
    assert re.fullmatch("[\u3007\u4e00-\u9fff，。；：、！？]*", words)
    words.encode("gbk")


@target(lambda: seeds.encoded(*(spoken(text.decode()) for text in seeds.readings())))
def clause_cuts(data):
    parts = clauses.split(words := _text(data))
    assert all(0 < clauses.syllables(part) <= clauses.LIMIT for part in parts)
    assert clauses.syllables("".join(parts)) == clauses.syllables(words)


@target(
    lambda: [
        "单县 shan4 xian4\n六安：lù ān # 市\n长子 -\n乐亭 lao4 -".encode(code)
        for code in ("utf-8", "gbk", "utf-16")
    ]
)
def lexicon(data):
    with suppress(LexiconError):
        assert len(Lexicon(dict(_entries(as_file(data)))).respell("单县六安长子")) == 6


@target(seeds.sounds)
def audio_file(data):
    with suppress(audio.AudioError):
        assert 0 < len(audio.decode(data, max_seconds=5)) <= 5.1 * audio.RATE
    with suppress(audio.AudioError):
        audio.read(as_file(data))


@target(lambda: [rb'{"text": "\u66b4\ud83c\udf27", "level": "red", "area": 420922, "title": null}'])
def warning_file(data):
    with suppress(ElmsError):
        for warning in read_warnings(as_file(data), own_areas=True):
            "".join(map(str, warning.values())).encode()


TARGETS |= feeds.TARGETS


if find_spec("scipy") and find_spec("pymseed"):
    from tests.fuzz import seismic

    seismic.register(target, as_file)
