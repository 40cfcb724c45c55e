"""Every parser of ours, as a function of bytes. It may refuse them, in the one way that it says."""

import asyncio
import base64
import hashlib
import io
import re
import tempfile
import tomllib
import zipfile
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

from pydantic import TypeAdapter

from drivers.emulators.bus import Bus
from drivers.emulators.sms_modem import SmsModem
from drivers.errors import DeviceError, WiringError
from drivers.links import modems
from drivers.links.address import Address
from drivers.links.dial_in import DialInSettings
from drivers.links.pool import Links
from drivers.links.sieve import Sieve
from drivers.registry import driver_class, driver_names
from drivers.screens import onbon_frames
from drivers.sms import pdu
from drivers.sms.modem import Modem
from drivers.speakers import chip_frames
from drivers.speakers import gdj089_packets as gd
from drivers.speakers.gdj089_signing import read_key
from drivers.speakers.gdj089_terminal import Broadcast, Terminal
from elms.config import load_settings
from elms.errors import ElmsError
from elms.fleet import build_driver, check_fleet
from elms.formats import quick_reports, xml
from elms.formats.contact_list import read_contacts
from elms.formats.db42t2360 import messages as early_warnings
from elms.formats.db42t2360 import registering
from elms.formats.db42t2360.values import Unreadable
from elms.formats.device_list import read_list, read_row, row_of
from elms.formats.quick_reports import triggers
from elms.formats.qxt625 import capture, ciphers, reading, writing
from elms.formats.qxt625.codes import Refusal
from elms.formats.qxt625.convention import Convention, Sealer
from elms.formats.qxt625.packet import StreamLost
from elms.formats.sheets import write_table
from elms.model.alert import Alert
from elms.model.early_warning import Report
from elms.model.quick_report import QuickReport
from elms.model.sms import checked_phone
from elms.sim.platform import read_warnings
from elms.sim.quake.messages import Event, encoded
from tests.fuzz import feeds, seeds, talks
from tests.support.bench import MemoryLink
from tests.support.clock import FakeTimeLoop
from tests.support.reir import reir
from tests.support.site import NOON, a_device
from tts import audio, clauses
from tts.lexicon import Lexicon, LexiconError, _entries
from tts.normaliser import spoken

# By name: the function, and one that gives its seeds.
TARGETS = {}

_ALERT = TypeAdapter(Alert)
_DIAL_IN = DialInSettings(listen="127.0.0.1:0")
_SEALER = Sealer("0123456789abcdef")
_PHONE, _CODE, _MESSAGE = b"13800000000", bytes(range(12)), bytes(18)


def target(make_seeds):
    def register(function):
        TARGETS[function.__name__.replace("_", "-")] = function, make_seeds
        return function

    return register


@cache
def _folder():
    return tempfile.TemporaryDirectory()


def _file(data):
    (path := Path(_folder().name) / "input").write_bytes(data)
    return path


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
    with suppress(Refusal):
        if isinstance(message := reading.read("33010", _text(data)), reading.Publish):
            assert _ALERT.validate_json(_ALERT.dump_json(message.alert)) == message.alert


@target(seeds.device_lists)
def device_list(data):
    try:
        listing = read_list(_file(data), "0201")
    except ElmsError:
        return
    check_fleet(listing.devices, {}, Path(), _DIAL_IN)
    for device in listing.devices:
        assert read_row(row_of(device), "0201") == device


@cache
def _workbook_parts():
    write_table(path := Path(_folder().name) / "blank.xlsx", {"终端": [["id"]]})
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
        loaded = load_settings(_file(data))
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
        assert read_key(_file(data)) > 0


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
        heard, sieve, passed = bytearray(), Sieve(dialect.markers), b""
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
        assert len(Lexicon(dict(_entries(_file(data)))).respell("单县六安长子")) == 6


@target(seeds.sounds)
def audio_file(data):
    with suppress(audio.AudioError):
        assert 0 < len(audio.decode(data, max_seconds=5)) <= 5.1 * audio.RATE
    with suppress(audio.AudioError):
        audio.read(_file(data))


