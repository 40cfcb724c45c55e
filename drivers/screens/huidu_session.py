"""One conversation with a Huidu card: the greeting, the heartbeat and calls."""

import asyncio
from contextlib import suppress
from functools import partial
from gettext import gettext as _

from drivers.errors import DeviceFault, LinkDown
from drivers.links.port import Port, Request
from drivers.screens import huidu_packets as hd
from drivers.screens.huidu_packets import Answer, Element

# The card hangs up after twice this long without hearing from us.
HEARTBEAT_INTERVAL = 30


class Session:
    """Requests carry no number. So a call that fails ends the connection, and with it any
    late answer that could be taken for the next call's."""

    def __init__(self, port: Port) -> None:
        self._port, self._link = port, port.link
        self._guid = hd.NO_GUID_YET
        # The link's session in which the card was last greeted; 0 before that.
        self.number = 0
        self._heartbeat: asyncio.TimerHandle | None = None

    async def call(self, method: str, *children: Element) -> Answer:
        """The answer may be a refusal by name, which is for the caller to judge."""
        async with self._port.turn():
            try:
                return await self._call(method, *children)
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        if self._heartbeat:
            self._heartbeat.cancel()
        self._link.close()

    @property
    def _greeted(self) -> bool:
        return self._link.is_open and self._link.session == self.number

    async def _call(self, method: str, *children: Element) -> Answer:
        if self._greeted:
            answer = await self._ask(method, *children)
            if self._greeted and answer.error is None and answer.result != "kInvalidGUID":
                return answer
            # The card has restarted, or lost its place in the conversation.
            self.close()
        await self._greet()
        return _unless_error(await self._ask(method, *children))

    async def _greet(self) -> None:
        _unless_error(await self._port.ask(Request(hd.VERSION_REQUEST, hd.version_answer)))
        self._guid = hd.NO_GUID_YET
        answer = await self._ask("GetIFVersion", hd.element("version", value=1000000))
        self._guid = accepted(_unless_error(answer)).guid
        self.number = self._link.session

    async def _ask(self, method: str, *children: Element) -> Answer:
        frame = hd.call(self._guid, method, *children)
        answer = await self._port.ask(Request(frame, partial(hd.call_answer, method)))
        self._beat_later()
        return answer

    def _beat_later(self) -> None:
        if self._heartbeat:
            self._heartbeat.cancel()
        self._heartbeat = asyncio.get_running_loop().call_later(HEARTBEAT_INTERVAL, self._beat)

    def _beat(self) -> None:
        # It needs no turn: it is not answered, and every request is written in one piece.
        if self._greeted:
            with suppress(LinkDown):
                self._link.send(hd.HEARTBEAT)
            self._beat_later()


def accepted(answer: Answer, *also: str) -> Answer:
    """`answer`, if it is a success or one of the refusals in `also`."""
    # A program is taken even if a file that it needs, such as its font, is missing.
    results = [
        answer.result,
        *(file.get("result", "") for file in answer.out.iterfind("files/file")),
    ]
    if refusals := [result for result in results if result not in (hd.SUCCESS, *also)]:
        message = _("the card refused {method} with {result}")
        raise DeviceFault(message.format(method=answer.out.get("method"), result=refusals[0]))
    return answer


def _unless_error(answer: Answer) -> Answer:
    if answer.error is None:
        return answer
    causes = {
        3: _("it wants a newer version of the protocol"),
        4: _("another program is connected to it"),
        9: _("it is out of space"),
    }
    message = _("the card refused with error {error}: {cause}")
    cause = causes.get(answer.error, _("see its manual"))
    raise DeviceFault(message.format(error=answer.error, cause=cause))
