"""The RTP header (RFC 3550) for any payload, and G.711 audio to put behind it."""

import secrets
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import soxr
from numpy.typing import NDArray

from drivers.contract import SAMPLE_RATE

_HEADER = struct.Struct(">BBHII")
_VERSION_2 = 0x80
_MARKER = 0x80

G711_RATE = 8000
G711_FRAME = 160
_ULAW_BIAS, _ULAW_LARGEST = 33, 0x1FFF
_ALAW_EVEN_BITS = 0x55


@dataclass(frozen=True)
class Codec:
    payload_type: int
    # Seconds of sound in one packet, and the same in ticks of the RTP clock.
    interval: float
    step: int
    # One whole payload.
    silence: bytes


ULAW = Codec(0, G711_FRAME / G711_RATE, G711_FRAME, b"\xff" * G711_FRAME)
ALAW = Codec(8, G711_FRAME / G711_RATE, G711_FRAME, b"\xd5" * G711_FRAME)


def headers(codec: Codec, sequence: int, timestamp: int, ssrc: int) -> Iterator[bytes]:
    """The header of each packet of one stream in turn. The first bears the marker."""
    kind = _MARKER | codec.payload_type
    while True:
        yield _HEADER.pack(_VERSION_2, kind, sequence & 0xFFFF, timestamp & 0xFFFF_FFFF, ssrc)
        kind, sequence, timestamp = codec.payload_type, sequence + 1, timestamp + codec.step


def fresh_headers(codec: Codec) -> Iterator[bytes]:
    """RFC 3550 5.1: every stream starts from random numbers."""
    return headers(codec, secrets.randbits(16), secrets.randbits(32), secrets.randbits(32))


def ulaw_payloads(samples: NDArray[np.int16]) -> list[bytes]:
    return _payloads(to_ulaw(_narrowband(samples)), ULAW)


def alaw_payloads(samples: NDArray[np.int16]) -> list[bytes]:
    return _payloads(to_alaw(_narrowband(samples)), ALAW)


def to_ulaw(samples: NDArray[np.int16]) -> bytes:
    return _ulaw_table()[samples.view(np.uint16)].tobytes()


def to_alaw(samples: NDArray[np.int16]) -> bytes:
    return _alaw_table()[samples.view(np.uint16)].tobytes()


def _narrowband(samples: NDArray[np.int16]) -> NDArray[np.int16]:
    # As floats, because soxr dithers integers, and silence would hiss.
    resampled = soxr.resample(samples.astype(np.float32), SAMPLE_RATE, G711_RATE)
    return np.asarray(resampled.round().clip(-0x8000, 0x7FFF), np.int16)


def _payloads(audio: bytes, codec: Codec) -> list[bytes]:
    padded = audio + codec.silence[: -len(audio) % G711_FRAME]
    return [padded[start : start + G711_FRAME] for start in range(0, len(padded), G711_FRAME)]


@cache
def _ulaw_table() -> NDArray[np.uint8]:
    """G.711 table 2: a sign, a segment and four bits of a 14-bit sample, all inverted."""
    sign, magnitude = _every_sample()
    biased = np.minimum((magnitude >> 2) + _ULAW_BIAS, _ULAW_LARGEST)
    segment = np.frexp(biased)[1] - 6
    return np.asarray(0xFF ^ (sign | segment << 4 | biased >> (segment + 1) & 0x0F), np.uint8)


@cache
def _alaw_table() -> NDArray[np.uint8]:
    """G.711 table 1: the same of a 13-bit sample, with the sign and the even bits inverted."""
    sign, magnitude = _every_sample()
    segment = np.frexp(magnitude >> 8)[1]
    code = segment << 4 | magnitude >> (np.maximum(segment, 1) + 3) & 0x0F
    return np.asarray((sign ^ 0x80 | code) ^ _ALAW_EVEN_BITS, np.uint8)


def _every_sample() -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The sign bit and the magnitude of each 16-bit pattern."""
    samples = np.arange(0x10000, dtype=np.uint16).view(np.int16).astype(np.int32)
    return samples >> 8 & 0x80, np.where(samples < 0, ~samples, samples)
