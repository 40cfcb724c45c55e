"""MP3 over RTP (RFC 2250) in the one shape that terminals are known to take: 400-byte packets."""

import asyncio
import io
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

from drivers.contract import SAMPLE_RATE, Clip
from drivers.speakers.rtp_packets import Codec

RATE, FRAME_SAMPLES, FRAME_BYTES = 48_000, 1152, 384
RTP_CLOCK = 90_000
# libsndfile spreads 320 to 32 kbit/s over its levels 0 to 1.
LEVEL_FOR_128_KBITS = (320 - 128) / (320 - 32)
# Layer III at that rate, in mono. With nothing but zeros behind it, a frame is silent.
FRAME_HEADER = bytes.fromhex("FF FB 94 C4")
WHOLE_FRAME = bytes(4)
TAG = slice(21, 25)

MP3 = Codec(
    payload_type=14,
    interval=FRAME_SAMPLES / RATE,
    step=FRAME_SAMPLES * RTP_CLOCK // RATE,
    silence=WHOLE_FRAME + FRAME_HEADER.ljust(FRAME_BYTES, b"\0"),
)

# A clause takes a tenth of a second or more, all of it outside the interpreter lock.
_encoder = ThreadPoolExecutor(1, "mp3")


async def payloads_of(clip: Clip) -> list[bytes]:
    # Shielded, as other horns wait for the same encoding.
    return await asyncio.shield(asyncio.wrap_future(clip.encoded(_start_encoding)))


def silence(seconds: float) -> list[bytes]:
    return [MP3.silence] * round(seconds / MP3.interval)


def _start_encoding(samples: NDArray[np.int16]) -> Future[list[bytes]]:
    return _encoder.submit(mp3_payloads, samples)


def mp3_payloads(samples: NDArray[np.int16]) -> list[bytes]:
    """The first frame borrows no bits from an earlier one, so clips can follow each other."""
    sound = soxr.resample(samples.astype(np.float32) / 0x8000, SAMPLE_RATE, RATE).clip(-1, 1)
    file = io.BytesIO()
    quality = {"compression_level": LEVEL_FOR_128_KBITS, "bitrate_mode": "CONSTANT"}
    soundfile.write(file, sound, RATE, format="MP3", **quality)
    data = file.getvalue()
    first = FRAME_BYTES if data[TAG] in (b"Info", b"Xing") else 0
    starts = range(first, len(data), FRAME_BYTES)
    return [WHOLE_FRAME + data[at : at + FRAME_BYTES] for at in starts]
