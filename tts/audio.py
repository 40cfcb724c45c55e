"""The one audio format that voices, tones and attachments are all brought to."""

import io
import os
import uuid
import wave
from gettext import gettext as _
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tts import mp3
from tts.truncation import is_truncated

RATE = 24_000
Pcm = NDArray[np.int16]  # Mono, at RATE.
Samples = NDArray[np.float32]  # The same, with full scale at 1.

_FULL_SCALE = 32_767
_SAMPLE_BYTES = 2
_FRAME = RATE // 100
_SILENCE = 0.003  # -50 dBFS
_PAUSE_BELOW_PEAK = 0.03  # A frame 30 dB under the loudest one is a pause.
_LOUDNESS = 0.14  # -17 dBFS, pauses left out.
_KNEE, _CEILING = 0.7, 0.95
_TRIM_MARGIN = 4 * _FRAME  # Keeps a soft consonant at either end.
_SOURCE_RATES = range(4_000, 384_001)
_BLOCK = 16_384


class AudioError(Exception):
    """The bytes are not audio that is fit to play."""


def read(path: Path) -> Pcm:
    """Read back a file that `write` made."""
    try:
        with wave.open(str(path)) as file:
            layout = file.getnchannels(), file.getsampwidth(), file.getframerate()
            promised = file.getnframes()
            data = file.readframes(promised)
    except (wave.Error, EOFError, RuntimeError) as error:
        raise AudioError(_("{path} is not a WAV file").format(path=path)) from error
    if layout != (1, _SAMPLE_BYTES, RATE) or len(data) != promised * _SAMPLE_BYTES:
        raise AudioError(_("{path} is damaged").format(path=path))
    return np.frombuffer(data, np.int16).copy()


def write(path: Path, pcm: Pcm) -> None:
    """Write a WAV file that is either whole or not there, even after a power cut."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            with wave.open(file, "wb") as wav:
                wav.setparams((1, _SAMPLE_BYTES, RATE, len(pcm), "NONE", ""))
                wav.writeframes(pcm.tobytes())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def decode(data: bytes, *, max_seconds: float) -> Pcm:
    """Turn an MP3, WAV, FLAC or Ogg file into levelled mono at RATE."""
    if is_truncated(data):
        raise AudioError(_("the audio is cut short"))
    samples = _decoded(data, max_seconds)
    if not np.isfinite(samples).all():
        raise AudioError(_("the audio is damaged"))
    if len(samples):
        samples -= samples.mean()  # A steady offset is not sound.
    if not len(_sounding_frames(samples)):
        raise AudioError(_("the audio is silent"))
    return _levelled(samples)


def levelled(pcm: Pcm) -> Pcm:
    """Bring sound to the common loudness. Silence stays as it is."""
    return _levelled(_as_samples(pcm))


def trimmed(pcm: Pcm) -> Pcm:
    """Drop the silence before and after the sound."""
    frames = _sounding_frames(_as_samples(pcm))
    if not len(frames):
        return pcm[:0]
    return pcm[max(0, frames[0] * _FRAME - _TRIM_MARGIN) : (frames[-1] + 1) * _FRAME + _TRIM_MARGIN]


def sounding_seconds(pcm: Pcm) -> float:
    """How long the sound lasts, pauses left out."""
    return len(_sounding_frames(_as_samples(pcm))) * _FRAME / RATE


def silence(seconds: float) -> Pcm:
    return np.zeros(round(seconds * RATE), np.int16)


def _decoded(data: bytes, max_seconds: float) -> Samples:
    """Decode block by block, since a small file can unpack to hours."""
    import soundfile
    import soxr

    try:
        with soundfile.SoundFile(io.BytesIO(mp3.open_ended(data))) as file:
            file.seekable = lambda: False  # Or it seeks after each block, which puts clicks in MP3.
            if file.samplerate not in _SOURCE_RATES:
                raise AudioError(_("the audio is damaged"))
            resampler = soxr.ResampleStream(file.samplerate, RATE, 1)
            blocks, frames = [], 0
            while len(block := file.read(_BLOCK, "float32", always_2d=True)):
                frames += len(block)
                if frames > max_seconds * file.samplerate:
                    message = _("the audio is longer than {seconds:g} s")
                    raise AudioError(message.format(seconds=max_seconds))
                blocks.append(resampler.resample_chunk(block.mean(axis=1)))
    except soundfile.SoundFileError as error:
        raise AudioError(_("not a whole MP3, WAV, FLAC or Ogg file")) from error
    blocks.append(resampler.resample_chunk(np.zeros(0, np.float32), last=True))
    return np.concatenate(blocks)


def _as_samples(pcm: Pcm) -> Samples:
    return pcm.astype(np.float32) / np.float32(_FULL_SCALE)


def _frame_levels(samples: Samples) -> NDArray[np.float64]:
    frames = samples[: len(samples) // _FRAME * _FRAME].reshape(-1, _FRAME)
    return np.asarray(np.sqrt(np.square(frames, dtype=np.float64).mean(axis=1)))


def _sounding_frames(samples: Samples) -> NDArray[np.intp]:
    levels = _frame_levels(samples)
    return np.flatnonzero(levels > max(_SILENCE, levels.max(initial=0) * _PAUSE_BELOW_PEAK))


def _levelled(samples: Samples) -> Pcm:
    levels = _frame_levels(samples)[_sounding_frames(samples)]
    if len(levels):
        samples = _limited(samples * np.float32(_LOUDNESS / np.sqrt(np.square(levels).mean())))
    return np.round(samples * _FULL_SCALE).astype(np.int16)


def _limited(samples: Samples) -> Samples:
    """Round off the few peaks above the knee, which would otherwise clip."""
    room = _CEILING - _KNEE
    rounded = np.sign(samples) * (_KNEE + room * np.tanh((np.abs(samples) - _KNEE) / room))
    return np.where(np.abs(samples) > _KNEE, rounded, samples)
