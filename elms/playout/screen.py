"""Keeps one screen showing what it should, through revokes, outages and power cuts alike."""

import math
from collections.abc import Sequence
from contextlib import suppress
from gettext import gettext as _

from drivers.clock import monotonic
from drivers.contract import Level, Page, Screen
from drivers.errors import LinkDown, NoAnswer, SwitchedOff, Unsupported
from drivers.links.turns import Urgency
from elms.model.area import Point
from elms.model.delivery import Delivery
from elms.model.device import Device
from elms.model.playlist import Item
from elms.model.shaking import IMMINENT
from elms.playout.account import Account
from elms.playout.carousel import Carousel, Slide
from elms.playout.counting_carousel import CountingCarousel
from elms.playout.pacing import Nap, Polls
from elms.playout.paging import Paginate
from elms.playout.player import Player, set_urgency, turn_of
from elms.site import Site

# A controller's own timer counts only so far. Written again, it can end a long warning too.
_REWRITE_AFTER = 3600


class ScreenPlayer(Player):
    def __init__(
        self,
        site: Site,
        screen: Screen,
        account: Account,
        poll_interval: float,
        paginate: Paginate,
    ) -> None:
        self._screen, self._account, self._clock = screen, account, site.clock
        self._reading_speed = site.settings.playing.reading_speed
        self._paginate = paginate
        self._carousel = Carousel(paginate, self._reading_speed)
        self._is_counting = False
        self._place: Point | None = None
        self._items: tuple[Item, ...] = ()
        self._nap = Nap()
        self._polls = Polls(screen, poll_interval, self._nap)
        # What we last put there, and whether we can trust that it is still so.
        self._written: Slide | None = None
        self._written_at = -math.inf
        # What it may be showing: two items while a write is in doubt. None before the first.
        self.on_air: tuple[Item, ...] | None = None
        self._in_doubt = True
        # It answered our last request. If not, it is only tried again when a poll is due.
        self._answering = False
        # It takes our text, but says that nobody can read it.
        self._fault: Exception | None = None
        self._has_news = False

    def assign(
        self, device_id: str, items: tuple[Item, ...], earlier: Sequence[Delivery] = ()
    ) -> None:
        if items != self._items:
            self._items = items
            self._account.expect(items)
            if self._is_counting != (bool(items) and items[0].priority >= IMMINENT):
                self._change_carousel()
            known = {item.key for item in self._carousel.items}
            self._carousel.assign(
                tuple(it for it in items if it.key in known or self._can_show(it))
            )
            self._has_news = True
            set_urgency(self._screen, Urgency.WARNING)
            if not self._answering:
                self._polls.hasten()
            self._nap.wake()

    def follow(self, device: Device) -> None:
        self._place = device.place

    def look_again(self, device_id: str) -> None:
        self._polls.hasten()

    async def run(self) -> None:
        while True:
            now = monotonic()
            write_at = self._write_at(now)
            if now < min(self._polls.due_at, write_at):
                self._has_news &= self._in_doubt or self._carousel.due(now) is not self._written
                await self._nap.until(min(self._polls.due_at, write_at))
                continue
            routine = Urgency.ROUTINE if now >= write_at else Urgency.POLL
            set_urgency(self._screen, Urgency.WARNING if self._has_news else routine)
            try:
                # What to write is decided only once the link is ours: a revoke may come meanwhile.
                async with turn_of(self._screen):
                    await self._converge()
            except Exception as error:
                self._failed(error)

    async def close(self, for_good: bool) -> None:
        """While the gateway restarts, a warning is better left up, but a count is not."""
        self._polls.close()
        try:
            if for_good or self._carousel.is_perishable:
                await self._screen.clear()
        finally:
            await self._screen.close()

    def _change_carousel(self) -> None:
        self._is_counting, pages = not self._is_counting, (self._paginate, self._reading_speed)
        self._carousel = (
            CountingCarousel(*pages, self._clock, self._place)
            if self._is_counting
            else Carousel(*pages)
        )

    def _can_show(self, item: Item) -> bool:
        if self._paginate(item.text):
            return True
        self._account.settle(item.key, Unsupported(_("this screen can show nothing of the text")))
        return False

    def _write_at(self, now: float) -> float:
        if not self._answering:
            return math.inf
        slide = self._carousel.due(now)
        if slide is not self._written or self._in_doubt:
            return self._written_at + self._screen.refresh_interval if slide else -math.inf
        return (
            min(self._carousel.next_change, self._written_at + _REWRITE_AFTER)
            if slide
            else math.inf
        )

    async def _converge(self) -> None:
        now = monotonic()
        must_write = now >= self._write_at(now)
        if not must_write and now >= self._polls.due_at:
            await self._poll()
            now = monotonic()
            must_write = now >= self._write_at(now)
        if must_write:
            self._has_news = False
            await self._write(self._carousel.due(now))
        self._conclude()

    async def _poll(self) -> None:
        self._polls.started()
        had_fault, self._fault = self._fault, None
        try:
            intact = await self._screen.poll()
        except (LinkDown, NoAnswer):
            raise
        except Exception as fault:
            self._fault, intact = fault, True
            self._polls.failed(urgent=bool(self._carousel.items))
        if had_fault and not self._fault:
            self._carousel.start_over()
        self._in_doubt |= not intact
        self._answering = True

    async def _write(self, slide: Slide | None) -> None:
        self._in_doubt = True
        if slide is None:
            await self._screen.clear()
        else:
            self._written = slide
            self.on_air = (*(self.on_air or ())[:1], slide.item)
            # A count is spaced from start to start, or it would fall behind the seconds.
            began_at = monotonic() if self._is_counting else None
            await self._show(slide)
            self._written_at = began_at or monotonic()
            self._carousel.shown(slide, self._written_at)
            if slide.is_last and not self._fault:
                self._account.settle(slide.item.key, None)
        self._written, self._in_doubt = slide, False
        self.on_air = (slide.item,) if slide else ()

    async def _show(self, slide: Slide) -> None:
        item = slide.item
        try:
            seconds, left = slide.seconds(self._reading_speed), item.ends_at - self._clock()
            await self._screen.show(Page(slide.text, Level(item.level), seconds, max(left, 1)))
        except SwitchedOff as fault:
            self._fault = fault
            self._polls.failed(urgent=True)
        except (LinkDown, NoAnswer):
            raise
        except Exception as refusal:
            self._account.settle(item.key, refusal)
            self._carousel.skip()
            await self._clear_what_has_ended()
            raise

    async def _clear_what_has_ended(self) -> None:
        """It would stay up for as long as the text that should replace it is refused."""
        if self.on_air and all(item.key != self.on_air[0].key for item in self._items):
            with suppress(Exception):  # the refusal says what is wrong
                await self._screen.clear()
                self.on_air = ()

    def _conclude(self) -> None:
        if self._fault:
            self._account.fail_all(self._fault)
        elif self._in_doubt:
            return  # it answers, but has yet to show that it takes our text
        else:
            self._polls.went_well()
        self._account.report(self._fault)

    def _failed(self, error: Exception) -> None:
        self._answering, self._in_doubt = False, True
        urgent = bool(self._carousel.items or self._written)
        if not self._polls.failing:
            self._has_news = urgent
            self._polls.stumbled()
            return
        self._has_news = False
        self._polls.failed(urgent)
        self._account.fail_all(error)
        self._account.report(error)
