"""Terminals with a speech chip: SYN6288, SYN6658 and XFS5152CE. We send text, and they speak it.

A chip has no queue, and its answers are single bytes that name no request. So a piece of text
counts as spoken only if an idle chip accepted it, and was not idle again too soon to have said it.
"""

import asyncio
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from gettext import gettext as _
from typing import ClassVar

from pydantic import Field

from drivers.clock import monotonic
from drivers.contract import Announcement, Speaker
from drivers.errors import DeviceError, DeviceFault, NoAnswer, WiringError
from drivers.links.pool import Links
from drivers.links.port import MOST_LATE_ANSWERS, Port, PortOptions, Request
from drivers.links.turns import Urgency
from drivers.speakers import chip_frames
from drivers.speakers.chip_frames import Command, Model, Reply, replies_in
from drivers.speakers.chip_listener import Listener
from drivers.speakers.patience import in_time
from drivers.wiring import Wiring

# The makers ask for more than 8 or 17 ms of silence before a frame.
FRAME_GAP = 0.02
# A chip that is speaking is asked this often, in case we miss its word that it has finished.
STATUS_INTERVAL = 2.0
# Seconds. A chip is stuck once it has had this long for each byte, and time for any tone.
LONGEST_BYTE, LONGEST_TONE = 0.5, 30.0
STOP_ATTEMPTS = 3
# A terminal that has ended this many texts unannounced, and none otherwise, never announces.
MOST_UNANNOUNCED = 2
STATES = (Reply.SPEAKING, Reply.IDLE)


class ChipOptions(PortOptions):
    volume: int = Field(100, ge=1, le=100)
    tone: bool = True
    # A longer frame holds the link for longer, and a modem is likelier to stall inside it.
    piece: int = Field(200, ge=40)
    # Characters a second. A chip that seems faster than this has not said them all.
    max_rate: float = Field(10, gt=0)


