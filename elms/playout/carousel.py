"""Which page a screen should be showing. No I/O, and the time is an argument."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from elms.model.alert import AlertKey
from elms.model.playlist import Item

# The characters' worth of time that a reader needs to notice a page and settle on it.
_LEAD_IN = 10
# A displayTime is shared among an item's pages, but not so thinly that they flash past.
_SHORTEST_SHARE = 5


@dataclass(slots=True)
class Slide:
    """One page of an item."""

    item: Item
    pages: Sequence[str]
    number: int

    @property
    def text(self) -> str:
        return self.pages[self.number]

    @property
    def is_last(self) -> bool:
        return self.number == len(self.pages) - 1

    def seconds(self, reading_speed: float) -> float:
        """The least time for which it is held. A displayTime can only lengthen that."""
        given = self.item.display_seconds or 0
        share = given * len(self.text) / max(sum(map(len, self.pages)), 1)
        return max(share, min(given, _SHORTEST_SHARE), self.reading_time(reading_speed))

    def reading_time(self, reading_speed: float) -> float:
        return (len(self.text) + _LEAD_IN) / reading_speed


class Carousel:
    """The turns of items and pages on one screen. A new item cuts a repeat short."""

    def __init__(
        self,
        paginate: Callable[[str], Sequence[str]],
        reading_speed: float,
        was_played: Callable[[AlertKey], bool] = lambda _key: False,
    ) -> None:
        """`was_played` knows of showings before a restart, or before a higher priority came."""
        self._paginate, self._reading_speed, self._was_played = paginate, reading_speed, was_played
        self.items: tuple[Item, ...] = ()
        # The order of each item's latest turn. One that has had none is new.
        self._turns: dict[AlertKey, int] = {}
        self._turn = 0
        self._slide: Slide | None = None
        self._is_repeat = False
        self._held_until = math.inf

    def assign(self, items: tuple[Item, ...]) -> None:
        """An item whose words and level are as before keeps its turn and its page."""
        self.items, turns = items, self._turns
        had_one = (it.key for it in items if it.key in turns or self._was_played(it.key))
        self._turns = {key: turns.get(key, 0) for key in had_one}
        if slide := self._slide:
            same = next((it for it in items if _looks_alike(it, slide.item)), None)
            if same:
                slide.item = same
            else:
                self._slide = None

    def start_over(self) -> None:
        """Nobody may have seen what was shown."""
        self._turns, self._slide = {}, None
        Carousel.assign(self, self.items)

    @property
    def is_steady(self) -> bool:
        return not self._slide or (len(self.items) == 1 and len(self._slide.pages) == 1)

    @property
    def is_perishable(self) -> bool:
        """Whether its page would mislead if it were left up."""
        return False

    @property
    def next_change(self) -> float:
        return math.inf if self.is_steady else self._held_until

    def due(self, now: float) -> Slide | None:
        """The same slide, until it has been `shown` and has had its time."""
        slide = self._slide
        if not self.items:
            return None
        is_over = now >= self._held_until and not self.is_steady
        if slide is None or self._must_yield(slide) or (is_over and slide.is_last):
            self._begin(self._next_item())
        elif is_over:
            self._slide = Slide(slide.item, slide.pages, slide.number + 1)
            self._held_until = math.inf
        return self._slide

    def shown(self, slide: Slide, now: float, needed: float = 0) -> None:
        """It went up at `now`, and the controller has `needed` so long to go through it."""
        if slide is self._slide:
            hold = max(slide.seconds(self._reading_speed), needed)
            self._held_until = min(self._held_until, now + hold)

    def skip(self) -> None:
        """The screen will not take this item, which must not hold up the others."""
        self._slide = None

    def _must_yield(self, slide: Slide) -> bool:
        if len(self._turns) == len(self.items):
            return False
        new = [each for each in self.items if each.key not in self._turns]
        if not any(self._is_repeat or each.rank > slide.item.rank for each in new):
            return False
        if not self._is_repeat:
            del self._turns[slide.item.key]
        return True

    def _next_item(self) -> Item | None:
        if len(self.items) == 1:
            return self.items[0]
        if new := [each for each in self.items if each.key not in self._turns]:
            return max(new, key=lambda each: each.precedence)
        return min(self.items, key=lambda each: self._turns[each.key], default=None)

    def _begin(self, item: Item | None) -> None:
        self._slide, self._held_until = None, math.inf
        if item:
            self._is_repeat = item.key in self._turns
            self._turn += 1
            self._turns[item.key] = self._turn
            self._slide = Slide(item, self._paginate(item.text), 0)


def _looks_alike(one: Item, other: Item) -> bool:
    return one.key == other.key and one.text == other.text and one.level is other.level
