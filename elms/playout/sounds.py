"""Announcements made of what the speech process records, playable while it is still at work."""

import asyncio
from collections.abc import AsyncIterator, Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from gettext import gettext as _
from pathlib import Path
from typing import cast
from weakref import WeakValueDictionary

from drivers.clock import monotonic
from drivers.contract import SAMPLE_RATE, Announcement, Clip, Level
from elms.model.playlist import Item
from elms.model.recording import Recording, recording_id
from tts import audio
from tts.tones import attention_tone

# Longer than the speech process takes to give up on a voice and turn to the next.
_PATIENCE = 45
# An attachment may arrive while the tone sounds, until this long before its end.
_LAST_MOMENT = 0.4


class NoSpeech(Exception):
    """There is nothing to play, through no fault of the loudspeaker."""


class Sounds:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._wanted: set[str] = set()
        self._recordings: dict[str, Recording] = {}
        self._news = asyncio.Event()
        self._playing: WeakValueDictionary[Hashable, _Sound] = WeakValueDictionary()

    def want(self, items: Iterable[Item]) -> None:
        self._wanted = set(map(recording_id, set(items)))
        # A play goes on to its end although its item has been given other attachments.
        kept = self._wanted | {sound.id for sound in self._playing.values()}
        self._recordings = {key: it for key, it in self._recordings.items() if key in kept}

    @property
    def unfinished(self) -> list[str]:
        known = self._recordings
        return [key for key in self._wanted if key not in known or not known[key].is_final]

    def update(self, recordings: Mapping[str, Recording]) -> None:
        self._recordings |= recordings
        self._news.set()
        self._news.clear()

    def announcement(self, item: Item) -> Announcement:
        """The same for all horns that play it at once, so that they share its encodings."""
        details = Level(item.level), item.event_code, item.priority, bool(item.mark)
        key = recording_id(item)
        if (sound := self._playing.get((key, details))) is None:
            sound = self._playing[key, details] = _Sound(*details, sounds=self, id=key)
        return sound

    @contextmanager
    def playing(self, item: Item, on_words: Callable[[], None]) -> Iterator[Announcement]:
        """`on_words` is called whenever a driver is handed more than the tone."""
        sound = cast(_Sound, self.announcement(item))
        sound.listeners.append(on_words)
        try:
            yield sound
        finally:
            sound.listeners.remove(on_words)

    def peek(self, key: str) -> Recording | None:
        return self._recordings.get(key)

    async def once(
        self, key: str, is_ready: Callable[[Recording], bool], patience: float = _PATIENCE
    ) -> Recording:
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while (recording := self.peek(key)) is None or not is_ready(recording):
                    await self._news.wait()
                return recording
        raise NoSpeech(_("the speech was not made in time"))

    def read(self, key: str, file: str) -> Clip:
        try:
            return Clip(audio.read(self._folder / file))
        except (OSError, audio.AudioError) as error:
            self._recordings.pop(key, None)  # the speech process will notice, and make it again
            raise NoSpeech(_("the speech cannot be read: {error}").format(error=error)) from None


@dataclass(frozen=True, eq=False, kw_only=True)
class _Sound(Announcement):
    sounds: Sounds
    id: str
    listeners: list[Callable[[], None]] = field(default_factory=list)
    _clips: dict[str, Clip] = field(default_factory=dict)

    async def words(self) -> str:
        recording = await self.sounds.once(self.id, lambda _recording: True)
        if not recording.clauses:
            raise NoSpeech(recording.trouble)
        self._tell_of_words()
        return recording.words

    async def clips(self) -> AsyncIterator[Clip]:
        if (known := self.sounds.peek(self.id)) and known.trouble and not known.files:
            raise NoSpeech(known.trouble)  # a tone with nothing after it only bewilders
        tone = _tone(self.priority)
        last_moment = monotonic() + len(tone.samples) / SAMPLE_RATE - _LAST_MOMENT
        yield tone
        if attachments := await self._attachments(last_moment - monotonic()):
            for file in attachments:
                yield self._clip(file)
            return
        recording = await self.sounds.once(self.id, lambda _recording: True)
        for number in range(len(recording.clauses) or 1):
            yield self._clip(await self._clause(number))

    async def _attachments(self, patience: float) -> tuple[str, ...] | None:
        with suppress(NoSpeech):
            fetched = await self.sounds.once(
                self.id, lambda it: it.attachments is not None, patience
            )
            return fetched.attachments
        return None

    async def _clause(self, number: int) -> str:
        def file_in(recording: Recording) -> str:
            return recording.clauses[number].file if number < len(recording.clauses) else ""

        recording = await self.sounds.once(self.id, lambda it: bool(file_in(it) or it.trouble))
        if not (file := file_in(recording)):
            raise NoSpeech(recording.trouble)
        return file

    def _clip(self, file: str) -> Clip:
        if file not in self._clips:
            self._clips[file] = self.sounds.read(self.id, file)
        self._tell_of_words()
        return self._clips[file]

    def _tell_of_words(self) -> None:
        for listener in self.listeners:
            listener()


@cache
def _tone(priority: int) -> Clip:
    return Clip(attention_tone(priority))
