"""A GD/J 089 terminal, framed by its own code. It dials in, fetches its sound and records it."""

import asyncio
import io
import socket
import struct
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from gettext import gettext as _
from itertools import count

import numpy as np
import soundfile
from pydantic import Field

from drivers.emulators.base import Send
from drivers.emulators.modem import Caller
from drivers.emulators.recorder import Recorder, RecorderOptions
from drivers.emulators.wires import READ_SIZE
from drivers.errors import WiringError
from drivers.links.address import split_host

REQUEST, ANSWER = 1, 2
START, STOP, HEARTBEAT, STATUS, SET, FAULT, TASK, RESULT = 1, 2, *range(0x10, 0x16)
UNREADABLE, NOT_VALID, UNSUPPORTED = 13, 50, 55
# Up to the business data, for a packet with one target.
COMMAND = struct.Struct(">4sIBBH12sH12sBH")
START_DATA = struct.Struct(">18sBB5sBIIBBH")
DATAGRAM_BYTES, LONGEST_URL = 400, 49
SIDE_INFORMATION = slice(20, 37)


class TerminalOptions(RecorderOptions):
    code: str | None = Field(None, pattern=r"^[0-9]{23}$")
    heartbeat: float = Field(10, gt=0)
    answers: bool = True
    reports: str | None = Field(None, pattern=r"^.+:[0-9]{1,5}$")
    padded: bool = True
    signed_only: bool = False
    utc_offset: int = 0


@dataclass
class Task:
    """One broadcast, as the start command described it."""

    message: bytes
    purpose: int
    level: int
    event: str
    begins: int
    ends: int
    url: str
    frames: list[bytes] = field(default_factory=list)
    sequence: int | None = None


