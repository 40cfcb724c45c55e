"""Voices in order of preference: the first that gives sound audio speaks the clause."""

import logging
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from gettext import gettext as _
from pathlib import Path
from time import monotonic
from typing import Self

import numpy as np

from tts import audio
from tts.audio import AudioError, Pcm
from tts.cache import AudioCache
from tts.clauses import syllables
from tts.engines.process import EngineError, EngineProcess
from tts.voices import VoiceSpec, availability, default_voices

__all__ = ["SpeechError", "Utterance", "VoiceChain", "VoiceSpec", "availability", "default_voices"]

log = logging.getLogger(__name__)

FIRST_REST, LONGEST_REST = 30, 600  # Seconds. The rest doubles with each failure in a row.
_SHORTEST_SYLLABLE = 0.11  # Seconds of sound at normal speed; Kokoro takes 0.16 or more.
_LONGEST_SYLLABLE = 1.0
_LEAD_IN_AND_TAIL = 5.0
_PAUSES = {"。": 0.4, "！": 0.4, "？": 0.4, "；": 0.3, "：": 0.3, "，": 0.2, "、": 0.12}
_PAUSE_WITHIN_PHRASE = 0.05
_CACHE_FORMAT = 1  # Raise it when the same words and voice should give other audio.


class SpeechError(Exception):
    """No voice could speak the clause."""


@dataclass(frozen=True, eq=False)
class Utterance:
    pcm: Pcm
    voice: str  # The engine that spoke.
    path: Path | None  # None without a cache, or if it could not be written.
    failures: tuple[str, ...]  # "engine: reason" for each voice passed over.


class VoiceChain:
    """Speaks one clause at a time. `close` may come from another thread, and ends a `say`."""

    def __init__(self, voices: Iterable[VoiceSpec], cache: AudioCache | None = None) -> None:
        self._voices = [_Voice(spec) for spec in voices]
        self._cache = cache
        self._busy = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        for voice in self._voices:
            voice.close()

    def warm_up(self) -> None:
        """Load the voice that would speak next. Those after it start only when needed."""
        with self._busy:
            for voice in self._voices:
                with suppress(EngineError):
                    if not voice.resting:
                        voice.warm_up()
                        return

    def say(self, clause: str) -> Utterance:
        if not syllables(clause):
            raise SpeechError(_("there is nothing to say"))
        with self._busy:
            # A resting voice is still better than none.
            for voice in sorted(self._voices, key=lambda each: self._passes(each, clause)):
                with suppress(EngineError):
                    return self._say_with(voice, clause)
            failures = "; ".join(voice.failure for voice in self._voices)
        raise SpeechError(_("no voice could speak ({failures})").format(failures=failures))

    def _passes(self, voice: "_Voice", clause: str) -> bool:
        return voice.resting and not self._cached(voice.key(clause))

    def _say_with(self, voice: "_Voice", clause: str) -> Utterance:
        key = voice.key(clause)
        pcm, path = self._cached(key) or self._stored(key, voice.say(clause))
        better = self._voices[: self._voices.index(voice)]
        return Utterance(pcm, voice.spec.engine, path, tuple(each.failure for each in better))

    def _cached(self, key: str) -> tuple[Pcm, Path] | None:
        with suppress(OSError, AudioError):  # Another process may evict it meanwhile.
            if self._cache and (path := self._cache.get(key)):
                return audio.read(path), path
        return None

    def _stored(self, key: str, pcm: Pcm) -> tuple[Pcm, Path | None]:
        try:
            return pcm, self._cache.put(key, pcm) if self._cache else None
        except OSError as error:
            log.warning("Speech cannot be cached: %s", error)
            return pcm, None


class _Voice:
    """One voice's process, and its record of failure."""

    def __init__(self, spec: VoiceSpec) -> None:
        self.spec = spec
        self.failure = ""
        self._process: EngineProcess | None = None
        self._closed = False
        self._rest = 0.0
        self._rests_until = float("-inf")

    @property
    def resting(self) -> bool:
        return monotonic() < self._rests_until

    def key(self, clause: str) -> str:
        spec = self.spec
        return f"{_CACHE_FORMAT}|{spec.engine}|{spec.effective_name}|{spec.speed:g}|{clause}"

    def warm_up(self) -> None:
        try:
            self._loaded()
        except EngineError as error:
            raise self._failed(error) from error

    def say(self, clause: str) -> Pcm:
        try:
            pcm = _finished(self._loaded().speak(clause), clause, self.spec.speed)
        except (EngineError, AudioError) as error:
            raise self._failed(error) from error
        if self.failure:
            log.info("The %s voice works again", self.spec.engine)
        self.failure, self._rest, self._rests_until = "", 0, float("-inf")
        return pcm

    def close(self) -> None:
        self._closed = True
        self._stop()

    def _loaded(self) -> EngineProcess:
        if self._process and self._process.alive:
            return self._process
        self._stop()
        if reason := availability(self.spec):
            raise EngineError(reason)
        self._process = process = EngineProcess(self.spec)
        if self._closed:  # Checked last, so that a `close` at any moment ends the process.
            raise EngineError(_("speech is shutting down"))
        process.load()
        return process

    def _failed(self, error: Exception) -> EngineError:
        self._stop()
        if not self.failure and not self._closed:
            log.warning("The %s voice failed: %s", self.spec.engine, error)
        self.failure = f"{self.spec.engine}: {error}"
        self._rest = min(max(2 * self._rest, FIRST_REST), LONGEST_REST)
        self._rests_until = monotonic() + self._rest
        return EngineError(self.failure)

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.stop()


def _finished(file: bytes, clause: str, speed: float) -> Pcm:
    """Check an engine's audio against its text, and end it with the pause that the text asks."""
    if not file:
        raise AudioError(_("it gave no audio"))
    scale = syllables(clause) / speed
    pcm = audio.decode(file, max_seconds=_LEAD_IN_AND_TAIL + scale * _LONGEST_SYLLABLE)
    if audio.sounding_seconds(pcm) < scale * _SHORTEST_SYLLABLE:
        raise AudioError(_("the audio is too short for its text"))
    pause = _PAUSES.get(clause[-1], _PAUSE_WITHIN_PHRASE)
    return np.concatenate([audio.trimmed(pcm), audio.silence(pause / speed)])
