"""Timing for controllers that turn through a long text by themselves."""

import math

from drivers.contract import Pace, Page

# Pixels a second. No maker gives one for its speed codes, so a slow one is assumed.
USUAL_SCROLL_RATE = 30


def screenfuls(text: str, width: int, height: int, font: int) -> int:
    """At most how many times `text` fills a panel. All sizes are in pixels."""
    # A byte is half a character wide. A line may end one short, where a character won't fit.
    per_line = max(2 * width // font - 1, 1)
    return max(math.ceil(len(text.encode("gbk")) / per_line / max(height // font, 1)), 1)


def turning(page: Page, count: int, step: float, longest: int) -> tuple[int, Pace]:
    """The stay of each of `count` screenfuls, in the card's steps of time, and the pace it gives.

    It is rounded up, since a card that is too quick cannot be read.
    """
    steps = min(max(math.ceil(round(page.seconds / count / step, 6)), 1), longest)
    return steps, Pace(count * steps * step, (count - 1) * steps * step)


def scrolling(page: Page, width: int, font: int, pixels_a_second: float) -> Pace:
    """The text comes in at one edge, and is through once it has left at the other."""
    length = len(page.text.encode("gbk")) * font / 2
    return Pace((length + width) / pixels_a_second, length / pixels_a_second)
