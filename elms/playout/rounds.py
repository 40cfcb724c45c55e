"""Which item a loudspeaker is due to say. No I/O, and the time is an argument.

It plays in rounds, since a day-long warning without a break makes a village pull the plug.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from elms.config.sections import Rounds as RoundSettings
from elms.model.alert import AlertKey
from elms.model.playlist import Item
from elms.model.shaking import IMMINENT
from elms.net.backoff import doubling

_LONGEST_RETRY = 60
# A horn that keeps coming and going may be heard all the while, and its village needs rest too.
# So from this many broken plays in a row on, a pause follows each, and doubles.
_PROMPT_TRIES = 3
_FIRST_PAUSE, _LONGEST_PAUSE = 15, 120
# Of the items that have left the playlist and may come back.
_MOST_REMEMBERED = 200


class Place(NamedTuple):
    """An item's place in line, which holds across loudspeakers. Lower goes first."""

    # Repeats, and items that fail again and again, go by who has waited longest.
    tried_at: float
    rank: tuple[int, int]
    heard: bool
    setbacks: int
    level: int


@dataclass(frozen=True)
class _Tally:
    plays: int = 0
    played_at: float = -math.inf
    # Of the round that is under way. None is while it rests.
    in_round: int = 0

    def after_a_play(self, now: float, times: int) -> "_Tally":
        return _Tally(self.plays + 1, now, self.in_round + 1 if self.in_round + 1 < times else 0)


@dataclass
class _Progress:
    item: Item
    # The plays that it took whole, and those with the ones added that it may have missed since.
    whole: _Tally = field(default_factory=_Tally)
    sent: _Tally = field(default_factory=_Tally)
    heard: bool = False
    tried_at: float = -math.inf
    # Since the last whole play: those that failed, were heard in part, and were cut off by us.
    failures: int = 0
    broken: int = 0
    cuts: int = 0
    retries: int = 0
    retry_at: float = -math.inf
    pause_until: float = -math.inf
    is_held: bool = False

    @property
    def setbacks(self) -> int:
        """An item that was cut off once keeps its place."""
        return self.failures + max(self.cuts - 1, 0)


