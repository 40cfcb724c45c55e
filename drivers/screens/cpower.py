"""Lumen (流明) C-Power cards, which show our text in window 0 in place of their programs."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from gettext import gettext as _
from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.contract import Pace, Page, Screen
from drivers.errors import DeviceFault, SwitchedOff
from drivers.links.pool import Links
from drivers.links.port import Port, PortOptions, Request
from drivers.screens import cpower_frames as cp
from drivers.screens.colours import Panel
from drivers.screens.cpower_frames import Code, Frame
from drivers.screens.rewrite import RewriteTimer
from drivers.screens.screenfuls import USUAL_SCROLL_RATE, screenfuls, scrolling, turning
from drivers.text import in_gb2312, in_gbk, pages_of
from drivers.wiring import Wiring

TCP_PORT = 5200
# The manual promises that one packet takes 200 Chinese characters.
PAGE_BYTES = 400
# Assumed for timing where the device list gives no size. The card cannot be asked.
USUAL_WIDTH, USUAL_HEIGHT = 128, 32
SCROLL_SPEED = 2


class CPowerOptions(PortOptions):
    framing: Literal["serial", "network"] | None = None
    id_code: str = Field("FFFFFFFF", pattern="^[0-9A-Fa-f]{8}$")
    width: int | None = Field(None, ge=8, le=4096)
    height: int | None = Field(None, ge=8, le=4096)
    panel: Panel = Panel.SINGLE
    font: Literal["12", "16", "24", "32", "40", "48", "56"] = "16"
    charset: Literal["gb2312", "gbk"] = "gb2312"
    scroll: bool = False
    scroll_rate: float = Field(USUAL_SCROLL_RATE, ge=1, le=10_000)
    rewrite: float = Field(60, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.width is None) != (self.height is None):
            raise ValueError(_("give both width and height, or neither"))
        return self


class CPowerScreen(Screen):
    unit: int
    ends_text_itself = False

    def __init__(self, wiring: Wiring, links: Links) -> None:
        super().__init__(wiring, links)
        self._options = options = CPowerOptions.parse(wiring.options)
        self.unit = wiring.unit_in(range(1, cp.ANY_CARD + 1), default=1)
        usual = "network" if wiring.address.scheme == "tcp" else "serial"
        self._networked = (options.framing or usual) == "network"
        link = links.get(wiring.address, TCP_PORT)
        self.port = self._port = Port(link, options.timeout, self._power_query)
        self._rewrite = RewriteTimer(options.rewrite)

    def paginate(self, text: str) -> list[str]:
        has = in_gbk if self._options.charset == "gbk" else in_gb2312
        return list(pages_of(text, has, PAGE_BYTES))

    def pace(self, page: Page) -> Pace:
        options = self._options
        if options.scroll:
            width = options.width or USUAL_WIDTH
            return scrolling(page, width, int(options.font), options.scroll_rate)
        return self._turning(page)[1]

    def _turning(self, page: Page) -> tuple[int, Pace]:
        options = self._options
        size = options.width or USUAL_WIDTH, options.height or USUAL_HEIGHT
        count = screenfuls(page.text, *size, int(options.font))
        return turning(page, count, step=1, longest=0xFFFF)

    async def show(self, page: Page) -> None:
        options = self._options
        async with self._port.turn():
            if options.width and options.height:
                await self._display(cp.one_window(options.width, options.height))
            await self._display(self._text(page).pack())
            self._rewrite.start(page, self.pace(page))
            await self._check_switched_on()

    async def clear(self) -> None:
        async with self._port.turn():
            # Blank first: a card with no stored program has nothing to draw over the warning.
            await self._display(self._text(Page(" ")).pack())
            await self._display(cp.BACK_TO_PROGRAMS)
        self._rewrite.stop()

    async def poll(self) -> bool:
        await self._check_switched_on()
        return not self._rewrite.due

    async def set_brightness(self, percent: int) -> None:
        await self._set(Code.BRIGHTNESS, cp.set_brightness(round(percent * cp.BRIGHTEST / 100)))

    async def set_clock(self, local_time: datetime) -> None:
        await self._set(Code.CLOCK, cp.set_clock(local_time))

    async def set_power(self, on: bool) -> None:
        if await self._port.ask(self._power_request(cp.set_power(on))) != on:
            raise DeviceFault(_("the card did not switch"))

    def _text(self, page: Page) -> cp.Text:
        options, font = self._options, int(self._options.font)
        colour = options.panel.colour(page.level).value
        text = cp.Text(text=page.text.encode("gbk"), colour=colour, font=font)
        if options.scroll:
            return replace(text, effect=cp.Effect.SCROLL_LEFT, speed=SCROLL_SPEED, stay_seconds=0)
        return replace(text, stay_seconds=self._turning(page)[0])

    async def _check_switched_on(self) -> None:
        if not await self._port.ask(self._power_query()):
            raise SwitchedOff(_("the screen is switched off"))

    async def _display(self, data: bytes) -> None:
        request = self._request(Code.DISPLAY, cp.display(data), lambda reply: reply.flag)
        if error := await self._port.ask(request):
            causes = {1: _("the frame arrived damaged"), 2: _("packets arrived out of order")}
            message = _("the card refused with error {error}: {cause}")
            cause = causes.get(error, _("see its manual"))
            raise DeviceFault(message.format(error=error, cause=cause))

    async def _set(self, code: Code, payload: bytes) -> None:
        # Here 1 means success, the opposite of DISPLAY. Any bytes after it mean nothing.
        request = self._request(code, payload, lambda reply: int(reply.payload[:1] == b"\x01"))
        if not await self._port.ask(request):
            raise DeviceFault(_("the card refused the setting"))

    def _power_query(self) -> Request[int]:
        return self._power_request(cp.QUERY)

    def _power_request(self, payload: bytes) -> Request[int]:
        def state(reply: Frame) -> int | None:
            # A query and a switch share their code, and differ in the first byte.
            ours = len(reply.payload) > 1 and reply.payload[0] == payload[0]
            return reply.payload[1] if ours else None

        return self._request(Code.POWER, payload, state)

    def _request(
        self, code: Code, payload: bytes, outcome: Callable[[Frame], int | None]
    ) -> Request[int]:
        frames_in = cp.network_frames_in if self._networked else cp.serial_frames_in

        def find_answer(heard: bytes) -> int | None:
            replies = (frame for frame in frames_in(heard) if frame.direction == cp.REPLY)
            from_card = (frame for frame in replies if self.unit in (frame.card, cp.ANY_CARD))
            outcomes = (outcome(frame) for frame in from_card if frame.code == code)
            return next((each for each in outcomes if each is not None), None)

        frame = Frame(self.unit, code, payload)
        if self._networked:
            return Request(frame.for_network(bytes.fromhex(self._options.id_code)), find_answer)
        return Request(frame.for_serial(), find_answer)
