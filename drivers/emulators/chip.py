"""Speech chips, written from their makers' manuals and not from our driver."""

import asyncio
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from pydantic import Field

from drivers.emulators.base import Emulator, Send
from drivers.wiring import Options

ACCEPTED, REFUSED, STARTED, SPEAKING, IDLE = b"A", b"E", b"J", b"N", b"O"
SPEAK, STOP, PAUSE, RESUME, STATUS = 0x01, 0x02, 0x03, 0x04, 0x21
# Our guesses: the manuals give neither.
CHARACTERS_A_SECOND, SECONDS_A_SOUND = 4.5, 1.0
_TAG = r"\[(?P<tag>[a-z=]?)(?P<value>[a-z]*\d*)\]"


class ChipOptions(Options):
    # How many times faster than a real chip it speaks.
    speed: float = Field(1, gt=0)
    # The manuals and other people's drivers disagree on these, or do not say.
    accepts_status: bool = True
    idle_after_stop: bool = False
    refuses_aloud: bool = True


@dataclass
class Utterance:
    """What one frame made audible."""

    text: str = ""
    sounds: tuple[str, ...] = ()
    volume: int = 0
    cut_off: bool = False


class Chip(Emulator):
    """`playing` and `history` hold words alone. Tones and mute text are only in `utterances`."""

    checksum_bytes: ClassVar[int] = 0
    capacity: ClassVar[int]
    encodings: ClassVar[tuple[str, ...]]
    encoding_bits: ClassVar[int] = 0xFF
    usual_volume: ClassVar[int] = 5
    sound_names: ClassVar[str]
    # Sleep, wake, bit rate and cache: accepted, and without effect here.
    other_commands: ClassVar[bytes]
    # A pause this long ends a frame, and a shorter one is too short between two.
    gap: ClassVar[float] = 0.015

    def __init__(
        self, unit: int = 1, scheme: str = "serial", options: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(unit, scheme, options)
        self._build = ChipOptions.parse(self.options)
        self.utterances: list[Utterance] = []
        # Whatever a host did that a real chip could stumble over.
        self.complaints: list[str] = []
        self._to_host: Send = lambda _data: None
        self._heard_at, self._unfinished = float("-inf"), 0
        self._speech: asyncio.TimerHandle | None = None
        self._paused_with: float | None = None
        self._restore_defaults()

    def driver_options(self) -> dict[str, str]:
        return {"max_rate": f"{10 * self._build.speed:g}"} if self._build.speed > 1 else {}

    def connected(self, answer: Send) -> None:
        self._to_host = answer

    async def start(self) -> None:
        self._to_host(STARTED)

    async def stop(self) -> None:
        self._cut_off()

    def power_cut(self) -> None:
        self._cut_off()
        self._restore_defaults()
        self._to_host(STARTED)

    def hear(self, heard: bytearray, answer: Send) -> None:
        self._to_host, now = answer, asyncio.get_running_loop().time()
        pause, self._heard_at = now - self._heard_at, now
        if pause > self.gap:
            del heard[: self._unfinished]
        elif not self._unfinished and heard.startswith(b"\xfd"):
            self.complaints.append("no gap before a frame")
        while frame := _take_frame(heard):
            if (reply := self._obey(frame)) != REFUSED or self._build.refuses_aloud:
                answer(reply)
        self._unfinished = len(heard)

    def _obey(self, frame: bytes) -> bytes:
        body = frame[3 : len(frame) - self.checksum_bytes]
        if not body or (self.checksum_bytes and _parity(frame)):
            return REFUSED
        command, data = body[0], body[1:]
        if command == SPEAK:
            return self._speak(data)
        if command in self.other_commands:
            return ACCEPTED
        controls = {STOP: self._stop, PAUSE: self._pause, RESUME: self._resume}
        control = self._status if command == STATUS else controls.get(command)
        return control() if control and not data else REFUSED

    def _status(self) -> bytes:
        return ACCEPTED * self._build.accepts_status + (SPEAKING if self._speech else IDLE)

    def _stop(self) -> bytes:
        self._cut_off()
        return ACCEPTED + IDLE * self._build.idle_after_stop

    def _pause(self) -> bytes:
        if self._speech and self._paused_with is None:
            self._paused_with = self._speech.when() - asyncio.get_running_loop().time()
            self._speech.cancel()
        return ACCEPTED

    def _resume(self) -> bytes:
        if self._paused_with is not None:
            self._speak_for(self._paused_with)
        return ACCEPTED

    def _speak(self, data: bytes) -> bytes:
        try:
            text = data[1:].decode(self.encodings[data[0] & self.encoding_bits], "ignore")
        except IndexError:
            return REFUSED
        if len(data) - 1 > self.capacity:
            return REFUSED
        self._cut_off()
        self.utterances.append(said := self._interpret(text))
        seconds = len(said.text) / CHARACTERS_A_SECOND + len(said.sounds) * SECONDS_A_SOUND
        self._speak_for(seconds / self._build.speed)
        self.play(said.text if said.volume else "")
        return ACCEPTED

    def _interpret(self, text: str) -> Utterance:
        said = Utterance()
        sound = rf"(?<![a-z])(?P<sound>{self.sound_names})(?![a-z])"
        for token in re.finditer(f"{_TAG}|{sound}|.", text, re.DOTALL):
            if token["tag"] is not None:
                self._apply(token["tag"], token["value"])
            elif token["sound"] and self._plays_sounds:
                said.sounds += (token[0],)
            elif self._can_say(token[0]):
                said.text += token[0]
        said.volume = self.volume
        return said

    def _can_say(self, text: str) -> bool:
        return bool(text.encode("gbk", "ignore"))

    def _apply(self, tag: str, value: str) -> None:
        if tag == "d":
            self._restore_defaults()
        elif tag == "v" and value.isdecimal():
            self.volume = int(value)
        elif tag == "x":
            self._plays_sounds = value == "1"

    def _restore_defaults(self) -> None:
        self.volume, self._plays_sounds = self.usual_volume, True

    def _speak_for(self, seconds: float) -> None:
        self._paused_with = None
        self._speech = asyncio.get_running_loop().call_later(seconds, self._finish)

    def _finish(self) -> None:
        self._speech = None
        self.play("")
        self._to_host(IDLE)

    def _cut_off(self) -> None:
        if self._speech:
            self._speech.cancel()
            self._speech = self._paused_with = None
            self.utterances[-1].cut_off = True
            self.play("")


class Syn6288Chip(Chip):
    checksum_bytes = 1
    capacity = 200
    encodings = ("gb2312", "gbk", "big5", "utf-16-be")
    encoding_bits = 0x07  # The rest choose background music.
    usual_volume = 10
    sound_names = "sound[a-y]|msg[a-h]|ring[a-o]"
    other_commands = b"\x88\x31"
    gap = 0.008

    def _can_say(self, text: str) -> bool:
        return super()._can_say(text) and not b"\xa4" <= text.encode("gbk") < b"\xaa"


class Syn6658Chip(Chip):
    capacity = 4096
    encodings = ("gb2312", "gbk", "big5", "utf-16-le", "utf-16-be")
    sound_names = r"sound[1-6]\d\d|sound[a-z]|msg[a-z]"
    other_commands = b"\x88\x22\xff"


class Xfs5152Chip(Chip):
    capacity = 4000
    encodings = ("gb2312", "gbk", "big5", "utf-16-le")
    sound_names = r"sound[1-3][0-3]\d"
    other_commands = b"\x88\xff\x31\x32"


def _take_frame(heard: bytearray) -> bytes:
    del heard[: heard.find(0xFD) if 0xFD in heard else len(heard)]
    end = 3 + int.from_bytes(heard[1:3])
    if len(heard) < end:
        return b""
    frame = bytes(heard[:end])
    del heard[:end]
    return frame


def _parity(frame: bytes) -> int:
    """Zero for a sound frame, since its last byte is the XOR of the others."""
    parity = 0
    for byte in frame:
        parity ^= byte
    return parity
