"""What a screen shows and a loudspeaker says in the seconds before the shaking."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from elms.model.alert import Level
from elms.model.area import Point
from elms.model.playlist import Item
from elms.model.shaking import Shaking

HEADING = "地震预警"
ADVICE = "就近避险，护住头部，远离窗户，不要乘电梯。"
SPOKEN_ADVICE = f"地震来了，{ADVICE}"
# The least intensity of each level (DB42/T 2360 table B.6).
LEVELS = {Level.RED: 8, Level.ORANGE: 6, Level.YELLOW: 4, Level.BLUE: 3}

_DIGITS = "零一二三四五六七八九"
_LONGEST_SAID = 99
# Every second from ten, and before that no more than a listener can take in.
CALLS = (*range(90, 20, -10), 20, 15, *range(10, 0, -1))


class Countdown(NamedTuple):
    item: Item
    shaking: Shaking

    def seconds(self, now: float) -> int:
        """Rounded down, so that nobody is promised time that is not there. It ends at 0."""
        return max(math.floor(self.shaking.arrives_at - now), 0)

    def begins(self, seconds: int) -> float:
        """The moment from which so many seconds is the count."""
        return self.shaking.arrives_at - seconds - 1

    def texts(self, now: float) -> list[str]:
        """For a screen, which shows the first that it can hold on one page."""
        mark, degree, seconds = self.item.mark, self.shaking.degree, self.seconds(now)
        return [
            f"{mark} {HEADING} 烈度{degree}度 {seconds}秒".lstrip(),
            f"{mark}{HEADING}{degree}度{seconds}秒",
            f"{mark}地震{degree}度{seconds}秒",
            f"{mark}地震{seconds}秒",
        ]

    def next_call(self, now: float) -> int | None:
        """The next number that a horn can say from its beginning."""
        return next((seconds for seconds in CALLS if self.begins(seconds) >= now), None)

    def words(self, now: float) -> str:
        """For a device with a voice of its own, which cannot keep the beat."""
        seconds = self.seconds(now)
        return f"{call_of(seconds)}。" if 0 < seconds <= _LONGEST_SAID else f"{HEADING}。"


def countdowns(items: Iterable[Item], places: Sequence[Point]) -> list[Countdown]:
    """Soonest first. Places that hear one sound go by the first of them to be shaken."""
    found = [
        Countdown(item, min(map(item.quake.at, places))) for item in items if item.quake and places
    ]
    return sorted(found, key=lambda each: each.shaking.arrives_at)


def running(among: Iterable[Countdown], now: float) -> Countdown | None:
    return next((each for each in among if each.seconds(now)), None)


def call_of(seconds: int) -> str:
    """With its unit: a lone syllable is easily misheard, and means nothing to a latecomer."""
    tens, ones = divmod(seconds, 10)
    figure = _DIGITS[tens] * (tens > 1) + "十" * (tens > 0) + _DIGITS[ones] * (ones > 0)
    return f"{'两' if seconds == 2 else figure}秒"


def level_of(intensity: float) -> Level:
    return next((level for level, least in LEVELS.items() if intensity >= least), Level.UNKNOWN)
