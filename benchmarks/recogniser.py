"""Scores speech by what a recogniser hears: edit distance on pinyin, with tones left out.

Needs torch, transformers and ctranslate2, which ELMS itself does not.
"""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import cn2an
import ctranslate2
import numpy as np
import soxr
from pypinyin import lazy_pinyin
from transformers import WhisperProcessor

from tts.audio import RATE, Pcm

MODEL = "openai/whisper-small"
CONVERTED = Path.home() / ".cache" / "whisper-small-ct2"
PROMPT = ("<|startoftranscript|>", "<|zh|>", "<|transcribe|>", "<|notimestamps|>")
MODEL_RATE = 16_000
LONGEST, SHORTEST = 28 * RATE, 10 * RATE  # Whisper hears 30 s at a time.
PAUSE = RATE // 4

# How Whisper writes what it heard. Not the normaliser's rules, which are under test.
WRITTEN_FORMS = (
    (r"(?<=\d)[-~](?=\d)", "到"),
    (r"([\d.]+)%", r"百分之\1"),
    ("°C", "摄氏度"),
    ("mm", "毫米"),
    ("cm", "厘米"),
    ("km", "公里"),
    (r"\d{4}(?=年)|(?<=[时時点點])0\d", lambda match: cn2an.an2cn(match[0], "direct")),
    (r"\d{1,12}(?:\.\d{1,4})?", lambda match: cn2an.an2cn(match[0])),
)


class Recogniser:
    """Greedy, in 8 bits, and given no hint of the text."""

    def __init__(self) -> None:
        if not (CONVERTED / "model.bin").exists():
            converter = ctranslate2.converters.TransformersConverter(MODEL)
            converter.convert(str(CONVERTED), quantization="int8", force=True)
        self._processor = WhisperProcessor.from_pretrained(MODEL)
        self._model = ctranslate2.models.Whisper(str(CONVERTED), compute_type="int8")

    def hear(self, pcm: Pcm) -> str:
        return " ".join(map(self._transcribe, pieces(pcm)))

    def _transcribe(self, pcm: Pcm) -> str:
        samples = soxr.resample(pcm.astype(np.float32) / 2**15, RATE, MODEL_RATE)
        features = self._processor(samples, sampling_rate=MODEL_RATE, return_tensors="np")
        view = ctranslate2.StorageView.from_array(np.ascontiguousarray(features.input_features))
        [result] = self._model.generate(view, [list(PROMPT)], beam_size=1)
        options = {"skip_special_tokens": True, "clean_up_tokenization_spaces": False}
        return str(self._processor.decode(result.sequences_ids[0], **options))


def pieces(pcm: Pcm) -> Iterator[Pcm]:
    """Cut a long clip in its quietest pauses, leaving no piece too short to give context."""
    while len(pcm) > LONGEST:
        energy = np.cumsum(np.abs(pcm[: min(LONGEST, len(pcm) - SHORTEST)], dtype=np.float64))
        in_window = energy[SHORTEST + PAUSE :] - energy[SHORTEST:-PAUSE]
        cut = SHORTEST + int(in_window.argmin()) + PAUSE // 2
        yield pcm[:cut]
        pcm = pcm[cut:]
    yield pcm


def syllables(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text)
    for pattern, reading in WRITTEN_FORMS:
        text = re.sub(pattern, reading, text)
    return [sound for run in re.findall(r"[^\W\d_]+", text) for sound in lazy_pinyin(run)]


def errors(expected: str, heard: str) -> tuple[int, int]:
    """Wrong syllables and all syllables. A transcript that runs away counts as all wrong."""
    wanted, got = syllables(expected), np.array(syllables(heard), dtype=str)
    steps = np.arange(len(got) + 1)
    distances = steps
    for count, sound in enumerate(wanted, 1):
        swapped_or_lost = np.minimum(distances[:-1] + (got != sound), distances[1:] + 1)
        distances = np.minimum.accumulate(np.append(count, swapped_or_lost) - steps) + steps
    return min(int(distances[-1]), len(wanted)), len(wanted)
