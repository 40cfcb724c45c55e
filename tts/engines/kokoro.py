"""Kokoro-82M on ONNX Runtime: the default voice once it is installed."""

import io
import json
import tempfile
from pathlib import Path

import jieba
import numpy as np
import onnxruntime
import soundfile
from misaki.zh import ZHG2P

from tts.voices import kokoro_files

MODEL_RATE = 24_000
MOST_TOKENS = 510
_STYLE_WIDTH = 256
_EDGE = 0  # The token before and after every utterance.


class Kokoro:
    def __init__(self, name: str, folder: Path, speed: float) -> None:
        model, tokenizer, voice = (folder / file for file in kokoro_files(name))
        self._vocabulary = json.loads(tokenizer.read_bytes())["model"]["vocab"]
        # One style for each length of utterance.
        self._styles = np.fromfile(voice, "<f4").reshape(MOST_TOKENS, 1, _STYLE_WIDTH)
        self._speed = np.array([speed], np.float32)
        self._phonemes = ZHG2P()
        self._session = _session(model)
        _load_word_list()

    def speak(self, words: str) -> bytes:
        phonemes = self._phonemes(words)[0]
        tokens = [self._vocabulary[sound] for sound in phonemes if sound in self._vocabulary]
        if not 0 < len(tokens) <= MOST_TOKENS:
            raise ValueError(f"Kokoro takes 1 to {MOST_TOKENS} sounds, not {len(tokens)}")
        inputs = {
            "input_ids": np.array([[_EDGE, *tokens, _EDGE]], np.int64),
            "style": self._styles[len(tokens) - 1],
            "speed": self._speed,
        }
        samples = self._session.run(None, inputs)[0].ravel()
        file = io.BytesIO()
        soundfile.write(file, samples, MODEL_RATE, "FLOAT", format="WAV")  # Peaks pass full scale.
        return file.getvalue()


def _session(model: Path) -> onnxruntime.InferenceSession:
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # A thread that spins while it waits takes a core from the gateway.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def _load_word_list() -> None:
    """Now, not on the first warning; and not from jieba's cache, which any user could write."""
    with tempfile.TemporaryDirectory() as private:
        jieba.dt.tmp_dir = private
        jieba.initialize()
