"""An IP horn that records each page it is sent, decoded without any of our driver's code."""

import asyncio
import struct
import time
import wave
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from gettext import gettext as _
from ipaddress import IPv4Address
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.emulators.base import Emulator, Faults, Send
from drivers.emulators.rtp_sockets import ProbePort, RtpWire
from drivers.wiring import Options

__all__ = ["RtpHorn", "RtpWire"]

RATE = 8000
HEADER = struct.Struct("!BBHLL")
PACKET_SIZES = (80, 160, 240, 320)
# A packet that comes this many seconds before its time overflows the horn's jitter buffer.
JITTER_BUFFER = 0.2
# A-law has no zero: its silence decodes to this.
QUIETEST = 8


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


class HornOptions(Options):
    codec: Literal["ulaw", "alaw"] | None = None
    probe: int = Field(0, ge=0, le=0xFFFF)
    # Where it joins a multicast group.
    interface: IPv4Address = IPv4Address("127.0.0.1")
    # A page ends after this many seconds with no packet.
    quiet: float = Field(0.5, gt=0)


@dataclass
class _Page:
    ssrc: int
    started: float
    next_sequence: int
    next_timestamp: int
    seconds: float = 0
    sound: list[NDArray[np.int16]] = field(default_factory=list)


class _WatchedFaults(Faults):
    on_change: Callable[[], None] | None = None

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if self.on_change:
            self.on_change()


class RtpHorn(Emulator):
    schemes = ("rtp",)

    def __init__(
        self, unit: int = 1, scheme: str = "rtp", options: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(unit, scheme, options)
        self._build = HornOptions.parse(self.options)
        self.interface = str(self._build.interface)
        # Finished pages, at `RATE`.
        self.recordings: list[NDArray[np.int16]] = []
        # Whatever a sender did that a real horn could stumble over.
        self.complaints: list[str] = []
        self._page: _Page | None = None
        self._page_end: asyncio.TimerHandle | None = None
        self._probe = ProbePort(self._build.probe)
        self._in_group = False
        self.faults = faults = _WatchedFaults()
        faults.on_change = lambda: self._probe.answer(not faults.silent)

    @property
    def page(self) -> NDArray[np.int16]:
        """The page in progress; empty when there is none."""
        return _joined(self._page.sound if self._page else [])

    def save(self, path: Path) -> None:
        """Write all that it has played, the page in progress included, as a WAV file."""
        with wave.open(str(path), "wb") as file:
            file.setparams((1, 2, RATE, 0, "NONE", ""))
            file.writeframes(_joined([*self.recordings, self.page]).tobytes())

    def driver_options(self) -> dict[str, str]:
        codec = {"codec": self._build.codec} if self._build.codec else {}
        interface = {"interface": self.interface} if self._in_group else {}
        return {"probe": self._probe.address, **codec, **interface}

    def plugged(self, host: str, in_group: bool) -> None:
        self._in_group = in_group
        self._probe.plug(self.interface if in_group else host)

    def unplugged(self) -> None:
        self._probe.unplug()
        self._end_page()

    def power_cut(self) -> None:
        self._end_page()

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
            self._end_page()
        page = self._page = self._page or _Page(ssrc, arrived, sequence, timestamp)
        sound = LEVELS[kind & 0x7F][np.frombuffer(packet, np.uint8, offset=HEADER.size)]
        self._check(page, sequence, timestamp, len(sound), arrived)
        page.next_sequence = (sequence + 1) % 2**16
        page.next_timestamp = (timestamp + len(sound)) % 2**32
        self._sound(page, sound)

    def _check(self, page: _Page, sequence: int, timestamp: int, size: int, arrived: float) -> None:
        if sequence != page.next_sequence:
            self.complaints.append(f"a gap before packet {sequence}")
        elif timestamp != page.next_timestamp:
            self.complaints.append(f"a wrong timestamp step at packet {sequence}")
        if size not in PACKET_SIZES:
            self.complaints.append(f"an odd size of {size} samples")
        if page.seconds - (arrived - page.started) > JITTER_BUFFER:
            self.complaints.append(f"faster than real time at packet {sequence}")

    def _sound(self, page: _Page, sound: NDArray[np.int16]) -> None:
        page.sound.append(sound)
        page.seconds += len(sound) / RATE
        if self._page_end:
            self._page_end.cancel()
        self._page_end = asyncio.get_running_loop().call_later(self._build.quiet, self._end_page)
        if not self.playing and np.abs(sound).max() > QUIETEST:
            self.play(_("sound (page {number})").format(number=len(self.recordings) + 1))

    def _end_page(self) -> None:
        if self._page:
            self.recordings.append(self.page)
            self._page = None
            self.play("")


def _joined(parts: list[NDArray[np.int16]]) -> NDArray[np.int16]:
    return np.concatenate([np.zeros(0, np.int16), *parts])
