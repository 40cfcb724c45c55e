"""The pages of a screen during an early warning: the seconds left, and then the advice."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from elms.model.alert import AlertKey
from elms.model.area import Point
from elms.model.countdown import Countdown, countdowns, level_of, running
from elms.model.playlist import Item
from elms.playout.carousel import Carousel, Slide

# So that a timer that rounds down still wakes us after the count has changed.
_PAST_THE_TICK = 0.001


class _Count(Slide):
    """The page for one second of a countdown."""

    def reading_time(self, reading_speed: float) -> float:
        return 1


class CountingCarousel(Carousel):
    """A carousel that gives an earthquake's count of the moment, and keeps no queue."""

    def __init__(
        self,
        paginate: Callable[[str], Sequence[str]],
        reading_speed: float,
        clock: Callable[[], float],
        place: Point | None,
        was_played: Callable[[AlertKey], bool] = lambda _key: False,
    ) -> None:
        super().__init__(paginate, reading_speed, was_played)
        self._clock, self._places = clock, [place] if place else []
        self._countdowns: list[Countdown] | None = None
        self._count: Slide | None = None
        self._counted: tuple[Countdown, int] | None = None
        self._tick_at = 0.0

    def assign(self, items: tuple[Item, ...]) -> None:
        """The sums wait for `due`, so that the first screen does not wait for those of all."""
        self.items, self._countdowns = items, None

    @property
    def is_perishable(self) -> bool:
        return self._count is not None

    @property
    def next_change(self) -> float:
        return self._tick_at if self._count else super().next_change

    def due(self, now: float) -> Slide | None:
        moment = self._clock()
        if (countdown := running(self._worked_out(), moment)) is None:
            self._count = self._counted = None
            return super().due(now)
        seconds = countdown.seconds(moment)
        self._tick_at = now + countdown.begins(seconds - 1) - moment + _PAST_THE_TICK
        if self._counted != (countdown, seconds):
            self._counted, self._count = (countdown, seconds), self._slide_of(countdown, moment)
        return self._count

    def _worked_out(self) -> list[Countdown]:
        if self._countdowns is None:
            self._countdowns = countdowns(self.items, self._places)
            levels = {it.item.key: level_of(it.shaking.intensity) for it in self._countdowns}
            super().assign(
                tuple(replace(it, level=levels.get(it.key, it.level)) for it in self.items)
            )
        return self._countdowns

    def _slide_of(self, countdown: Countdown, moment: float) -> Slide:
        pages: Sequence[str] = ()
        for text in countdown.texts(moment):
            if len(pages := self._paginate(text)) == 1:
                break
        shaking = countdown.shaking
        # A controller with a timer takes the number down at the shaking, even if we cannot.
        item = replace(
            countdown.item,
            level=level_of(shaking.intensity),
            ends_at=shaking.arrives_at,
            display_seconds=1,
        )
        return _Count(item, pages[:1], 0)
