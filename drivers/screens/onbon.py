"""Onbon (仰邦) BX-5K and BX-6K font cards, which hold our text in one dynamic area."""

import math
from dataclasses import replace
from datetime import datetime
from gettext import gettext as _
from typing import Literal

from pydantic import Field

from drivers.contract import Pace, Page, Screen
from drivers.errors import DeviceFault, NoAnswer, SwitchedOff
from drivers.links.pool import Links
from drivers.links.port import Port, PortOptions, Request
from drivers.screens import onbon_frames as bx
from drivers.screens.colours import Colour, Panel
from drivers.screens.onbon_frames import Code, Frame
from drivers.screens.rewrite import RewriteTimer
from drivers.screens.screenfuls import USUAL_SCROLL_RATE, screenfuls, scrolling, turning
from drivers.text import in_gb2312, in_gbk, pages_of
from drivers.wiring import Wiring

TCP_PORT = 5005
BUFFERS = {"5k": 512, "6k": 1024}
# The manual does not say whether the header, CRC and escapes count against the buffer.
BUFFER_MARGIN = 32
FONTS = {"16": 0, "24": 1, "32": 2}
COLOUR_CODES = {Colour.RED: 1, Colour.GREEN: 2, Colour.YELLOW: 3, Colour.BLUE: 4, Colour.WHITE: 7}
PANELS = {1: Panel.SINGLE, 2: Panel.DUAL, 3: Panel.DUAL, 7: Panel.SEVEN}
# Assumed of a card that will not describe itself.
USUAL_CARD = bx.Parameters(model=0x51, width=128, height=32, colours=1)


class OnbonOptions(PortOptions):
    series: Literal["5k", "6k"] = "5k"
    width: int | None = Field(None, ge=8, le=4096)
    height: int | None = Field(None, ge=8, le=4096)
    panel: Literal["single", "dual", "seven"] | None = None
    font: Literal["16", "24", "32"] = "16"
    charset: Literal["gb2312", "gbk"] = "gb2312"
    scroll: bool = False
    scroll_rate: float = Field(USUAL_SCROLL_RATE, ge=1, le=10_000)
    area: int = Field(0, ge=0, le=7)
    expire: bool = True
    # The manual allows one refresh of a dynamic area a second.
    refresh: float = Field(1, ge=0, le=60)
    rewrite: float = Field(60, ge=0)


