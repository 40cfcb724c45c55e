"""Huidu (灰度) full-colour cards, which hold our text as one program among the owner's."""

import re
import time
from dataclasses import dataclass
from datetime import datetime
from gettext import gettext as _
from typing import Literal

from pydantic import Field

from drivers.contract import Pace, Page, Screen
from drivers.errors import DeviceFault, SwitchedOff
from drivers.links.pool import Links
from drivers.links.port import Port, PortOptions
from drivers.screens import huidu_packets as hd
from drivers.screens.colours import Panel
from drivers.screens.huidu_packets import Element, element
from drivers.screens.huidu_session import Session, accepted
from drivers.screens.screenfuls import USUAL_SCROLL_RATE, screenfuls, scrolling, turning
from drivers.text import in_gb2312, in_gbk, pages_of
from drivers.wiring import Wiring

TCP_PORT = 10001
# The same in every run, so that a later one can remove what an earlier one left.
PROGRAM = "6e1b3f0c-8a52-4d97-b1c4-656c6d730001"
# Far below what a card takes. Every page is a write to its flash, so there should be few.
PAGE_BYTES = 4000
LONGEST_STAY_TENTHS = 9999
NOTHING_TO_DELETE = ("kNodeNotExist", "kScreenNodeIsNull")
CHINESE_FONT = re.compile(
    r"[\u4e00-\u9fff]|sim(sun|hei|kai|fang)|(song|hei|kai)\s?ti|yahei|msyh|cjk|wenquanyi|wqy"
    r"|source\s?han|fallback",
    re.IGNORECASE,
)


class HuiduOptions(PortOptions):
    panel: Panel = Panel.FULL
    font: str | None = Field(None, pattern=r"^[^\x00-\x1f]+$")
    size: int = Field(16, ge=8, le=256)
    charset: Literal["gb2312", "gbk"] = "gbk"
    scroll: bool = False
    scroll_rate: float = Field(USUAL_SCROLL_RATE, ge=1, le=10_000)
    erase: bool = False


@dataclass(frozen=True)
class Card:
    width: int
    height: int
    # Each font's name, and the file that it is in.
    fonts: dict[str, str]

    @property
    def chinese_font(self) -> str | None:
        fonts = self.fonts.items()
        return next((name for name, file in fonts if CHINESE_FONT.search(f"{name} {file}")), None)


# Assumed for timing, until the card has described itself.
_USUAL_CARD = Card(128, 32, {})


class HuiduScreen(Screen):
    schemes = frozenset({"tcp", "socket"})
    shares_link = False
    ends_text_itself = False

    def __init__(self, wiring: Wiring, links: Links) -> None:
        super().__init__(wiring, links)
        self._options = HuiduOptions.parse(wiring.options)
        self.port = self._port = Port(links.get(wiring.address, TCP_PORT), self._options.timeout)
        self._session = Session(self._port)
        self._shown_in_session: int | None = None
        self._stamp = 0
        self._card = _USUAL_CARD
        # The card cannot be asked, so this is only what we have told it.
        self._switched_off = False

    def paginate(self, text: str) -> list[str]:
        has = in_gbk if self._options.charset == "gbk" else in_gb2312
        return list(pages_of(text, has, PAGE_BYTES))

    @property
    def reads_back(self) -> bool:
        return True  # a power cut ends the session

    def pace(self, page: Page) -> Pace:
        if self._options.scroll:
            return scrolling(page, self._card.width, self._font_size(), self._options.scroll_rate)
        return self._turning(page)[1]

    def _turning(self, page: Page) -> tuple[int, Pace]:
        count = screenfuls(page.text, self._card.width, self._card.height, self._font_size())
        return turning(page, count, step=0.1, longest=LONGEST_STAY_TENTHS)

    def _font_size(self) -> int:
        return min(self._options.size, self._card.height)

    async def show(self, page: Page) -> None:
        async with self._port.turn():
            card = self._card = await self._describe()
            await self.clear()
            await self._order("AddProgram", self._screen(self._program(page, card)))
            self._shown_in_session = self._session.number
            # Older firmware lacks this, and gets to our program when the present one ends.
            await self._session.call("SwitchProgram", element("program", guid=PROGRAM))
            if not self._switched_off:
                await self._order("OpenScreen")
        self._check(card)

    async def clear(self) -> None:
        answer = await self._session.call("DeleteProgram", element("program", guid=PROGRAM))
        accepted(answer, *NOTHING_TO_DELETE)
        self._shown_in_session = None

    async def poll(self) -> bool:
        self._check(await self._describe())
        # A power cut ends the connection, and the vendor does not say that programs survive one.
        return self._shown_in_session in (None, self._session.number)

    async def close(self) -> None:
        self._session.close()

    async def set_brightness(self, percent: int) -> None:
        await self._order("SetLuminancePloy", *hd.brightness(percent))

    async def set_power(self, on: bool) -> None:
        await self._order("OpenScreen" if on else "CloseScreen")
        self._switched_off = not on

    async def set_clock(self, local_time: datetime) -> None:
        await self._order("SetTimeInfo", *hd.clock(local_time))

    async def _order(self, method: str, *children: Element) -> Element:
        return accepted(await self._session.call(method, *children)).out

    async def _describe(self) -> Card:
        size = _size(await self._order("GetDeviceInfo"))
        fonts = (await self._session.call("GetAllFontInfo")).out.iterfind("fonts/font")
        return Card(*size, {font.get("name", ""): font.get("file", "") for font in fonts})

    def _check(self, card: Card) -> None:
        if self._switched_off:
            raise SwitchedOff(_("the screen is switched off"))
        font = self._options.font or card.chinese_font
        if card.fonts and font not in card.fonts:
            message = _("the option font must name a Chinese font on the card, which has: {fonts}")
            raise DeviceFault(message.format(fonts=", ".join(card.fonts)))

    def _program(self, page: Page, card: Card) -> hd.Program:
        options = self._options
        return hd.Program(
            guid=PROGRAM,
            text=page.text,
            colour=options.panel.colour(page.level).value,
            width=card.width,
            height=card.height,
            font=options.font or card.chinese_font,
            size=self._font_size(),
            scroll=options.scroll,
            stay_tenths=self._turning(page)[0],
        )

    def _screen(self, program: hd.Program) -> Element:
        if not self._options.erase:
            return element("screen", program.xml())
        # A stamp that differs from the last makes the card erase every other program.
        self._stamp = max(self._stamp + 1, int(time.time()))
        return element("screen", program.xml(), timeStamps=self._stamp)


def _size(device_info: Element) -> tuple[int, int]:
    for screen in device_info.iterfind("screen"):
        sides = [screen.get(side, "") for side in ("width", "height")]
        if all(re.fullmatch("[1-9][0-9]{0,4}", side) for side in sides):
            return int(sides[0]), int(sides[1])
    raise DeviceFault(_("the card does not know the size of its screen"))
