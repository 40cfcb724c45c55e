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
        if given := self.item.display_seconds:
            share = given * len(self.text) / max(sum(map(len, self.pages)), 1)
            return max(share, min(given, _SHORTEST_SHARE))
        return (len(self.text) + _LEAD_IN) / reading_speed


class Carousel:
    """Items take turns. One that is new goes ahead of repeats, and cuts a repeat short."""

    def __init__(self, paginate: Callable[[str], Sequence[str]], reading_speed: float) -> None:
        self._paginate, self._reading_speed = paginate, reading_speed
        self.items: tuple[Item, ...] = ()
        # The order of each item's latest turn. One that has had none is new.
        self._turns: dict[AlertKey, int] = {}
        self._turn = 0
        self._slide: Slide | None = None
        self._is_repeat = False
        self._held_until = math.inf

    def assign(self, items: tuple[Item, ...]) -> None:
        self.items = items
        self._turns = {each.key: self._turns[each.key] for each in items if each.key in self._turns}
        if self._slide and self._slide.item not in items:
            self._slide = None

    def start_over(self) -> None:
        """Nobody may have seen what was shown."""
        self._turns, self._slide = {}, None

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

    def shown(self, slide: Slide, now: float) -> None:
        if slide is self._slide:
            self._held_until = min(self._held_until, now + slide.seconds(self._reading_speed))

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
            return max(new, key=lambda each: each.rank)
        return min(self.items, key=lambda each: self._turns[each.key], default=None)

    def _begin(self, item: Item | None) -> None:
        self._slide, self._held_until = None, math.inf
        if item:
            self._is_repeat = item.key in self._turns
            self._turn += 1
            self._turns[item.key] = self._turn
            self._slide = Slide(item, self._paginate(item.text), 0)
