"""Timing for controllers that turn through a long text by themselves."""

import math


def screenfuls(text: str, width: int, height: int, font: int) -> int:
    """At most how many times `text` fills a panel. All sizes are in pixels."""
    # A byte is half a character wide. A line may end one short, where a character won't fit.
    per_line = max(2 * width // font - 1, 1)
    return max(math.ceil(len(text.encode("gbk")) / per_line / max(height // font, 1)), 1)
