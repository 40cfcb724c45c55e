"""The operating system's voice, through pyttsx3: meant for Windows and macOS."""

import re
import tempfile
import time
from pathlib import Path
from typing import Any

import pyttsx3

from tts.engines import NoSuchVoiceError

WORDS_A_MINUTE = 170
_SETTLING_TIME = 0.05
_PATIENCE = 40  # Looks at the file.
# How espeak-ng, SAPI and macOS mark a Mandarin voice.
_MANDARIN = re.compile(r"cmn-latn-pinyin|zh[-_](cn|hans)|chinese \(simplified", re.IGNORECASE)


class SystemVoice:
    def __init__(self, name: str, folder: Path, speed: float) -> None:
        self._engine = pyttsx3.init()
        self._engine.setProperty("voice", _choose(self._engine.getProperty("voices"), name))
        self._engine.setProperty("rate", round(WORDS_A_MINUTE * speed))

    def speak(self, words: str) -> bytes:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, "clause.wav")
            self._engine.save_to_file(words, str(path))
            self._engine.runAndWait()
            return _once_written(path)


def _choose(voices: list[Any], name: str) -> str:
    """Given a name that it does not know, pyttsx3 goes on in English and raises nothing."""
    wanted = re.compile(re.escape(name), re.IGNORECASE) if name else _MANDARIN
    for voice in voices:
        if wanted.search(f"{voice.id} {voice.name} {voice.languages}"):
            return str(voice.id)
    raise NoSuchVoiceError


def _once_written(path: Path) -> bytes:
    """`runAndWait` can return before the file is there, or while it is still growing."""
    data = b""
    for _ in range(_PATIENCE):
        before, data = data, path.read_bytes() if path.exists() else b""
        if data and data == before:
            break
        time.sleep(_SETTLING_TIME)
    return data
