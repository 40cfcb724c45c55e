"""An IP horn that records each page it is sent, decoded without any of our driver's code."""

import struct
import time
from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Literal

import numpy as np
from pydantic import Field

from drivers.emulators.base import Send
from drivers.emulators.recorder import Recorder, RecorderOptions
from drivers.emulators.rtp_sockets import ProbePort, RtpWire

__all__ = ["RtpHorn", "RtpWire"]

HEADER = struct.Struct("!BBHLL")
PACKET_SIZES = (80, 160, 240, 320)
# A packet that comes this many seconds before its time overflows the horn's jitter buffer.
JITTER_BUFFER = 0.2


def _from_ulaw(code: int) -> int:
    code = ~code
    level = ((code & 0x0F) * 8 + 132 << (code >> 4 & 7)) - 132
    return -level if code & 0x80 else level


def _from_alaw(code: int) -> int:
    code ^= 0x55
    segment, level = code >> 4 & 7, (code & 0x0F) * 16 + 8
    if segment:
        level = level + 256 << segment - 1
    return level if code & 0x80 else -level


LEVELS = {
    payload_type: np.array([decode(code) for code in range(256)], np.int16)
    for payload_type, decode in ((0, _from_ulaw), (8, _from_alaw))
}


class HornOptions(RecorderOptions):
    codec: Literal["ulaw", "alaw"] | None = None
    probe: int = Field(0, ge=0, le=0xFFFF)
    # Where it joins a multicast group.
    interface: IPv4Address = IPv4Address("127.0.0.1")


@dataclass
class _Page:
    ssrc: int
    started: float
    next_sequence: int
    next_timestamp: int
    seconds: float = 0


class RtpHorn(Recorder):
    rate = 8000
    schemes = ("rtp",)

    def __init__(
        self, unit: int = 1, scheme: str = "rtp", options: Mapping[str, str] | None = None
    ) -> None:
        self._build = HornOptions.parse(options or {})
        super().__init__(unit, scheme, options, self._build)
        self.interface = str(self._build.interface)
        # Whatever a sender did that a real horn could stumble over.
        self.complaints: list[str] = []
        self._page: _Page | None = None
        self._probe = ProbePort(self._build.probe)
        self._in_group = False
        self.faults.on_change = lambda: self._probe.answer(not self.faults.silent)

    def driver_options(self) -> dict[str, str]:
        codec = {"codec": self._build.codec} if self._build.codec else {}
        interface = {"interface": self.interface} if self._in_group else {}
        return {"probe": self._probe.address, **codec, **interface}

    def plugged(self, host: str, in_group: bool) -> None:
        self._in_group = in_group
        self._probe.plug(self.interface if in_group else host)

    def unplugged(self) -> None:
        self._probe.unplug()
        self.end_page()

    def end_page(self) -> None:
        self._page = None
        super().end_page()

    def hear(self, heard: bytearray, answer: Send) -> None:
        self.receive(bytes(heard), time.time())
        heard.clear()

    def receive(self, packet: bytes, arrived: float) -> None:
        if len(packet) <= HEADER.size or packet[0] != 0x80 or packet[1] & 0x7F not in LEVELS:
            self.complaints.append("not G.711 in plain RTP version 2")
            return
        _version, kind, sequence, timestamp, ssrc = HEADER.unpack_from(packet)
        if self._page and self._page.ssrc != ssrc:
            if not kind & 0x80:
                self.complaints.append("the SSRC changed with no marker")
            self.end_page()
        page = self._page = self._page or _Page(ssrc, arrived, sequence, timestamp)
        sound = LEVELS[kind & 0x7F][np.frombuffer(packet, np.uint8, offset=HEADER.size)]
        self._check(page, sequence, timestamp, len(sound), arrived)
        page.next_sequence = (sequence + 1) % 2**16
        page.next_timestamp = (timestamp + len(sound)) % 2**32
        page.seconds += len(sound) / self.rate
        self.record(sound)

    def _check(self, page: _Page, sequence: int, timestamp: int, size: int, arrived: float) -> None:
        if sequence != page.next_sequence:
            self.complaints.append(f"a gap before packet {sequence}")
        elif timestamp != page.next_timestamp:
            self.complaints.append(f"a wrong timestamp step at packet {sequence}")
        if size not in PACKET_SIZES:
            self.complaints.append(f"an odd size of {size} samples")
        if page.seconds - (arrived - page.started) > JITTER_BUFFER:
            self.complaints.append(f"faster than real time at packet {sequence}")
