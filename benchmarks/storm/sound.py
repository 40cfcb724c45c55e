"""Sound that can be read back: the voice makes each character a run of samples of its code."""

import numpy as np

from drivers.contract import SAMPLE_RATE

CHARACTER_SECONDS = 0.2
CHARACTER_SAMPLES = round(SAMPLE_RATE * CHARACTER_SECONDS)
# Silence, or a tone.
NO_WORD = "\0"


def samples_of(words):
    codes = np.frombuffer(words.encode("utf-16-le"), np.int16)
    return codes.repeat(CHARACTER_SAMPLES)


def words_in(samples):
    """One character for each `CHARACTER_SECONDS` of sound."""
    starts = range(0, len(samples), CHARACTER_SAMPLES)
    return "".join(_character(samples[at : at + CHARACTER_SAMPLES]) for at in starts)


def _character(run):
    middle = len(run) // 2
    is_steady = len(run) == CHARACTER_SAMPLES and run[middle] == run[middle + 1] == run[middle + 9]
    return chr(int(run[middle]) & 0xFFFF) if is_steady else NO_WORD


def payloads_of(samples):
    """A packet for each character, where G.711 would take ten."""
    return [each.encode("utf-16-le", "replace") for each in words_in(samples)]


def character_in(packet):
    return packet[-2:].decode("utf-16-le")
