"""Which item a loudspeaker is due to say. No I/O, and the time is an argument.

It plays in rounds, since a day-long warning without a break makes a village pull the plug.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from elms.config.sections import Rounds as RoundSettings
from elms.model.alert import AlertKey
from elms.model.playlist import Item
from elms.model.shaking import IMMINENT
from elms.playout.pacing import back_off

_LONGEST_RETRY = 60
# A horn that keeps coming and going may be heard all the while, and its village needs rest too.
_MOST_MAKE_UPS = 3


@dataclass
class _Progress:
    item: Item
    plays: int = 0
    played_at: float = -math.inf
    failures: int = 0
    retry_at: float = -math.inf
    # One play out of turn, for those that it may have missed.
    owed: bool = False
    make_ups: int = 0


class Rounds:
    def __init__(self, settings: RoundSettings) -> None:
        self._settings = settings
        self.items: tuple[Item, ...] = ()
        self._progress: dict[AlertKey, _Progress] = {}

    def assign(self, items: tuple[Item, ...]) -> None:
        """An item that comes back after a pause, or from behind a higher priority, is new again."""
        self.items = items
        known = self._progress
        self._progress = {item.key: known.get(item.key) or _Progress(item) for item in items}
        for item in items:
            self._progress[item.key].item = item

    def recall(self, key: AlertKey, plays: int, played_at: float) -> None:
        """A restart is no reason to say everything again."""
        if progress := self._progress.get(key):
            progress.plays, progress.played_at = plays, played_at

    def __contains__(self, key: AlertKey) -> bool:
        return key in self._progress

    def is_due(self, key: AlertKey, now: float) -> bool:
        return key in self._progress and self._due_at(self._progress[key]) <= now

    def played_at(self, key: AlertKey) -> float:
        return self._progress[key].played_at

    def new_items(self, now: float) -> list[Item]:
        return [each.item for each in self._due(now) if not each.plays]

    def next_item(self, now: float) -> Item | None:
        """What has not been heard goes first, and the rest take turns."""
        if new := self.new_items(now):
            return max(new, key=lambda item: item.rank)
        longest_ago = min(self._due(now), key=lambda each: each.played_at, default=None)
        return longest_ago.item if longest_ago else None

    def next_due(self) -> float:
        return min(map(self._due_at, self._progress.values()), default=math.inf)

    def played(self, key: AlertKey, now: float) -> int | None:
        """Gives the number of plays so far, unless this one was out of turn."""
        if (progress := self._progress.get(key)) is None:
            return None
        progress.failures, progress.owed = 0, False
        if now < self._rests_until(progress):
            return None
        progress.plays, progress.played_at = progress.plays + 1, now
        return progress.plays

    def postpone(self, keys: Iterable[AlertKey], now: float) -> None:
        for progress in filter(None, map(self._progress.get, keys)):
            progress.failures += 1
            progress.retry_at = now + back_off(progress.failures, _LONGEST_RETRY)

    def recovered(self, missed: Iterable[AlertKey]) -> None:
        """The loudspeaker is back: it need not wait for a retry, nor for a rest to end."""
        for progress in self._progress.values():
            progress.retry_at = -math.inf
        for progress in map(self._progress.__getitem__, missed):
            if progress.plays and progress.make_ups < _MOST_MAKE_UPS:
                progress.owed, progress.make_ups = True, progress.make_ups + 1

    def _due(self, now: float) -> list[_Progress]:
        return [each for each in self._progress.values() if self._due_at(each) <= now]

    def _due_at(self, progress: _Progress) -> float:
        return max(progress.retry_at, -math.inf if progress.owed else self._rests_until(progress))

    def _rests_until(self, progress: _Progress) -> float:
        if progress.item.priority >= IMMINENT:
            return math.inf if progress.plays else -math.inf
        rule = self._settings.of(progress.item.priority)
        in_mid_round = progress.plays % rule.times
        return -math.inf if in_mid_round else progress.played_at + rule.rest_minutes * 60
