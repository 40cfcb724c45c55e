"""The sound that makes people look up before the words begin."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from tts.audio import RATE, Pcm, levelled

_Signal = NDArray[np.float64]
_RAMP = 0.004  # Seconds: long enough not to click.
_PAUSE_AFTER = 0.1


def attention_tone(priority: int) -> Pcm:
    """A siren for 0, two alternating notes for 1, three beeps from 2 up, a chime below 0.

    The array is shared, and so read-only.
    """
    return _tone(max(-1, min(priority, 2)))


@cache
def _tone(priority: int) -> Pcm:
    parts = {-1: _chime, 0: _siren, 1: _two_notes, 2: _beeps}[priority]()
    pcm = levelled((np.concatenate([*parts, _rest(_PAUSE_AFTER)]) * 2**14).astype(np.int16))
    pcm.flags.writeable = False
    return pcm


def _siren() -> list[_Signal]:
    return [_note(0.45, 600, rising_to=1500)] * 4


def _two_notes() -> list[_Signal]:
    return [_note(0.3, 960), _note(0.3, 720)] * 3


def _beeps() -> list[_Signal]:
    beep = _note(0.4, 880)
    return [beep, _rest(0.2), beep, _rest(0.2), beep]


def _chime() -> list[_Signal]:
    notes = (_note(0.5, hertz) for hertz in (523, 659, 784))
    return [note * np.geomspace(1, 0.1, len(note)) for note in notes]


def _note(seconds: float, hertz: float, rising_to: float | None = None) -> _Signal:
    """With its octave, so that it carries over a horn whose response is uneven."""
    times = np.arange(round(seconds * RATE)) / RATE
    phase = 2 * np.pi * np.cumsum(np.linspace(hertz, rising_to or hertz, len(times))) / RATE
    envelope = np.minimum(1, np.minimum(times, seconds - times) / _RAMP)
    return np.asarray((np.sin(phase) + 0.4 * np.sin(2 * phase)) * envelope)


def _rest(seconds: float) -> _Signal:
    return np.zeros(round(seconds * RATE))
