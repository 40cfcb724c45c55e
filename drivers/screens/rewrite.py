"""For controllers that cannot say whether they still hold our text."""

import math

from drivers.clock import monotonic
from drivers.contract import Pace, Page

# For the poll that finds out whether a page has stayed up to its end.
_TIME_TO_CHECK = 15


class RewriteTimer:
    """Says when to send the text again, in case a power cut has taken it.

    Sending starts the text from its beginning, so it is first given time to reach its end.
    """

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._due_at = math.inf

    def start(self, page: Page, pace: Pace | None = None) -> None:
        needed = (pace.seconds if pace else page.seconds) + _TIME_TO_CHECK
        self._due_at = monotonic() + max(self._interval, needed)

    def stop(self) -> None:
        self._due_at = math.inf

    @property
    def due(self) -> bool:
        return monotonic() >= self._due_at
