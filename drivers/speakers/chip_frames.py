"""The bytes of three speech chips that look alike and are not interchangeable. No I/O."""

from dataclasses import dataclass
from enum import IntEnum
from functools import reduce
from operator import xor

from drivers.text import in_ascii, in_gbk, legible, split_to_fit

START = b"\xfd"
GBK = b"\x01"
# What an RS-485 line makes of its driver switching on and off.
_LINE_NOISE = b"\x00\xff"
# The SYN6288 says nothing for these rows of GBK's symbols, and reports no error.
_UNSPOKEN_ROWS = range(0xA4, 0xAA)
# A bracket opens a tag, and there is no way to quote one.
_ROUND_BRACKETS = str.maketrans("[]［］", "（）（）")


class Command(IntEnum):
    SPEAK = 0x01
    STOP = 0x02
    STATUS = 0x21


class Reply(IntEnum):
    ACCEPTED = 0x41
    REFUSED = 0x45
    STARTED = 0x4A  # unasked, after a reset
    SPEAKING = 0x4E
    IDLE = 0x4F  # also unasked, when a text ends


@dataclass(frozen=True)
class Model:
    has_checksum: bool
    # Bytes of tags and text in one frame.
    capacity: int
    loudest: int
    # Tags last until the chip restarts, so every frame begins by undoing them.
    reset_tags: str
    # Built-in sounds: for priorities 0, 1 and 2, and then for general information.
    tones: tuple[str, str, str, str]

    def frame(self, command: int, data: bytes = b"") -> bytes:
        length = 1 + len(data) + self.has_checksum
        frame = START + length.to_bytes(2) + bytes([command]) + data
        return frame + bytes([reduce(xor, frame)]) if self.has_checksum else frame

    def speak(self, piece: str, percent: int) -> bytes:
        """[x0] keeps a word such as ringa from playing a tune."""
        return self._text_frame(f"{self._settings(percent)}[x0]{piece}")

    def tone(self, priority: int, percent: int) -> bytes:
        name = self.tones[min(priority, 2) if priority >= 0 else -1]
        return self._text_frame(f"{self._settings(percent)}[x1]{name}")

    def pieces(self, words: str, capacity: int) -> list[str]:
        """Any text made inert and sayable, and cut so that tags and text fit `capacity`."""
        inert = legible(words, _can_say).translate(_ROUND_BRACKETS)
        return split_to_fit(inert, capacity - len(f"{self._settings(100)}[x0]")) if inert else []

    def _settings(self, percent: int) -> str:
        # Never [v0]: a mute chip would confirm a warning that nobody heard.
        volume = min(max(round(percent * self.loudest / 100), 1), self.loudest)
        return f"{self.reset_tags}[v{volume}]"

    def _text_frame(self, text: str) -> bytes:
        return self.frame(Command.SPEAK, GBK + text.encode("gbk"))


_NUMBERED_TONES = ("sound301", "sound302", "sound303", "sound101")
SYN6288 = Model(True, 200, 16, "[d]", ("soundn", "soundo", "soundp", "sounda"))
SYN6658 = Model(False, 4096, 10, "[d][m3]", _NUMBERED_TONES)
XFS5152 = Model(False, 4000, 10, "[d][m3]", _NUMBERED_TONES)


def replies_in(heard: bytes) -> list[Reply]:
    """Replies are bare letters. Among other bytes, they are part of an echo or another's frame."""
    try:
        return [Reply(byte) for byte in heard.translate(None, _LINE_NOISE)]
    except ValueError:
        return []


def _can_say(character: str) -> bool:
    if not in_gbk(character):
        return False
    code = character.encode("gbk")
    # The manuals leave open whether the second byte of a character can open a tag.
    return in_ascii(character) or (code[0] not in _UNSPOKEN_ROWS and b"[" not in code)
