"""An engine for the real child process, which does what the file `script` in its folder says."""

import ctypes
import io
import os
import wave

from tts.engines.espeak import Espeak
from tts.voices import Engine

ENGINE = Engine("tests.tts.scripted:Scripted")


class Scripted:
    def __init__(self, name, folder, speed):
        self._folder = folder
        self._espeak = Espeak("cmn-latn-pinyin", folder, 1.2)
        self._note("pids", os.getpid())
        if self._script() == "hang while loading":
            self.hang("")

    def speak(self, words):
        self._note("asked", words)
        return getattr(self, self._script())(words)

    def work(self, words):
        print("A library's chatter", flush=True)
        return self._espeak.speak(words)

    def hang(self, words):
        ctypes.PyDLL(None).sleep(150)  # Holding the interpreter's lock, as C code can.

    def crash(self, words):
        os._exit(1)

    def refuse(self, words):
        raise ConnectionError("403 Forbidden")

    def nothing(self, words):
        return None

    def empty(self, words):
        return b""

    def header(self, words):
        return _silence(0)

    def silence(self, words):
        return _silence(2)

    def fragment(self, words):
        return self._espeak.speak(words[0])

    def babble(self, words):
        return self._espeak.speak(words * 20)

    def _script(self):
        return (self._folder / "script").read_text()

    def _note(self, name, value):
        with (self._folder / name).open("a", encoding="utf-8") as file:
            print(value, file=file)


def _silence(seconds):
    file = io.BytesIO()
    with wave.open(file, "wb") as wav:
        wav.setparams((1, 2, 16_000, 0, "NONE", ""))
        wav.writeframes(bytes(32_000 * seconds))
    return file.getvalue()