class Gdj089Terminal(Caller, Recorder):
    rate = 48_000

    def __init__(
        self, unit: int = 1, scheme: str = "dtu", options: Mapping[str, str] | None = None
    ) -> None:
        self._build = TerminalOptions.parse(options or {})
        super().__init__(unit, scheme, options, self._build)
        self.volume = 100
        self.tasks: list[Task] = []
        # Faults: a result for every start; no UDP gets through; a report of failure at the end.
        self.refuses_with = 0
        self.firewalled = False
        self.fails_to_play = False
        self._fault = 0
        self._registered = False
        self._sessions = count(1)
        self._uplink: Send = lambda _data: None
        self._next_beat: asyncio.TimerHandle | None = None
        self._on_air: tuple[Task, socket.socket, asyncio.TimerHandle] | None = None
        self._reporting: set[asyncio.Task[None]] = set()

    def answer_to(self, name: str, gateway_host: str) -> None:
        try:
            self._physical_id = bytes.fromhex(name)
        except ValueError:
            message = _("{name} is not a physical id, such as 123456789002")
            raise WiringError("link", message.format(name=name)) from None
        area = "".join(filter(str.isdigit, name)).zfill(12)[-12:]
        self._code = bytes.fromhex("F" + (self._build.code or f"6{area}0314010201"))

    def driver_options(self) -> dict[str, str]:
        build = self._build
        options = {"utc_offset": str(build.utc_offset)} if build.utc_offset else {}
        if not build.answers:
            options["confirm"] = "report" if build.reports else "heartbeat"
        return options

    def connected(self, answer: Send) -> None:
        self._uplink = answer
        self._beat()

    async def stop(self) -> None:
        self._fall_silent()
        if self._next_beat:
            self._next_beat.cancel()
        for reporting in self._reporting:
            reporting.cancel()

    def power_cut(self) -> None:
        self._fall_silent()
        self._registered, self._fault = False, 0
        if self._next_beat:
            self._beat()

    def set_fault(self, cause: int) -> None:
        """Report a fault, such as 3 for the amplifier. 0 reports that it has cleared."""
        change = bytes([1, cause] if cause else [2, self._fault])
        self._fault = cause
        self._report(FAULT, change + bytes(255) + self._now().to_bytes(4))

    def hear(self, heard: bytearray, answer: Send) -> None:
        while len(heard) >= COMMAND.size:
            magic, session, kind, signed, length, *address = COMMAND.unpack_from(heard)
            _source, targets, target, business, size = address
            if magic == b"\xfe\xfd\x01\x00" and len(heard) < length:
                return
            if magic != b"\xfe\xfd\x01\x00" or _crc(bytes(heard[:length])):
                del heard[:1]
                continue
            data = bytes(heard[COMMAND.size : COMMAND.size + size])
            del heard[:length]
            if (kind, targets, target) == (REQUEST, 1, self._code):
                self._obey(session, business, data, bool(signed))

    def _obey(self, session: int, business: int, data: bytes, signed: bool) -> None:
        if business == STATUS:
            values = bytes([2, 1, 1, self.volume, 6, 1, self._state()])
            self._report(STATUS, bytes(3) + values, session)
            return
        commands = {START: self._start, STOP: self._stop, SET: self._set}
        try:
            refused = self._build.signed_only and not signed
            result = NOT_VALID if refused else commands[business](data)
        except KeyError:
            result = UNSUPPORTED
        except (ValueError, OSError, struct.error):
            result = UNREADABLE
        if self._build.answers:
            self._uplink(self._packet(session, ANSWER, business, bytes([result, 0, 0])))

    def _start(self, data: bytes) -> int:
        message, purpose, level, event, volume, begins, ends, *rest = START_DATA.unpack_from(data)
        _attachments, media, size = rest
        url = data[START_DATA.size :][:size].decode("ascii")
        if media != 61 or size > LONGEST_URL or not url.startswith(("rtp://", "udp://")):
            return UNSUPPORTED
        if not self.refuses_with:
            self._stop(b"")
            self.volume = self.volume if volume == 0xFF else volume
            self._tune_in(Task(message, purpose, level, event.decode("ascii"), begins, ends, url))
        return self.refuses_with

    def _tune_in(self, task: Task) -> None:
        host, port = split_host(task.url.partition("://")[2])
        socket.inet_aton(host)  # a terminal looks up no names
        loop = asyncio.get_running_loop()
        receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        receiver.setblocking(False)
        self._on_air = task, receiver, loop.call_later(task.ends - self._now(), self._stop, b"")
        self.tasks.append(task)
        self._report(TASK, b"\x01\x01" + task.message + self._now().to_bytes(4))
        if not self.firewalled:
            receiver.sendto(b"", (host, port))
            loop.add_reader(receiver, self._receive, task, receiver)

    def _receive(self, task: Task, receiver: socket.socket) -> None:
        with suppress(OSError):
            while True:
                datagram = receiver.recv(READ_SIZE)
                sequence = int.from_bytes(datagram[2:4])
                fits = len(datagram) == DATAGRAM_BYTES and sequence != task.sequence
                if fits and not self.faults.silent:
                    task.sequence = sequence
                    task.frames.append(datagram[16:])
                    if any(datagram[SIDE_INFORMATION]):
                        number = len(self.recordings) + 1
                        self.play(_("sound (page {number})").format(number=number))

    def _stop(self, _message: bytes) -> int:
        if task := self._fall_silent():
            now = self._now()
            played = bool(task.frames) and not self.fails_to_play
            self._report(TASK, b"\x02\x01" + task.message + now.to_bytes(4))
            outcome = struct.pack(">BHIIBI", played, 0, task.begins, now, 1, now)
            self._report(RESULT, task.message + outcome)
        return 0

    def _fall_silent(self) -> Task | None:
        if not self._on_air:
            return None
        (task, receiver, end), self._on_air = self._on_air, None
        end.cancel()
        self._receive(task, receiver)
        asyncio.get_running_loop().remove_reader(receiver)
        receiver.close()
        with suppress(soundfile.LibsndfileError):  # too little to decode
            sound, _rate = soundfile.read(io.BytesIO(b"".join(task.frames)))
            self.record(np.asarray((sound * 0x8000).clip(-0x8000, 0x7FFF), np.int16))
        self.end_page()
        self.play("")
        return task

    def _set(self, data: bytes) -> int:
        if data[:3] != b"\x01\x01\x01" or len(data) != 4:
            return UNSUPPORTED
        self.volume = data[3]
        return 0

    def _state(self) -> int:
        return 3 if self._fault else 2 if self._on_air else 1

    def _now(self) -> int:
        return int(time.time()) + self._build.utc_offset * 3600

    def _beat(self) -> None:
        if self._next_beat:
            self._next_beat.cancel()
        self._next_beat = asyncio.get_running_loop().call_later(self._build.heartbeat, self._beat)
        data = bytes([self._state(), 1 + self._registered, len(self._physical_id)])
        self._registered = True
        packet = self._packet(next(self._sessions), REQUEST, HEARTBEAT, data + self._physical_id)
        self._uplink(packet)

    def _report(self, business: int, data: bytes, query: int | None = None) -> None:
        """On the return link. Without one, on the command link, as the older terminals do."""
        session, kind = (next(self._sessions), REQUEST) if query is None else (query, ANSWER)
        if self._build.reports:
            packet = self._packet(session, kind, business, data, return_link=True)
            reporting = asyncio.create_task(self._send_report(self._build.reports, packet))
            self._reporting.add(reporting)
            reporting.add_done_callback(self._reporting.discard)
        elif self._build.answers:
            self._uplink(self._packet(session, kind, business, data))

    async def _send_report(self, address: str, packet: bytes) -> None:
        if self.faults.silent:
            return
        await asyncio.sleep(self.faults.late)
        with suppress(OSError, ValueError):
            _reader, writer = await asyncio.open_connection(*split_host(address))
            writer.write(packet[:-1] + bytes([packet[-1] ^ self.faults.corrupt]))
            writer.close()

    def _packet(
        self, session: int, kind: int, business: int, data: bytes, return_link: bool = False
    ) -> bytes:
        header = b"\xfe\xfd\x01\x00" + struct.pack(">IB", session, kind)
        body = self._code + struct.pack(">H12xBH", 1, business, len(data)) + data
        if not return_link:
            header += b"\0"
            body += struct.pack(">H74x", 74) if self._build.padded else bytes(2)
        packet = header + struct.pack(">H", len(header) + 2 + len(body) + 4) + body
        return packet + _crc(packet).to_bytes(4)


def _crc(data: bytes) -> int:
    register = 0xFFFF_FFFF
    for byte in data:
        register = register << 8 & 0xFFFF_FFFF ^ _CRC_STEPS[register >> 24 ^ byte]
    return register


def _crc_step(byte: int) -> int:
    register = byte << 24
    for _bit in range(8):
        register = register << 1 ^ 0x1_04C1_1DB7 * (register >> 31)
    return register


_CRC_STEPS = [_crc_step(byte) for byte in range(256)]
