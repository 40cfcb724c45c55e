"""An early warning through one source of sound: the alarm, the count, and then the advice.

Drivers take clips as fast as they are offered, so each number is offered only when it is due.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from drivers.clock import monotonic
from drivers.contract import SAMPLE_RATE, Announcement, Clip, Level, Speaker
from elms.model.countdown import HEADING, SPOKEN_ADVICE, Countdown, call_of, level_of
from elms.playout.phrases import phrases
from elms.playout.player import turn_of
from tts.tones import attention_tone

# With fewer seconds than this, the alarm and the heading leave no room for a number.
_SHORTEST_COUNT = 4
# How soon a later report is noticed.
_GLANCE = 0.25
# A number may begin so long after its time. None is as short, so none is said twice.
_LEEWAY = 0.3
_AN_INSTANT = 0.001
# The least time that a device with its own voice takes to say one.
_A_NUMBER = 0.5
# For a terminal to be told of a broadcast, to fetch its sound, and to have its own lead-in.
_TIME_TO_TUNE_IN = 1.5


class CountdownAudio:
    """Sounds an earthquake's countdown through one loudspeaker."""

    def __init__(
        self,
        source: Speaker,
        latest: Callable[[], Countdown],
        clock: Callable[[], float],
        warm_at: float,
    ) -> None:
        """`latest` follows the series. An amplifier may be deaf until `warm_at`."""
        self._source, self._latest, self._clock, self._warm_at = source, latest, clock, warm_at
        lead_in = float(source.wiring.options.get("lead_in", 0))
        self._start_up = lead_in + (_TIME_TO_TUNE_IN if source.port else 0)
        self._has_opened = self._has_counted = False
        # When all that has been offered will have been heard.
        self._heard_at = -math.inf
        # How long a device with its own voice took over its last announcement.
        self._pace = 0.0

    async def sound(self) -> float:
        """Gives the moment at which the advice began."""
        if self._seconds_left() >= _SHORTEST_COUNT + self._start_up:
            while not self._has_counted and self._seconds_left() >= self._pace + 1:
                await self._count_until_the_shaking()
        began_at = monotonic()
        await self._source.play(self._announcement(self._advice_words, self._advice_clips))
        return began_at

    def _seconds_left(self) -> float:
        return self._latest().shaking.arrives_at - self._clock()

    async def _count_until_the_shaking(self) -> None:
        """Whatever a slow link or terminal still holds by then is cut off."""
        began_at, count = monotonic(), self._announcement(self._count_words, self._count_clips)
        playing = asyncio.create_task(self._source.play(count))
        try:
            while not playing.done() and (left := self._seconds_left()) > 0:
                await asyncio.wait([playing], timeout=min(max(left, _AN_INSTANT), _GLANCE))
        finally:
            playing.cancel()
            await asyncio.wait([playing])
        if playing.cancelled():
            self._has_counted = True
            with suppress(Exception):  # the advice is tried all the same, and tells what is wrong
                await self._source.stop()
        else:
            playing.result()
            self._pace = monotonic() - began_at
            await asyncio.sleep(1 - self._pace)

    async def _count_words(self) -> str:
        """The number is the one that will hold once the device's own tone is over."""
        if not self._has_opened:
            self._has_opened = True
            return self._marked(f"{HEADING}。")
        async with turn_of(self._source):
            return self._marked(
                self._latest().words(self._clock() + max(self._pace - _A_NUMBER, 0))
            )

    async def _advice_words(self) -> str:
        return self._marked(SPOKEN_ADVICE if self._has_opened else f"{HEADING}。{SPOKEN_ADVICE}")

    def _marked(self, words: str) -> str:
        mark = self._latest().item.mark
        return f"{mark}，{words}" if mark else words

    async def _count_clips(self) -> AsyncIterator[Clip]:
        self._has_opened = self._has_counted = True
        self._heard_at = monotonic() + self._start_up
        yield self._offered(_alarm())
        said = await phrases()
        heading = [said[words] for words in (self._latest().item.mark, HEADING) if words]
        # Bare numbers mean nothing to those whose amplifier slept through the heading.
        again_at = self._warm_at if self._heard_at < self._warm_at else math.inf
        clips: list[Clip] | None = heading
        while clips is not None:
            for clip in clips:
                yield self._offered(clip)
            await asyncio.sleep(self._heard_at - monotonic())
            if monotonic() >= again_at:
                clips, again_at = heading, math.inf
            else:
                clips = await self._next_clips(said, [_alarm(), *heading])

    async def _next_clips(self, said: Mapping[str, Clip], filler: list[Clip]) -> list[Clip] | None:
        """The next number once it is due, or the filler if there is room for it before that."""
        while (seconds := self._latest().next_call(self._clock() - _LEEWAY)) is not None:
            wait = self._latest().begins(seconds) - self._clock()
            if wait >= _length(*filler):
                return filler
            if wait <= _AN_INSTANT:
                return [said[call_of(seconds)]]
            await asyncio.sleep(min(wait, _GLANCE))
        return None

    async def _advice_clips(self) -> AsyncIterator[Clip]:
        if not self._has_opened:
            yield _alarm()
        said = await phrases()
        for words in self._latest().item.mark, HEADING * (not self._has_opened), SPOKEN_ADVICE:
            if words:
                yield said[words]

    def _offered(self, clip: Clip) -> Clip:
        self._heard_at = max(self._heard_at, monotonic()) + _length(clip)
        return clip

    def _announcement(
        self, words: Callable[[], Awaitable[str]], clips: Callable[[], AsyncIterator[Clip]]
    ) -> Announcement:
        item, shaking = self._latest()
        level = Level(level_of(shaking.intensity))
        return _Live(level, item.event_code, item.priority, bool(item.mark), say=words, play=clips)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Live(Announcement):
    say: Callable[[], Awaitable[str]]
    play: Callable[[], AsyncIterator[Clip]]

    async def words(self) -> str:
        return await self.say()

    def clips(self) -> AsyncIterator[Clip]:
        return self.play()


@cache
def _alarm() -> Clip:
    """Two sweeps of the siren: every second of tone is a second without words."""
    return Clip(attention_tone(0)[: round(0.9 * SAMPLE_RATE)])


def _length(*clips: Clip) -> float:
    return sum(len(clip.samples) for clip in clips) / SAMPLE_RATE
