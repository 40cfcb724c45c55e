"""One device's use of a link: ask, and believe only the answer to that very question.

Serial protocols number nothing, so two things can pass for an answer: our own bytes, echoed by
the adapter, and the late answer to an earlier request. Both are ruled out here, for every driver.
"""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from gettext import gettext as _
from typing import Any, Generic, TypeVar

from pydantic import Field

from drivers.clock import monotonic
from drivers.errors import LinkDown, NoAnswer
from drivers.links.link import Link
from drivers.links.sprint import FastWriteSequence, Order
from drivers.links.turns import Turn, Urgency
from drivers.wiring import Options

T = TypeVar("T")

# Modbus RTU needs 3.5 characters of silence between frames; it harms no other protocol.
FRAME_GAP_BYTES = 3.5
# An answer is given the time that this many bytes take, on top of the time-out.
LONGEST_ANSWER_BYTES = 256
# An answer this late is taken to be lost, and no more than this many can be on their way.
LATE_ANSWER_WINDOW = 60.0
MOST_LATE_ANSWERS = 4
# A silent device keeps the bus only this long once a warning is waiting for another.
SILENT_GRACE = 0.05
# Fewer bytes than this may equal the start of a request by chance.
SHORTEST_ECHO = 3


class PortOptions(Options):
    timeout: float | None = Field(None, gt=0, le=120)


@dataclass(slots=True)
class Request(Generic[T]):
    frame: bytes
    # Picks our answer out of all that was heard since, skipping noise and other units' frames.
    # It returns a refusal like any other answer, and None while there is neither.
    find_answer: Callable[[bytes], T | None]
    # True where the right answer is the request itself, as with Modbus functions 5 and 6.
    mirrored: bool = False


