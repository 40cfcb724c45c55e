"""For controllers that cannot say whether they still hold our text."""

import math

from drivers.clock import monotonic
from drivers.contract import Page


class RewriteTimer:
    """Says when to send the text again, in case a power cut has taken it.

    Sending starts the text from its beginning, so it is first given time to reach its end.
    """

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._due_at = math.inf

    def start(self, page: Page) -> None:
        self._due_at = monotonic() + max(self._interval, page.seconds)

    def stop(self) -> None:
        self._due_at = math.inf

    @property
    def due(self) -> bool:
        return monotonic() >= self._due_at
