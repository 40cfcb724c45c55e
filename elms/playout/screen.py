"""Keeps one screen showing what it should, through revokes, outages and power cuts alike."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from gettext import gettext as _

from drivers.clock import monotonic
from drivers.contract import Level, Pace, Page, Screen
from drivers.errors import LinkDown, NoAnswer, SwitchedOff, Unsupported
from drivers.links.turns import Urgency
from elms.model.area import Point
from elms.model.delivery import Delivery
from elms.model.device import Device
from elms.model.playlist import Item
from elms.model.shaking import IMMINENT
from elms.playout.carousel import Carousel, Slide
from elms.playout.counting_carousel import CountingCarousel
from elms.playout.delivery_tracker import DeliveryTracker
from elms.playout.pacing import InterruptibleSleep, PollSchedule
from elms.playout.paging import Paginate
from elms.playout.player import Player, set_urgency, turn_of
from elms.site import Site

# A controller's own timer counts only so far. Written again, it can end a long warning too.
_REWRITE_AFTER = 3600
# Time to tell a controller of a later expiry, before its timer acts on the earlier.
_BEFORE_EXPIRY = 10
# A page that has been written so often without getting through lets the other items go first.
_MOST_ATTEMPTS = 3
# A card that cannot say what it holds is polled this often through a first showing: only its
# silence would tell of a power cut.
_WATCH_EVERY = 4


@dataclass(slots=True)
class _Shown:
    """A page that the screen has taken."""

    slide: Slide
    at: float
    pace: Pace
    # The expiry that the controller was told.
    ends_at: float
    rewrite_at: float
    # On a first showing: when to ask whether the page has stayed up for long enough.
    check_at: float = math.inf
    answered_at: float = 0

    def end_of_pass(self, now: float) -> float:
        """The next moment at which writing it again cuts nothing short."""
        passes = max(math.ceil((now - self.at) / self.pace.seconds), 1)
        return self.at + passes * self.pace.seconds


class ScreenPlayer(Player):
    """The player of one screen.

    A screen counts once the end of the last page has come up, after every page before it.
    """

    def __init__(
        self,
        site: Site,
        screen: Screen,
        account: DeliveryTracker,
        poll_interval: float,
        paginate: Paginate,
    ) -> None:
        self._screen, self._account, self._clock = screen, account, site.clock
        self._reading_speed = site.settings.playing.reading_speed
        self._paginate = paginate
        self._carousel = Carousel(paginate, self._reading_speed, account.has_confirmed)
        self._is_counting = False
        self._place: Point | None = None
        self._items: tuple[Item, ...] = ()
        self._nap = InterruptibleSleep()
        self._polls = PollSchedule(screen, poll_interval, self._nap)
        # What we last put there, and whether it must be written again whatever is due.
        self._shown: _Shown | None = None
        self._in_doubt = True
        self._written_at = -math.inf
        self._attempted: Slide | None = None
        self._attempts = 0
        # What it may be showing: two items while a write is in doubt. None before the first.
        self.on_air: tuple[Item, ...] | None = None
        # It answered our last request. If not, it is only tried again when a poll is due.
        self._answering = False
        self._is_refusing = False
        # It takes our text, but says that nobody can read it.
        self._fault: Exception | None = None
        self._has_news = False

    def assign(
        self, device_id: str, items: tuple[Item, ...], earlier: Sequence[Delivery] = ()
    ) -> None:
        if items == self._items:
            return
        is_news = [item.key for item in items] != [item.key for item in self._items]
        self._items = items
        self._account.expect(items, earlier)
        if self._is_counting != (bool(items) and items[0].priority >= IMMINENT):
            self._change_carousel()
        known = {item.key for item in self._carousel.items}
        self._carousel.assign(tuple(it for it in items if it.key in known or self._can_show(it)))
        self._follow_expiry()
        if self.on_air is not None:
            self._note_on_air(self.on_air)
        if is_news or self._is_counting:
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
            duty_at = min(self._write_at(now), self._check_at())
            if now < min(self._polls.due_at, duty_at):
                self._has_news &= self._in_doubt or self._carousel.due(now) is not self._slide
                await self._nap.until(min(self._polls.due_at, duty_at))
                continue
            set_urgency(self._screen, self._urgency(now, has_duty=now >= duty_at))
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
                set_urgency(self._screen, Urgency.WARNING)
                await self._clear()
        finally:
            await self._screen.close()

    @property
    def _slide(self) -> Slide | None:
        return self._shown.slide if self._shown else None

    def _change_carousel(self) -> None:
        self._is_counting, pages = not self._is_counting, (self._paginate, self._reading_speed)
        self._carousel = (
            CountingCarousel(*pages, self._clock, self._place, self._account.has_confirmed)
            if self._is_counting
            else Carousel(*pages, self._account.has_confirmed)
        )

    def _can_show(self, item: Item) -> bool:
        if self._paginate(item.text):
            return True
        self._account.settle(item.key, Unsupported(_("this screen can show nothing of the text")))
        return False

    def _follow_expiry(self) -> None:
        shown = self._shown
        if shown and self._screen.ends_text_itself and shown.slide.item.ends_at != shown.ends_at:
            now = monotonic()
            latest = now + shown.ends_at - self._clock() - _BEFORE_EXPIRY
            shown.rewrite_at = min(shown.rewrite_at, shown.end_of_pass(now), latest)

    def _urgency(self, now: float, has_duty: bool) -> Urgency:
        if self._has_news or (self._owes(now, has_duty) and not (self._is_refusing or self._fault)):
            return Urgency.WARNING
        return Urgency.ROUTINE if has_duty else Urgency.POLL

    def _owes(self, now: float, has_duty: bool) -> bool:
        """Whether this turn is for a first showing or a count, or to take down what has ended."""
        if not self._answering:
            return bool(self._carousel.items) or self._holds_what_has_ended()
        if not has_duty:
            return False
        slide = self._carousel.due(now)
        is_first = slide is not None and not self._account.has_confirmed(slide.item.key)
        return is_first or self._carousel.is_perishable or self._holds_what_has_ended()

    def _holds_what_has_ended(self) -> bool:
        return not {item.key for item in self._items}.issuperset(self._account.playing)

    def _write_at(self, now: float) -> float:
        if not self._answering:
            return math.inf
        slide = self._carousel.due(now)
        if slide is not self._slide or self._in_doubt:
            return self._written_at + self._screen.refresh_interval if slide else -math.inf
        return min(self._carousel.next_change, self._shown.rewrite_at) if self._shown else math.inf

    def _check_at(self) -> float:
        """The next poll that a first showing needs."""
        shown = self._shown
        if not (shown and self._answering) or self._in_doubt or shown.check_at == math.inf:
            return math.inf
        if self._screen.reads_back:
            return shown.check_at
        return min(shown.check_at, max(shown.at, shown.answered_at) + _WATCH_EVERY)

    async def _converge(self) -> None:
        now = monotonic()
        must_write = now >= self._write_at(now)
        is_current = self._carousel.due(now) is self._slide
        if (is_current and now >= self._check_at()) or (self._polls.due and not must_write):
            await self._poll()
            now = monotonic()
            must_write = now >= self._write_at(now)
        if must_write:
            self._has_news = False
            await self._write(self._next_slide(now))
        elif self._shown and not is_current:
            self._shown.check_at = math.inf
        self._conclude()

    async def _poll(self) -> None:
        self._polls.started()
        asked_at, had_fault, self._fault = monotonic(), self._fault, None
        try:
            intact = await self._screen.poll()
        except (LinkDown, NoAnswer):
            self._fault = had_fault
            raise
        except Exception as fault:
            self._fault, intact = fault, True
            self._polls.failed(urgent=bool(self._carousel.items))
        if had_fault and not self._fault:
            self._carousel.start_over()
        self._in_doubt |= not intact
        self._answering = True
        if shown := self._shown:
            shown.answered_at = monotonic()
            if asked_at >= shown.check_at and not self._in_doubt:
                self._went_through(shown, was_seen=not had_fault)

    def _next_slide(self, now: float) -> Slide | None:
        slide = self._carousel.due(now)
        if slide and slide is self._attempted and self._attempts >= _MOST_ATTEMPTS:
            self._attempts = 0
            if len(self._carousel.items) > 1:
                self._carousel.skip()
                slide = self._carousel.due(now)
        self._attempts = self._attempts + 1 if slide is self._attempted else 1
        self._attempted = slide
        return slide

    async def _write(self, slide: Slide | None) -> None:
        self._in_doubt = True
        if slide is None:
            await self._clear()
            self._shown, self._in_doubt, self._is_refusing = None, False, False
            return
        self._note_on_air((*(self.on_air or ()), slide.item))
        # A count is spaced from start to start, or it would fall behind the seconds.
        began_at = monotonic() if self._is_counting else None
        is_count, ends_at = self._carousel.is_perishable, slide.item.ends_at
        left, seconds = max(ends_at - self._clock(), 1), slide.reading_time(self._reading_speed)
        page = Page(slide.text, Level(slide.item.level), seconds, left)
        await self._show(page, slide.item)
        at = self._written_at = began_at or monotonic()
        pace = Pace(seconds) if is_count else self._screen.pace(page)
        self._shown = _Shown(slide, at, pace, ends_at, at + max(_REWRITE_AFTER, 2 * pace.seconds))
        self._in_doubt = self._is_refusing = False
        self._note_on_air((slide.item,), is_certain=True)
        self._follow_expiry()
        self._begin(self._shown)

    def _begin(self, shown: _Shown) -> None:
        """A first showing has to stay up, and so is checked. A repeat is only timed."""
        slide, pace = shown.slide, shown.pace
        is_first = not self._fault and not self._account.has_confirmed(slide.item.key)
        if is_first:
            self._account.begin(slide.item.key)
        if is_first and (needed := pace.whole_after if slide.is_last else pace.seconds):
            shown.check_at = shown.at + needed
        else:
            self._went_through(shown)

    def _went_through(self, shown: _Shown, was_seen: bool = True) -> None:
        shown.check_at, self._attempts = math.inf, 0
        self._carousel.shown(shown.slide, shown.at, shown.pace.seconds)
        if shown.slide.is_last and was_seen and not self._fault:
            self._account.settle(shown.slide.item.key, None)

    async def _show(self, page: Page, item: Item) -> None:
        try:
            await self._screen.show(page)
        except SwitchedOff as fault:
            self._fault = fault
            self._polls.failed(urgent=True)
        except (LinkDown, NoAnswer):
            raise
        except Exception as refusal:
            self._account.settle(item.key, refusal)
            self._carousel.skip()
            if self._holds_what_has_ended():  # it would stay for as long as this is refused
                with suppress(Exception):  # the refusal says what is wrong
                    await self._clear()
            raise

    async def _clear(self) -> None:
        await self._screen.clear()
        self._note_on_air((), is_certain=True)

    def _note_on_air(self, items: tuple[Item, ...], is_certain: bool = False) -> None:
        """Items that take turns all count as on air, so that a page turn stores nothing."""
        before, keys = self._account.playing, [item.key for item in items]
        # Until a first write is confirmed, it may hold whatever an earlier run left there.
        if is_certain or self.on_air is not None or not before:
            self.on_air = tuple(dict.fromkeys(items))
            kept = {*keys, *(item.key for item in self._items if items)}
            before = tuple(key for key in before if key in kept)
        self._account.on_air(dict.fromkeys([*before, *keys]))

    def _conclude(self) -> None:
        if self._fault:
            self._account.fail_all(self._fault)
        elif self._in_doubt:
            return  # it answers, but has yet to show that it takes our text
        else:
            self._polls.went_well()
        self._account.report(self._fault)

    def _failed(self, error: Exception) -> None:
        self._answering, self._is_refusing = False, not isinstance(error, LinkDown | NoAnswer)
        self._suspect_power_cut()
        urgent = bool(self._carousel.items or self._account.playing)
        if not self._polls.failing:
            self._has_news = urgent
            self._polls.stumbled()
            return
        self._has_news = False
        self._polls.failed(urgent)
        self._account.fail_all(error)
        self._account.report(error)

    def _suspect_power_cut(self) -> None:
        """A write starts the page again, so on a link that keeps dropping it is put off."""
        if self._shown is None:
            self._in_doubt = True
        elif not self._screen.reads_back:
            shown, is_again = self._shown, self._attempts > 1
            shown.check_at = math.inf
            shown.rewrite_at = shown.at + (shown.pace.seconds if is_again else 0)