class Port:
    def __init__(
        self,
        link: Link,
        timeout: float | None = None,
        probe: Callable[[], Request[Any]] | None = None,
    ) -> None:
        """`probe` makes a harmless query whose answer cannot be taken for a confirmation."""
        self.link = link
        self.timeout = timeout or link.default_timeout
        self.urgency = Urgency.ROUTINE
        self.silent = False
        self._probe = probe
        self._turn = Turn(link.turns, lambda: (self.urgency, self.silent))
        self._missed: deque[float] = deque(maxlen=MOST_LATE_ANSWERS)
        self._in_step_since_session = 0

    def turn(self) -> Turn:
        """Keep the link to ourselves. The task that holds it may ask for it again."""
        return self._turn

    async def ask(self, request: Request[T]) -> T:
        if self._turn.holder is not asyncio.current_task():
            async with self._turn:
                return await self.ask(request)
        was_open = self.link.is_open
        try:
            if not self._is_ready_for(request):
                await self._get_ready_for(request)
            return await self._exchange(request)
        except LinkDown:
            if not was_open:
                raise
        # A device that has restarted shows it only when we next write to it.
        await self._get_ready_for(request)
        return await self._exchange(request)

    @property
    def can_sprint(self) -> bool:
        """Where nothing but the answer can come, and no pause is due before the next frame."""
        link = self.link
        is_private = link.turns.sharers == 1 and link.echoes is False and not link.byte_time
        return is_private and link.is_open and self._in_step_since_session == link.session

    async def sprint(self, orders: Sequence[Order]) -> int:
        """How many were confirmed; ask for the others. Only in our turn, and if `can_sprint`."""
        link, loop = self.link, asyncio.get_running_loop()
        sprint, session, began = FastWriteSequence(link, orders), link.session, loop.time()
        sprint.start()
        link.first_hearer = lambda: link.session == session and sprint.hear()
        try:
            while True:
                await link.news.wait(loop, began + (sprint.confirmed + 1) * self.timeout)
                if not (sprint.may_go_on and self.can_sprint):
                    return sprint.confirmed
                if loop.time() >= began + (sprint.confirmed + 1) * self.timeout:
                    return sprint.confirmed
        finally:
            link.first_hearer = None
            if not sprint.is_done:
                self._missed.append(loop.time())
                self._in_step_since_session = 0

    def _is_ready_for(self, request: Request[T]) -> bool:
        link = self.link
        in_doubt = request.mirrored and link.echoes is None
        in_step = self._in_step_since_session == link.session and not in_doubt
        return link.is_open and (in_step or not self._probe)

    async def _get_ready_for(self, request: Request[T]) -> None:
        await self.link.open()
        if self._probe and not self._is_ready_for(request):
            await self._get_in_step(self._probe)

    async def _get_in_step(self, probe: Callable[[], Request[Any]]) -> None:
        """Flush out late answers, and learn whether the link echoes.

        A device answers in order. So after one answer more than it owes us, it owes none to
        any earlier request.
        """
        now = monotonic()
        owed = sum(now - missed < LATE_ANSWER_WINDOW for missed in self._missed)
        for _answer in range(owed + 1):
            await self._exchange(probe())
        self._in_step_since_session = self.link.session

    async def _exchange(self, request: Request[T]) -> T:
        link, loop = self.link, asyncio.get_running_loop()
        quiet_at = link.last_heard + FRAME_GAP_BYTES * link.byte_time
        if link.byte_time and (gap := quiet_at - loop.time()) > 0:
            session = link.session
            await asyncio.sleep(gap)
            if link.session != session:
                raise LinkDown(_("{link}: a new call replaced the old").format(link=link.address))
        link.inbox.clear()
        link.send(request.frame)
        try:
            answer = await self._await_answer(request)
        except BaseException:
            self._missed.append(loop.time())
            self._in_step_since_session = 0
            self._judge_echo(request, answered=False)
            raise
        self._judge_echo(request, answered=True)
        self.silent = False
        link.answered(self)
        return answer

    def _judge_echo(self, request: Request[T], *, answered: bool) -> None:
        link, heard = self.link, bytes(self.link.inbox)
        if request.mirrored:
            return
        if request.frame in heard:
            link.echoes = True
        elif link.echoes is False:
            return
        elif link.echoes and not request.frame.startswith(heard):
            link.echoes = None  # the echo was damaged, or the adapter has been changed
        elif answered and request.find_answer(heard[len(request.frame) // 2 :]) is None:
            link.echoes = False  # not even a damaged one would fit in front of the answer

    async def _await_answer(self, request: Request[T]) -> T:
        link, loop = self.link, asyncio.get_running_loop()
        sent = loop.time() + len(request.frame) * link.byte_time
        deadline = sent + self.timeout + LONGEST_ANSWER_BYTES * link.byte_time

        def find_in(heard: bytes) -> T | None:
            return request.find_answer(self._without_echo(request, heard))

        def find(inbox: bytearray) -> T | None:
            answer = find_in(bytes(inbox)) if inbox else None
            return link.reread(find_in) if answer is None else answer

        while (left := deadline - loop.time()) > 0:
            answer = await link.wait_for(find, min(left, SILENT_GRACE) if self.silent else left)
            if answer is not None:
                return answer
            quiet_for = loop.time() - max(sent, link.last_heard)
            if quiet_for >= SILENT_GRACE and link.turns.warning_waits():
                break
        self.silent = True
        explanation = self._explain_silence(request)
        link.unanswered(self)
        raise NoAnswer(explanation)

    def _without_echo(self, request: Request[T], heard: bytes) -> bytes:
        echoes = self.link.echoes
        if echoes is False and request.mirrored:
            return heard
        # Whatever came before the echo was sent before the device had our request.
        _before, echo, after = heard.partition(request.frame)
        if echo or echoes:
            return after
        return heard if echoes is False else _before_unfinished_echo(request.frame, heard)

    def _explain_silence(self, request: Request[T]) -> str:
        heard = bytes(self.link.inbox)
        if not heard:
            message = _("no answer on {link}: check the power, the unit number and the baud rate")
        elif heard == request.frame:
            message = _("only our own echo on {link}: the adapter works, the device is silent")
        else:
            message = _("no valid answer on {link}: check the baud rate, the driver and the wiring")
        return message.format(link=self.link.address)


def _before_unfinished_echo(frame: bytes, heard: bytes) -> bytes:
    if frame.startswith(heard):
        return b""
    at = -1
    while (at := heard.find(frame[:SHORTEST_ECHO], at + 1)) >= 0:
        if frame.startswith(heard[at:]):
            return heard[:at]
    return heard