@target(lambda: [rb'{"text": "\u66b4\ud83c\udf27", "level": "red", "area": 420922, "title": null}'])
def warning_file(data):
    with suppress(ElmsError):
        for warning in read_warnings(_file(data), own_areas=True):
            "".join(map(str, warning.values())).encode()


_QUICK_REPORT = TypeAdapter(QuickReport)
_STATUS_REPORT = "0891683108301105F006010D91683119325476F8627051210000236270512100502300"


@target(
    lambda: [
        reir(),
        b"0;20070607132456;118.67;38.32;5.5;HE;15",
        b"1 2007 5 31 16 56 45 106 35 7 10",
    ]
)
def quick_report(data):
    quick_reports.is_report(data)
    try:
        report = quick_reports.read(data)
    except quick_reports.BadReport as error:
        str(error).encode()
        return
    assert _QUICK_REPORT.validate_json(_QUICK_REPORT.dump_json(report)) == report
    assert quick_reports.read_line(triggers.regional_line(report))[1].is_drill == report.is_drill
    xml.parse(triggers.national(report, "1", "a", "b", "c"))
    message = xml.parse(triggers.regional(report, "1", "a", "b", [], NOON).decode("gb2312"))
    assert xml.texts(message, "MASSGES/LOG") == [report.text]


@target(
    lambda: [b'<EQ><ERROR CODE="E_TYPE"/></EQ>', b"<Fault><faultstring>no</faultstring></Fault>"]
)
def trigger_answer(data):
    assert triggers.refusal_in(data) != ""


@target(
    lambda: seeds.encoded(
        "name,phone,area,level,magnitude,within_km,drills,alarms\n"
        "张三,+86 139-1234-5678,420922100,橙色,≥4.5,100公里,否,yes\n合计：1人"
    )
)
def contact_list(data):
    with suppress(ElmsError):
        for contact in read_contacts(_file(data)).contacts:
            assert checked_phone(contact.phone) == contact.phone
            pdu.Submit(contact.phone, "雨", 60).pack()


@target(lambda: [bytes.fromhex(_STATUS_REPORT)])
def sms_report(data):
    with suppress(pdu.BadPdu):
        assert pdu.read_report(data).phone.isdigit()


@target(
    lambda: seeds.encoded(
        f"\r\n+CDS: 26\r\n{_STATUS_REPORT}\r\n",
        '+CDSI: "SR",1\r',
        "+CMS ERROR: 42\r",
        "+CMGS: 7\r> ",
    )
)
def sms_modem(data):
    """The bytes come ahead of every answer."""

    async def talk():
        emulator = SmsModem()
        link = MemoryLink(Address.parse(seeds.LINKS[0]), Bus([emulator]))
        link.received = lambda answer: link.deliver(data + answer)
        modem = Modem(link)
        send = partial(modem.send, pdu.Submit("13912345678", "雨", 60))
        for step in modem.prepare, send, modem.listen, modem.forget:
            with suppress(DeviceError):
                await step()

    with asyncio.Runner(loop_factory=FakeTimeLoop) as runner:
        runner.run(talk())


_EVENT = Event((114.0, 31.0), origin=NOON, id="1")


@target(lambda: map(encoded, [_EVENT.report(255, NOON), _EVENT.cancel(NOON)]))
def early_warning(data):
    with suppress(Unreadable):
        message = early_warnings.read(data)
        if isinstance(message, Report):
            assert -13 < message.estimate.at((114.1, 31.5)).intensity <= 12
        reply = early_warnings.cancel_reply(message, True, NOON)
        assert b"\\u0000" not in early_warnings.packed(reply, "1", NOON)


@target(
    lambda: [
        b'{"Result": {"clientId": "1", "uname": "a", "pwd": "b"}}',
        b'{"result": [{"mqttHost": "ssl://a.example:1", "port": "8883", "topic": ["a/#"]}]}',
        b'{"code": 1, "msg": "no"}',
    ]
)
def early_warning_registry(data):
    for read in registering.read_account, registering.read_grant:
        with suppress(Unreadable):
            "".join(map(str, vars(read(data)).values())).encode()


TARGETS |= feeds.TARGETS


if find_spec("scipy") and find_spec("pymseed"):
    from tests.fuzz import seismic

    seismic.register(target, _file)
