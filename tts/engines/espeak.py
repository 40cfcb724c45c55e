"""espeak-ng, the last resort: hard to understand, but always there, since a wheel carries it."""

import ctypes
import io
import os
import wave
from pathlib import Path

import espeakng_loader

from tts.engines import NoSuchVoiceError

WORDS_A_MINUTE = 150  # At its usual 175 and above, far more syllables are misheard.

# From speak_lib.h.
_AUDIO_OUTPUT_SYNCHRONOUS = 2
_INITIALIZE_DONT_EXIT = 0x8000
_RATE = 1
_POS_CHARACTER = 1
_CHARS_UTF8 = 1
_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
_SAMPLE_BYTES = 2


class Espeak:
    def __init__(self, name: str, folder: Path, speed: float) -> None:
        self._library = ctypes.CDLL(espeakng_loader.get_library_path())
        # The library keeps its data's path in 160 bytes, which a deep virtualenv overflows.
        os.chdir(espeakng_loader.get_data_path())
        self._rate = self._library.espeak_Initialize(
            _AUDIO_OUTPUT_SYNCHRONOUS, 0, b".", _INITIALIZE_DONT_EXIT
        )
        if self._rate <= 0:
            raise RuntimeError("espeak-ng cannot load its data")
        if self._library.espeak_SetVoiceByName(name.encode()):
            raise NoSuchVoiceError
        self._library.espeak_SetParameter(_RATE, round(WORDS_A_MINUTE * speed), 0)
        self._library.espeak_TextToPhonemes.restype = ctypes.c_char_p
        self._frames = bytearray()
        self._callback = _Callback(self._collect)
        self._library.espeak_SetSynthCallback(self._callback)

    def speak(self, words: str) -> bytes:
        self._frames.clear()
        text = self.in_mandarin(words).encode() + b"\0"
        size = ctypes.c_size_t(len(text))
        if self._library.espeak_Synth(text, size, 0, _POS_CHARACTER, 0, _CHARS_UTF8, None, None):
            raise RuntimeError("espeak-ng refused the text")
        file = io.BytesIO()
        with wave.open(file, "wb") as wav:
            wav.setparams((1, _SAMPLE_BYTES, self._rate, 0, "NONE", ""))
            wav.writeframes(self._frames)
        return file.getvalue()

    def in_mandarin(self, words: str) -> str:
        """Even this voice says the 汹 of 汹涌 and the 琼 of 琼海 in English, unless respelled."""
        return "".join(_pinyin(each) if "(en)" in self.phonemes(each) else each for each in words)

    def phonemes(self, words: str) -> str:
        text = ctypes.c_char_p(words.encode())
        found = self._library.espeak_TextToPhonemes(ctypes.byref(text), _CHARS_UTF8, 0)
        return bytes(found or b"").decode(errors="replace")

    def _collect(self, samples: int | None, count: int, events: int | None) -> int:
        if samples:
            self._frames += ctypes.string_at(samples, count * _SAMPLE_BYTES)
        return 0


def _pinyin(character: str) -> str:
    """It has no rule for -iong, and -ong after j, q or x comes close."""
    from tts.homophones import readings  # Slow to load, and seldom needed.

    sounds = readings(character)
    return f" {sounds[0].replace('iong', 'ong')} " if sounds else character
