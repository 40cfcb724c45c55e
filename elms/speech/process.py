"""Follows the playlists. Words are ready at once, and sound follows clause by clause."""

import asyncio
import logging
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from gettext import gettext as _

from sqlalchemy import Connection

from elms.errors import ElmsError
from elms.faults import Faults
from elms.model.device import DeviceType
from elms.model.playlist import Item, Playlist
from elms.model.recording import Clause, Recording, VoiceInUse, recording_id
from elms.model.role import Role
from elms.site import Site, keep_doing
from elms.speech.alert_file import NotFetched, fetch_audio
from elms.speech.jobs import Job
from elms.speech.synthesis import Synthesiser
from elms.speech.wording import load_lexicon, words_for
from elms.store import attachments, audio_files, facts, playlists, recordings
from elms.store.wake import WakeSignal
from tts import clauses
from tts.lexicon import Lexicon

log = logging.getLogger(__name__)

_MOST_DOWNLOADS = 4


async def serve(site: Site) -> None:
    lexicon = await _lexicon(site)
    with site.store.bell(Role.SPEECH) as bell, Synthesiser(site, on_news=bell.ring) as studio:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(studio.run())
            await keep_doing(SpeechQueue(site, lexicon, studio, tasks, bell).step, bell)


async def _lexicon(site: Site) -> Lexicon:
    try:
        lexicon, trouble = load_lexicon(site.settings), None
    except ElmsError as error:
        lexicon, trouble = Lexicon.load(), str(error)
    await site.alarm("word-list", trouble)
    return lexicon


class SpeechQueue:
    """Queues the speech that the playlists need, and stores what is made of it."""

    def __init__(
        self,
        site: Site,
        lexicon: Lexicon,
        studio: Synthesiser,
        tasks: asyncio.TaskGroup,
        bell: WakeSignal,
    ) -> None:
        self._site, self._lexicon, self._studio = site, lexicon, studio
        self._tasks, self._bell = tasks, bell
        self._downloads = ThreadPoolExecutor(_MOST_DOWNLOADS, "alert-file")
        self._playlists: dict[str, Playlist] = {}
        self._jobs: dict[str, Job] = {}
        self._faults = Faults()
        self._saved: dict[str, Recording] | None = None
        self._speaking: VoiceInUse | None = None

    async def step(self) -> None:
        store = self._site.store
        current = await store.read(playlists.current, self._playlists, DeviceType.SPEAKER)
        if current.keys() != self._playlists.keys():
            self._playlists = current
            self._take_orders(current.values())
        if await store.read(recordings.ROWS.known_bad):
            self._saved = None  # so that all are written again
        made, speaking = {key: job.recording for key, job in self._jobs.items()}, self._studio.voice
        if (made, speaking) != (self._saved, self._speaking):
            await store.write(self._save, made, speaking)
            self._saved, self._speaking = made, speaking
        await self._site.alarm("speech-text", self._faults.message)

    def _take_orders(self, lists: Collection[Playlist]) -> None:
        earlier, self._jobs = self._jobs, {}
        ids = {entry.item: recording_id(entry.item) for each in lists for entry in each.entries}
        for item in sorted(ids, key=lambda item: item.precedence, reverse=True):
            if (key := ids[item]) not in self._jobs:
                self._jobs[key] = earlier.get(key) or self._new_job(key, item)
                self._jobs[key].item = item
        self._faults.keep_only({item.key.id for item in ids})
        self._studio.follow(lists, {item: self._jobs[key] for item, key in ids.items()})

    def _new_job(self, key: str, item: Item) -> Job:
        parts: Sequence[str] = []
        with self._faults.attempt(item.key.id):
            parts = clauses.split(words_for(item.text, self._lexicon))
        trouble = "" if parts else _("there is nothing in the text that can be spoken")
        files = None if item.audio_urls else ()
        job = Job(item, Recording(key, tuple(map(Clause, parts)), files, trouble))
        if item.audio_urls:
            self._tasks.create_task(self._attach(job))
        return job

    async def _attach(self, job: Job) -> None:
        settings, loop = self._site.settings, asyncio.get_running_loop()
        try:
            async with asyncio.timeout(settings.alert_file.timeout):
                urls = job.item.audio_urls
                enclosed = await self._site.store.read(attachments.named_in, urls)
                sounds = await loop.run_in_executor(
                    self._downloads, fetch_audio, urls, settings, enclosed
                )
            files = await self._studio.keep(job, sounds)
        except Exception as error:
            reason = "it did not arrive in time" if isinstance(error, TimeoutError) else error
            bug = not isinstance(error, NotFetched | OSError)
            message = "%s is spoken from its text, not its alertFile: %s"
            log.warning(message, job.item.key.id, reason, exc_info=bug)
            files = ()
        job.recording = replace(job.recording, attachments=files)
        self._bell.ring()

    def _save(
        self, db: Connection, made: dict[str, Recording], speaking: VoiceInUse | None
    ) -> None:
        saved = self._saved or {}
        recordings.save(db, [each for key, each in made.items() if each != saved.get(key)])
        if self._saved is None or saved.keys() - made.keys():
            recordings.keep_only(db, made)
        if self._site.store.is_shared:
            audio_files.offer(db, self._site.settings.audio_folder, made.values())
        if self._saved is None or speaking != self._speaking:
            facts.SPEAKING.put(db, speaking)
