"""What a device is to play, now and for as far ahead as we know."""

import math
from dataclasses import dataclass

from elms.model.alert import GENERAL, AlertKey, Level
from elms.model.device import DeviceType
from elms.model.shaking import Estimate
from elms.model.times import Spans


@dataclass(frozen=True, kw_only=True)
class Item:
    """An alert as one type of device plays it."""

    key: AlertKey
    text: str
    priority: int
    # By our clock.
    ends_at: float
    level: Level = Level.UNKNOWN
    event_code: str = ""
    # 测试 or 演练 for a drill. The text already opens with it.
    mark: str = ""
    display_seconds: int | None = None
    audio_urls: tuple[str, ...] = ()
    # An earthquake to count down to, before the text. It may change under the same key.
    quake: Estimate | None = None
    # When these words first came, under this id or an earlier one.
    received_at: float = 0

    @property
    def rank(self) -> tuple[bool, int]:
        """Greater goes first: real warnings, then drills, then general information."""
        return self.priority > GENERAL and not self.mark, self.priority

    @property
    def precedence(self) -> tuple[tuple[bool, int], int]:
        """Among items that a device has yet to play, greater goes first, and then the older."""
        return self.rank, self.level.severity


@dataclass(frozen=True)
class Entry:
    item: Item
    spans: Spans


@dataclass(frozen=True)
class Playlist:
    """What some devices are to play. Each item carries its times, so none needs the scheduler."""

    device_type: DeviceType
    device_ids: tuple[str, ...]
    entries: tuple[Entry, ...]

    def at(self, now: float) -> tuple[Item, ...]:
        return tuple(
            entry.item
            for entry in self.entries
            if any(start <= now < end for start, end in entry.spans)
        )

    def next_change(self, now: float) -> float:
        edges = (edge for entry in self.entries for span in entry.spans for edge in span)
        return min((edge for edge in edges if edge > now), default=math.inf)
