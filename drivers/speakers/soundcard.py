"""A sound card of this machine, wired to an amplifier. A process of its own does the playing."""

import asyncio
import json
import os
import subprocess
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from gettext import gettext as _
from typing import Any

import numpy as np
import soxr
from pydantic import Field

from drivers.contract import SAMPLE_RATE, Announcement, Clip, Speaker
from drivers.errors import DeviceError, LinkDown, NoAnswer, WiringError
from drivers.links.pool import Links
from drivers.speakers import soundcard_player
from drivers.speakers.patience import in_time
from drivers.speakers.soundcard_player import HEADER, Order, Problem
from drivers.wiring import Options, Wiring

BLOCK = SAMPLE_RATE // 10
# The player is kept this many blocks ahead, so that a busy event loop is not heard.
BLOCKS_AHEAD = 10


class SoundCardOptions(Options):
    volume: int = Field(100, ge=1, le=100)
    timeout: float = Field(10, gt=0, le=120)


class SoundCardSpeaker(Speaker):
    schemes = frozenset({"audio"})
    shares_sound = True
    reports_start = True
    watch_interval = None  # a card that is gone fails the play

    def __init__(self, wiring: Wiring, links: Links) -> None:
        super().__init__(wiring, links)
        Options.parse(wiring.address.parameters, "link")
        options = SoundCardOptions.parse(wiring.options)
        name = wiring.address.target
        if not name or not name.isprintable():
            raise WiringError(
                "link", _("{name} is not a sound card's name").format(name=repr(name))
            )
        self._volume, self._timeout = options.volume, options.timeout
        self._card = links.shared(wiring.address, lambda: _Card(name))
        self._playing: _Player | None = None

    async def play(self, announcement: Announcement) -> None:
        async with self._card.opened(self._timeout) as (player, rate, channels):
            self._playing = player
            self.started()
            try:
                clips = announcement.clips()
                while clip := await in_time(anext(clips, None)):
                    for block in self._blocks(clip, rate, channels):
                        player.send(Order.SOUND, block)
                        await player.catch_up(self._timeout, leaving=BLOCKS_AHEAD)
                await player.ask(Order.FINISH, self._timeout)
            finally:
                self._playing = None

    def _blocks(self, clip: Clip, rate: int, channels: int) -> Iterator[bytes]:
        resampler = soxr.ResampleStream(SAMPLE_RATE, rate, 1)
        for start in range(0, len(clip.samples), BLOCK):
            block = clip.samples[start : start + BLOCK].astype(np.float32) * (self._volume / 100)
            block = resampler.resample_chunk(block, last=start + BLOCK >= len(clip.samples))
            yield block.round().clip(-0x8000, 0x7FFF).astype(np.int16).repeat(channels).tobytes()

    async def stop(self) -> None:
        if self._playing:
            await self._playing.end()
        await self._card.get_ready()

    async def close(self) -> None:
        if self._playing:
            await self._playing.end()

    async def poll(self) -> bool:
        await self._card.check(self._timeout)
        return True

    async def set_volume(self, percent: int) -> None:
        self._volume = min(max(percent, 1), 100)


class _Card:
    """What the devices on one card share: a player, started again whenever it has ended."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._player: _Player | None = None
        self._asking, self._playing = asyncio.Lock(), asyncio.Lock()
        self._sounding = False

    async def get_ready(self) -> None:
        """Start the player ahead of need. If that fails, the next poll says why."""
        if not self._asking.locked():
            async with self._asking:
                with suppress(LinkDown):
                    await self._living_player()

    async def check(self, timeout: float) -> None:
        async with self._asking:
            # A card that is playing cannot be opened again, and shows by playing that it is well.
            if not self._sounding:
                await (await self._living_player()).ask(Order.CHECK, timeout)

    @asynccontextmanager
    async def opened(self, timeout: float) -> "AsyncIterator[tuple[_Player, int, int]]":
        async with self._playing:
            async with self._asking:
                player = await self._living_player()
                settings = await player.ask(Order.OPEN, timeout)
                self._sounding = True
            try:
                yield player, settings["samplerate"], settings["channels"]
            except BaseException:
                await player.end()
                raise
            finally:
                self._sounding = False

    async def close(self) -> None:
        if self._player:
            await self._player.end()

    async def _living_player(self) -> "_Player":
        if not (self._player and self._player.alive):
            self._player = _Player(self._name, await _start(self._name))
        return self._player


class _Player:
    """Our end of the player's process. Any failure or cancellation ends that process."""

    def __init__(self, name: str, process: asyncio.subprocess.Process) -> None:
        self._name, self._process = name, process
        self._unanswered = 0
        self._ended = False

    @property
    def alive(self) -> bool:
        return not self._ended and self._process.returncode is None

    def send(self, order: Order, sound: bytes = b"") -> None:
        assert self._process.stdin
        self._unanswered += 1
        if not self._process.stdin.is_closing():
            self._process.stdin.write(HEADER.pack(order, len(sound)) + sound)

    async def ask(self, order: Order, timeout: float) -> dict[str, Any]:
        self.send(order)
        return await self.catch_up(timeout, leaving=0)

    async def catch_up(self, timeout: float, leaving: int) -> dict[str, Any]:
        """Read answers until only `leaving` are owed, and return the last."""
        answer: dict[str, Any] = {}
        try:
            while self._unanswered > leaving:
                answer = await self._answer(timeout)
                self._unanswered -= 1
        except BaseException:
            await self.end()
            raise
        return answer

    async def _answer(self, timeout: float) -> dict[str, Any]:
        assert self._process.stdout
        try:
            async with asyncio.timeout(timeout):
                line = await self._process.stdout.readline()
        except TimeoutError:
            raise NoAnswer(_("the sound card {name} hangs").format(name=self._name)) from None
        if self._ended:
            raise DeviceError(_("the sound was stopped before its end"))
        try:
            answer: dict[str, Any] = json.loads(line)
        except ValueError:
            answer = {"problem": Problem.FAILED, "detail": _("its process ended unexpectedly")}
        if "problem" in answer:
            raise LinkDown(_explain(self._name, Problem(answer["problem"]), answer["detail"]))
        return answer

    async def end(self) -> None:
        """The system drops whatever a dead process had queued for the card."""
        self._ended = True
        with suppress(ProcessLookupError):
            self._process.kill()
        with suppress(TimeoutError):  # A process that is stuck in the kernel cannot die yet.
            async with asyncio.timeout(1):
                await self._process.wait()


async def _start(name: str) -> asyncio.subprocess.Process:
    try:
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", soundcard_player.__name__, name),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # out of Ctrl-C's reach
        )
    except OSError as error:
        raise LinkDown(_explain(name, Problem.FAILED, str(error))) from None


def _explain(name: str, problem: Problem, detail: str) -> str:
    messages = {
        Problem.NO_PORTAUDIO: _("cannot load PortAudio (Debian package libportaudio2): {detail}"),
        Problem.MISSING: _(
            "no sound card {name}: is it plugged in and free, and this user in the group audio?"
            " Outputs found: {detail}"
        ),
        Problem.AMBIGUOUS: _("several sound cards match {name}: {detail}"),
        Problem.FAILED: _("the sound card {name} failed: {detail}"),
    }
    return messages[problem].format(name=name, detail=detail or _("none"))