class ChipSpeaker(Speaker):
    model: ClassVar[Model]
    reports_start = True

    def __init__(self, wiring: Wiring, links: Links) -> None:
        super().__init__(wiring, links)
        self._options = options = ChipOptions.parse(wiring.options)
        if options.piece > self.model.capacity:
            message = _("piece={piece}: this chip takes at most {most} bytes")
            cause = message.format(piece=options.piece, most=self.model.capacity)
            raise WiringError("options", cause)
        self.port = self._port = Port(links.get(wiring.address), options.timeout)
        self._volume = options.volume
        self._known_idle = self._stopped = False
        # Whether it has been heard to say, unasked, that a text has ended.
        self._announces, self._unannounced = False, 0
        self._missed_an_answer = False
        self._answers_owed = 0
        self._sent_until = float("-inf")
        self._round_trip = 0.0

    async def play(self, announcement: Announcement) -> None:
        self._stopped = False
        pieces = self.model.pieces(await in_time(announcement.words()), self._options.piece)
        if not any(map(_syllables, pieces)):
            raise DeviceError(_("there is nothing to say"))
        if self._options.tone:
            await self._say(self.model.tone(announcement.priority, self._volume), shortest=0)
        for piece in pieces:
            shortest = _syllables(piece) / self._options.max_rate
            await self._say(self.model.speak(piece, self._volume), shortest)

    async def stop(self) -> None:
        if self.sounds_until is None:  # an earlier run may have left it with a text
            self.sounds_until = monotonic() + _longest(self._options.piece)
        self._stopped = True
        await self._silence()

    async def poll(self) -> bool:
        await self._status()
        return True

    async def set_volume(self, percent: int) -> None:
        """From the next piece of text on."""
        self._volume = percent

    async def _say(self, frame: bytes, shortest: float) -> None:
        async with self._port.turn():
            if self._answers_owed or not self._known_idle:
                await self._silence()
            self._check_not_stopped()
            self._known_idle = False
            longest = _longest(len(frame))
            self.sounds_until = monotonic() + longest
            await self._order(frame)
            began = self._sent_until
        self.started()
        with self._listening() as listener:
            is_in_doubt = await self._hear_out(listener, began + shortest, began + longest)
        self._check_not_stopped()
        if is_in_doubt and shortest:  # a tone is not worth saying everything again for
            raise DeviceFault(_("the chip fell silent unannounced: check its power supply"))
        self._known_idle, self.sounds_until = True, -math.inf

    @contextmanager
    def _listening(self) -> Iterator[Listener]:
        """While it speaks, our questions can wait. Once it has ended, the next piece cannot."""
        port, urgency = self._port, self._port.urgency

        def ended() -> None:
            port.urgency = min(port.urgency, urgency)

        port.urgency = max(urgency, Urgency.ROUTINE)
        try:
            with Listener(port.link, self.model.frame(Command.STATUS), ended) as listener:
                yield listener
        finally:
            ended()

    async def _hear_out(self, listener: Listener, earliest: float, latest: float) -> bool:
        """True if it may have been cut off. The link is free for others, except while we ask."""
        announced = spoke = False
        while await self._still_speaks(listener):
            spoke = True
            listener.still_speaking()
            if monotonic() > latest:
                self.sounds_until = monotonic() + LONGEST_TONE
                raise DeviceFault(_("the chip does not finish speaking"))
            announced = await listener.hears_the_end(STATUS_INTERVAL)
        # A long wait for the link must not pass for speech.
        too_soon = min(monotonic(), listener.idle_since) < earliest
        if not announced:
            await self._let_stray_answers_pass()
        listener.check()
        if too_soon and not self._stopped:
            raise DeviceFault(_("the chip fell silent too soon to have said everything"))
        self._announces |= announced
        if announced or self._stopped or not (spoke or self._missed_an_answer):
            return False
        return await self._is_end_in_doubt(listener)

    async def _is_end_in_doubt(self, listener: Listener) -> bool:
        """A chip that has lost its power is idle too, and its word of the restart may be lost."""
        if self._missed_an_answer:
            return True
        if self._port.link.turns.sharers > 1:
            return False  # its word of the end may have collided with another's frame
        if listener.idles < 2:  # one is the answer to our question
            await asyncio.sleep(self._round_trip + 2 * FRAME_GAP)
        if listener.idles >= 2:
            self._announces = True
            return False
        self._unannounced += 1
        return self._announces or self._unannounced <= MOST_UNANNOUNCED

    async def _still_speaks(self, listener: Listener) -> bool:
        """One lost answer is not worth cutting a warning off for."""
        self._missed_an_answer = False
        with suppress(NoAnswer):
            return await self._speaks(listener)
        self._missed_an_answer = True
        return await self._speaks(listener)

    async def _speaks(self, listener: Listener) -> bool:
        replies = await self._ask(self.model.frame(Command.STATUS), (*STATES, Reply.STARTED))
        if Reply.STARTED in replies:
            listener.note(replies)
        listener.check()
        return _last_state(replies) is Reply.SPEAKING

    async def _silence(self) -> None:
        """The stop goes first. Only the status that follows it is believed."""
        async with self._port.turn():
            for _attempt in range(STOP_ATTEMPTS):
                await self._order(self.model.frame(Command.STOP))
                if await self._fresh_status() is Reply.IDLE:
                    await self._let_stray_answers_pass()
                    self._known_idle, self.sounds_until = True, -math.inf
                    return
        self.sounds_until = monotonic() + _longest(self._options.piece)
        raise DeviceFault(_("the chip does not stop speaking"))

    async def _fresh_status(self) -> Reply:
        """A chip answers in order. After one answer more than it owed, it owes none."""
        for _answer in range(self._answers_owed):
            await self._status()
        self._answers_owed = 0
        return await self._status()

    async def _let_stray_answers_pass(self) -> None:
        """The "idle" that we took for our answer may have been unasked, with ours behind it."""
        await asyncio.sleep(self._round_trip + FRAME_GAP)

    async def _status(self) -> Reply:
        return _last_state(await self._ask(self.model.frame(Command.STATUS), STATES))

    async def _order(self, frame: bytes) -> None:
        await self._ask(frame, [Reply.ACCEPTED])
        self._round_trip = max(monotonic() - self._sent_until, 0)

    async def _ask(self, frame: bytes, wanted: Collection[Reply]) -> list[Reply]:
        def find_answer(heard: bytes) -> list[Reply] | None:
            replies = replies_in(heard)
            return replies if {*wanted, Reply.REFUSED}.intersection(replies) else None

        link = self._port.link
        async with self._port.turn():
            await link.open()
            await asyncio.sleep(max(link.last_heard, self._sent_until) + FRAME_GAP - monotonic())
            self._sent_until = monotonic() + len(frame) * link.byte_time
            try:
                replies = await self._port.ask(Request(frame, find_answer))
            except BaseException:
                self._answers_owed = min(self._answers_owed + 1, MOST_LATE_ANSWERS)
                raise
        if Reply.REFUSED in replies:
            raise DeviceFault(
                _("the chip refused a frame: check the chip's model and the baud rate")
            )
        return replies

    def _check_not_stopped(self) -> None:
        if self._stopped:
            raise DeviceError(_("the sound was stopped before its end"))


class Syn6288Speaker(ChipSpeaker):
    model = chip_frames.SYN6288


class Syn6658Speaker(ChipSpeaker):
    model = chip_frames.SYN6658


class Xfs5152Speaker(ChipSpeaker):
    model = chip_frames.XFS5152


def _longest(size: int) -> float:
    return size * LONGEST_BYTE + LONGEST_TONE


def _last_state(replies: list[Reply]) -> Reply:
    return [reply for reply in replies if reply in STATES][-1]


def _syllables(text: str) -> int:
    return sum(character.isalnum() for character in text)