class OnbonScreen(Screen):
    unit: int

    def __init__(self, wiring: Wiring, links: Links) -> None:
        super().__init__(wiring, links)
        self._options = options = OnbonOptions.parse(wiring.options)
        self.unit = wiring.unit_in(range(1, bx.ANY_CARD + 1), default=1)
        self.refresh_interval = options.refresh
        self.ends_text_itself = options.expire
        link = links.get(wiring.address, TCP_PORT)
        self.port = self._port = Port(link, options.timeout, self._status_query)
        self._card: bx.Parameters | None = None
        # Whether the card's status has listed our area since we wrote it.
        self._listed = False
        self._rewrite = RewriteTimer(options.rewrite)

    def paginate(self, text: str) -> list[str]:
        overhead = bx.AREA_OVERHEAD + BUFFER_MARGIN + len(self._style(Colour.RED))
        has = _inert_in_gbk if self._options.charset == "gbk" else _inert_in_gb2312
        capacity = BUFFERS[self._options.series] - overhead
        # A backslash opens a command, and there is no way to quote one.
        return list(pages_of(text.replace("\\", "＼"), has, capacity))

    @property
    def reads_back(self) -> bool:
        return self._listed

    def pace(self, page: Page) -> Pace:
        options = self._options
        if options.scroll:
            return scrolling(page, self._size()[0], int(options.font), options.scroll_rate)
        return self._turning(page)[1]

    def _turning(self, page: Page) -> tuple[int, Pace]:
        count = screenfuls(page.text, *self._size(), int(self._options.font))
        return turning(page, count, step=0.5, longest=0xFF)

    def _size(self) -> tuple[int, int]:
        card = self._card or USUAL_CARD
        return self._options.width or card.width, self._options.height or card.height

    def _style(self, colour: Colour) -> bytes:
        font = FONTS[self._options.font]
        return rf"\FO{font:03}\FE{font:03}\C{COLOUR_CODES[colour]}".encode()

    async def show(self, page: Page) -> None:
        async with (turn := self._port.turn()):
            if self._card is None:
                await self._get_acquainted()
            await self._order(bx.update_area(self._area(page)), take_over=True)
            await turn.give_way()  # the other screens on the bus get their text first
            status = await self._status()
        self._listed = self._options.area in status.area_ids
        self._rewrite.start(page, self.pace(page))
        _check_switched_on(status)

    async def clear(self) -> None:
        await self._order(bx.delete_area(self._options.area))
        self._listed = False
        self._rewrite.stop()

    async def poll(self) -> bool:
        status = await (self._status() if self._card else self._get_acquainted())
        _check_switched_on(status)
        # Old firmware lists no areas, so a power cut cannot be seen.
        return self._options.area in status.area_ids if self._listed else not self._rewrite.due

    async def set_brightness(self, percent: int) -> None:
        await self._order(bx.set_brightness(round(percent * 15 / 100)))

    async def set_power(self, on: bool) -> None:
        await self._order(bx.set_power(on))

    async def set_clock(self, local_time: datetime) -> None:
        await self._order(bx.set_clock(local_time))

    def _area(self, page: Page) -> bx.Area:
        options, card = self._options, self._card or USUAL_CARD
        panel = Panel(options.panel or PANELS.get(card.colours, Panel.SINGLE))
        text, (width, height) = page.text.encode("gbk"), self._size()
        area = bx.Area(
            id=options.area,
            text=self._style(panel.colour(page.level)) + text,
            width=width,
            height=height,
            in_pixels=card.is_6k or options.series == "6k",
        )
        if options.expire and page.valid_for and page.valid_for <= bx.LONGEST_TIMEOUT:
            # The card then ends the warning on time even if it never hears from us again.
            area = replace(area, expires=True, timeout=math.ceil(page.valid_for))
        if options.scroll:
            return replace(area, single_line=True, effect=bx.Effect.MOVE_LEFT, stay_half_seconds=0)
        return replace(area, stay_half_seconds=self._turning(page)[0])

    async def _get_acquainted(self) -> bx.Status:
        status = await self._status()
        try:
            answer = await self._port.ask(self._request(bx.command(Code.PARAMETERS)))
        except NoAnswer:
            # If it still answers this, it is there and only ignores that question.
            status, self._card = await self._status(), USUAL_CARD
        else:
            self._card = bx.Parameters.parse(answer.data) or USUAL_CARD
        return status

    async def _status(self) -> bx.Status:
        answer = await self._port.ask(self._status_query())
        if answer.code == Code.STATUS and answer.error:
            raise DeviceFault(_refusal(answer.error))
        return bx.Status.parse(answer.data)

    async def _order(self, data: bytes, *, take_over: bool = False) -> None:
        answer = await self._port.ask(self._request(data, take_over))
        if answer.code == Code.NACK or answer.error:
            raise DeviceFault(_refusal(answer.error))

    def _status_query(self) -> Request[Frame]:
        return self._request(bx.command(Code.STATUS))

    def _request(self, data: bytes, take_over: bool = False) -> Request[Frame]:
        codes = (Code.ACK, Code.NACK, data[:2])

        def find_answer(heard: bytes) -> Frame | None:
            to_us = (frame for frame in bx.frames_in(heard) if frame.destination == bx.HOST)
            from_card = (frame for frame in to_us if self.unit in (frame.source, bx.ANY_CARD))
            return next((frame for frame in from_card if frame.code in codes), None)

        return Request(Frame(self.unit, bx.HOST, data, take_over).pack(), find_answer)


def _check_switched_on(status: bx.Status) -> None:
    if status.switched_off:
        raise SwitchedOff(_("the screen is switched off"))


def _inert_in_gbk(character: str) -> bool:
    # The second byte of a GBK character can be a backslash too.
    return in_gbk(character) and b"\\" not in character.encode("gbk")


def _inert_in_gb2312(character: str) -> bool:
    return in_gb2312(character) and character != "\\"


def _refusal(error: int) -> str:
    causes = {
        1: _("it does not know the command"),
        2: _("it does not know the command"),
        3: _("it is busy"),
        4: _("it is out of memory"),
        5: _("the frame arrived damaged"),
        12: _("the font is not installed"),
        14: _("the date is invalid"),
    }
    message = _("the card refused with error {error}: {cause}")
    return message.format(error=error, cause=causes.get(error, _("see its manual")))