class Rounds:
    def __init__(self, settings: RoundSettings) -> None:
        self._settings = settings
        self.items: tuple[Item, ...] = ()
        # One that seems to be away may still hear. It is sent its rounds, and is owed them too.
        self.is_away = False
        self._progress: dict[AlertKey, _Progress] = {}
        # Whether each was heard, and its failures and cuts.
        self._past: dict[AlertKey, tuple[bool, int, int]] = {}

    def assign(self, items: tuple[Item, ...]) -> None:
        """An item that comes back after a pause, or from behind a higher priority, is due at once.

        It keeps its place behind those that have not been heard.
        """
        self.items, known = items, self._progress
        self._progress = {it.key: known.get(it.key) or self._enter(it) for it in items}
        for item in items:
            self._progress[item.key].item = item
        gone = (it for key, it in known.items() if key not in self._progress)
        self._past |= {it.item.key: (it.heard, it.failures, it.cuts) for it in gone}
        for key in list(self._past)[:-_MOST_REMEMBERED]:
            del self._past[key]

    def recall(self, key: AlertKey, plays: int, played_at: float) -> None:
        """A restart is no reason to say everything again."""
        if progress := self._progress.get(key):
            tally = _Tally(plays, played_at, plays % self._times(progress))
            progress.whole = progress.sent = tally
            progress.heard, progress.tried_at = True, played_at
        else:
            self._past[key] = True, 0, 0

    def recall_failure(self, key: AlertKey) -> None:
        if progress := self._progress.get(key):
            progress.failures = max(progress.failures, 1)
        else:
            self._past.setdefault(key, (False, 1, 0))

    def __contains__(self, key: AlertKey) -> bool:
        return key in self._progress

    def item(self, key: AlertKey) -> Item:
        return self._progress[key].item

    def is_due(self, key: AlertKey, now: float) -> bool:
        return key in self._progress and self._due_at(self._progress[key]) <= now

    def is_make_up(self, key: AlertKey, now: float) -> bool:
        """It would be resting, had it not missed a play."""
        progress = self._progress.get(key)
        return progress is not None and now < self._rests_until(progress, progress.sent)

    def is_unheard(self, key: AlertKey) -> bool:
        return key in self._progress and not self._progress[key].heard

    def cuts(self, key: AlertKey) -> int:
        return self._progress[key].cuts

    def played_at(self, key: AlertKey) -> float:
        return self._progress[key].whole.played_at

    def place(self, key: AlertKey) -> Place:
        progress = self._progress[key]
        (is_real, priority), level = progress.item.precedence
        tally = progress.sent if self.is_away else progress.whole
        takes_turns = tally.plays or progress.setbacks >= _PROMPT_TRIES
        tried_at = progress.tried_at if takes_turns else -math.inf
        return Place(tried_at, (-is_real, -priority), progress.heard, progress.setbacks, -level)

    def new_items(self, now: float) -> list[Item]:
        return [each.item for each in self._due(now) if not each.whole.plays]

    def untried_items(self, now: float) -> list[Item]:
        due = self._due(now)
        return [it.item for it in due if not (it.sent.plays or it.setbacks or it.retries)]

    def next_item(self, now: float) -> Item | None:
        """Among equals the older, which the playlist has first."""
        due = (each.item for each in self._due(now))
        return min(due, key=lambda item: self.place(item.key), default=None)

    def next_due(self) -> float:
        return min(map(self._due_at, self._progress.values()), default=math.inf)

    def hold(self, key: AlertKey, held: bool) -> None:
        """It is not due while we find out what became of its latest play."""
        if progress := self._progress.get(key):
            progress.is_held = held

    def played(self, key: AlertKey, now: float) -> int | None:
        """It was heard whole. Gives the number of plays so far, unless this one was out of turn."""
        if (progress := self._progress.get(key)) is None:
            self._past[key] = True, 0, 0
            return None
        is_in_turn = now >= self._rests_until(progress, progress.whole)
        tally = self._with_a_play(progress, progress.whole, now)
        self._progress[key] = _Progress(progress.item, tally, tally, heard=True, tried_at=now)
        return tally.plays if is_in_turn else None

    def missed(self, key: AlertKey, now: float, *, in_part: bool) -> None:
        """The sound went out, and is still owed. `in_part` if some of it may have been heard."""
        if (progress := self._progress.get(key)) is None:
            return
        progress.sent, progress.tried_at = self._with_a_play(progress, progress.sent, now), now
        if in_part:
            self.failed(key, now)
            progress.broken += 1
            progress.pause_until = now + self._pause(progress)

    def failed(self, key: AlertKey, now: float) -> None:
        """It goes behind those that have not been tried."""
        if progress := self._progress.get(key):
            progress.failures, progress.tried_at = progress.failures + 1, now

    def cut_off(self, key: AlertKey, now: float) -> None:
        if progress := self._progress.get(key):
            progress.cuts, progress.tried_at = progress.cuts + 1, now
        elif key in self._past:
            heard, failures, cuts = self._past[key]
            self._past[key] = heard, failures, cuts + 1

    def postpone(self, keys: Iterable[AlertKey], now: float) -> None:
        """All until the same moment, so that they keep their order."""
        postponed = list(filter(None, map(self._progress.get, keys)))
        retries = min((each.retries for each in postponed), default=0) + 1
        for progress in postponed:
            progress.retries, progress.retry_at = retries, now + doubling(retries, _LONGEST_RETRY)

    def recovered(self, missed: Iterable[AlertKey]) -> None:
        """The loudspeaker is back: what it has missed need not wait for a retry."""
        self.is_away = False
        for progress in filter(None, map(self._progress.get, missed)):
            progress.retries, progress.retry_at = 0, -math.inf

    def _enter(self, item: Item) -> _Progress:
        heard, failures, cuts = self._past.pop(item.key, (False, 0, 0))
        return _Progress(item, heard=heard, failures=failures, cuts=cuts)

    def _with_a_play(self, progress: _Progress, tally: _Tally, now: float) -> _Tally:
        """One that it hears while it rests begins the rest anew, so a group stays in step."""
        if now < self._rests_until(progress, tally):
            return _Tally(tally.plays, now)
        return tally.after_a_play(now, self._times(progress))

    def _pause(self, progress: _Progress) -> float:
        if progress.broken < _PROMPT_TRIES:
            return 0
        rest = self._settings.of(progress.item.priority).rest_minutes * 60
        doubled = _FIRST_PAUSE * doubling(progress.broken - _PROMPT_TRIES + 1, math.inf)
        return rest if progress.whole.plays else min(doubled, _LONGEST_PAUSE, rest)

    def _times(self, progress: _Progress) -> int:
        return self._settings.of(progress.item.priority).times

    def _due(self, now: float) -> list[_Progress]:
        return [each for each in self._progress.values() if self._due_at(each) <= now]

    def _due_at(self, progress: _Progress) -> float:
        rests_until = self._rests_until(progress, progress.sent if self.is_away else progress.whole)
        due_at = max(progress.retry_at, progress.pause_until, rests_until)
        return math.inf if progress.is_held else due_at

    def _rests_until(self, progress: _Progress, tally: _Tally) -> float:
        if progress.item.priority >= IMMINENT:
            return math.inf if tally.plays else -math.inf
        rest = self._settings.of(progress.item.priority).rest_minutes * 60
        return -math.inf if tally.in_round else tally.played_at + rest
