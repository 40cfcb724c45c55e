"""Beijing time, and sets of moments written as spans."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from gettext import gettext as _
from typing import Self

# All of China keeps one time, with no daylight saving, so no zone database is needed.
BEIJING = timezone(timedelta(hours=8))
DAY = 86_400

# From the first moment up to, but not including, the second.
Span = tuple[float, float]
Spans = tuple[Span, ...]


def in_beijing(moment: float) -> datetime:
    return datetime.fromtimestamp(moment, BEIJING)


def midnight_before(moment: float) -> float:
    return in_beijing(moment).replace(hour=0, minute=0, second=0, microsecond=0).timestamp()


def merged(spans: Iterable[Span]) -> Spans:
    """The same moments, in order and without overlaps."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], end))
        elif start < end:
            result.append((start, end))
    return tuple(result)


def without(spans: Spans, taken: Spans) -> Spans:
    """The moments of `spans` that are not `taken`. Both must be merged."""
    result = []
    for start, end in spans:
        for taken_start, taken_end in taken:
            if taken_start < end and taken_end > start:
                result.append((start, taken_start))
                start = taken_end
        result.append((start, end))
    return merged(result)


@dataclass(frozen=True)
class DailyHours:
    """A part of every day, in minutes after midnight in Beijing. It may run past midnight."""

    start: int
    end: int

    @classmethod
    def parse(cls, text: str) -> Self:
        time = r"\s*([01]?\d|2[0-4])[:：]([0-5]\d)\s*"
        if match := re.fullmatch(f"{time}[-–—~～]{time}", text):
            start, end = (int(match[n]) * 60 + int(match[n + 1]) for n in (1, 3))
            if start != end and max(start, end) <= 24 * 60:
                return cls(start, end)
        raise ValueError(_("{text} is not a part of the day like 22:00-06:00").format(text=text))

    def between(self, first: float, last: float) -> Spans:
        length = ((self.end - self.start) % (24 * 60) or 24 * 60) * 60
        days = range(int(midnight_before(first)) - DAY, int(last) + 1, DAY)
        return tuple((day + self.start * 60, day + self.start * 60 + length) for day in days)


def to_the_millisecond(moment: float) -> str:
    return in_beijing(moment).replace(tzinfo=None).isoformat(" ", "milliseconds")
