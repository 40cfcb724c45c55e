"""Where the voices work: it fills in the recordings, and keeps their files on disk."""

import asyncio
import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from gettext import gettext as _
from typing import Self

from drivers.clock import monotonic
from elms.config.sections import MEGABYTE
from elms.model.playlist import Item, Playlist
from elms.model.recording import Clause, VoiceInUse
from elms.site import Site
from elms.speech.jobs import Job, next_job
from elms.store.unreadable import reason_of
from tts.audio import RATE, Pcm
from tts.cache import AudioCache
from tts.chain import SpeechError, Utterance, VoiceChain

log = logging.getLogger(__name__)

_RETRY = 5.0
_TIDY_EVERY = 10.0


class Synthesiser:
    """Runs the voices, and keeps their audio files."""

    def __init__(self, site: Site, on_news: Callable[[], None]) -> None:
        self._site, self._on_news = site, on_news
        settings, voices = site.settings, site.settings.voices
        self._cache = AudioCache(settings.audio_folder, settings.speech.cache_mb * MEGABYTE)
        self._best = voices[0].engine
        self._chain = VoiceChain(voices, self._cache)
        self._fastest = VoiceChain([it for it in voices if it.engine == "espeak"], self._cache)
        self._playlists: Collection[Playlist] = ()
        self._jobs: Mapping[Item, Job] = {}
        self._orders = asyncio.Event()
        self._cache_grew = True
        self.voice: VoiceInUse | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._chain.close()
        self._fastest.close()

    def follow(self, playlists: Collection[Playlist], jobs: Mapping[Item, Job]) -> None:
        self._playlists, self._jobs = playlists, jobs
        self._orders.set()

    async def keep(self, job: Job, sounds: Sequence[Pcm]) -> tuple[str, ...]:
        """The files for an alert's own audio. A drill's opens with its mark, as its text does."""
        if mark := job.item.mark:
            sounds = [(await asyncio.to_thread(self._chain.say, f"{mark}。")).pcm, *sounds]
        files = []
        for number, sound in enumerate(sounds):
            path = await asyncio.to_thread(self._cache.put, f"{job.recording.id}/{number}", sound)
            files.append(path.name)
        self._cache_grew = True
        return tuple(files)

    async def run(self) -> None:
        await asyncio.to_thread(self._chain.warm_up)
        while True:
            self._orders.clear()
            loops = [playlist.at(self._site.clock()) for playlist in self._playlists]
            if job := next_job(self._jobs, loops, monotonic()):
                await self._record_next(job)
            elif not await self._improve() and not await self._tidy():
                await self._raise_alarm()
                with suppress(TimeoutError):
                    resting = any(not job.recording.is_spoken for job in self._jobs.values())
                    async with asyncio.timeout(_RETRY if resting else _TIDY_EVERY):
                        await self._orders.wait()

    async def _record_next(self, job: Job) -> None:
        number = job.next_clause
        assert number is not None
        try:
            said = await self._record(job, number, self._fastest if job.hurried else self._chain)
        except SpeechError as error:
            job.recording = replace(job.recording, trouble=str(error))
            job.rests_until, job.hurried = monotonic() + _RETRY, False
            self._on_news()
        else:
            job.made(len(said.pcm) / RATE, monotonic())
        await self._raise_alarm()

    async def _raise_alarm(self) -> None:
        """It stands while any text that is to be played cannot be made, whatever others can."""
        jobs = self._jobs.values()
        failed = next((it for it in jobs if it.recording.trouble and it.recording.clauses), None)
        message = f"{failed.recording.trouble} ({failed.item.key.id})" if failed else None
        await self._site.alarm("speech", message)

    async def _record(self, job: Job, number: int, chain: VoiceChain) -> Utterance:
        words = job.recording.clauses[number].words
        try:
            said = await asyncio.to_thread(chain.say, words)
        except SpeechError:
            raise
        except Exception as error:  # one text must not silence all the others
            log.exception("Cannot speak %s", job.item.key.id)
            raise SpeechError(reason_of(error)) from error
        if said.path is None:
            message = _("speech cannot be saved in {folder}")
            raise SpeechError(message.format(folder=self._cache.folder))
        clauses = list(job.recording.clauses)
        clauses[number] = Clause(words, said.path.name, said.voice)
        provisional = any(each.file and each.voice != self._best for each in clauses)
        job.recording = replace(
            job.recording, clauses=tuple(clauses), trouble="", provisional=provisional
        )
        hurried = chain is self._fastest and said.voice != self._best
        reasons = (_("too much had to be spoken at once"),) if hurried else said.failures
        self.voice, self._cache_grew = VoiceInUse(said.voice, reasons), True
        self._on_news()
        return said

    async def _improve(self) -> bool:
        """With time to spare, have the best voice say one clause that another stood in for."""
        for job in self._jobs.values():
            if (
                job.recording.provisional
                and job.recording.is_spoken
                and monotonic() >= job.rests_until
            ):
                voices = [clause.voice == self._best for clause in job.recording.clauses]
                with suppress(SpeechError):
                    said = await self._record(job, voices.index(False), self._chain)
                    if said.voice == self._best:
                        return True
                job.rests_until = monotonic() + _TIDY_EVERY
                return True
        return False

    async def _tidy(self) -> bool:
        """Trim the cache. True if files have gone missing, and must be made again."""
        folder, jobs = self._cache.folder, list(self._jobs.values())
        needed = {folder / file for job in jobs for file in job.recording.files}
        if self._cache_grew:
            self._cache_grew = False
            with suppress(OSError):
                await asyncio.to_thread(self._cache.trim, needed)
        lost = await asyncio.to_thread(lambda: {it.name for it in needed if not it.exists()})
        for job in jobs:
            if lost.intersection(job.recording.files):
                _do_without(job, lost)
                self._on_news()
        return bool(lost)


def _do_without(job: Job, lost: Collection[str]) -> None:
    before = job.recording
    clauses = tuple(Clause(it.words) if it.file in lost else it for it in before.clauses)
    whole = not any(file in lost for file in before.attachments or ())
    job.recording = replace(
        before, clauses=clauses, attachments=before.attachments if whole else ()
    )
    job.needed_at, job.hurried = float("inf"), False
