"""Whose item goes next on a source of sound that several loudspeakers share. No I/O."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import count

from elms.model.alert import AlertKey
from elms.model.playlist import Item
from elms.playout.loudspeaker import Loudspeaker

# A zone that has yet to hear a warning goes next once others have had this many plays meanwhile.
_MOST_PASSED_OVER = 8
# A warning that has been cut off this often is no longer cut off for another zone.
_MOST_CUTS = 2
# Of the items that no zone has now, and that may come back.
_MOST_REMEMBERED = 200


class Zones:
    def __init__(self, members: Collection[Loudspeaker]) -> None:
        self._members = members
        # Playlists tell the older of two items only within one zone.
        self._arrivals: dict[AlertKey, int] = {}
        self._serials = count()
        self._passed_over: Counter[Loudspeaker] = Counter()
        # The latest play, if it was for a zone that had been passed over too often.
        self._overdue: AlertKey | None = None

    def next_item(self, now: float) -> Item | None:
        heads = self._heads(now)
        # Never twice running, so that a new warning waits for one such play at most.
        if not self._overdue and (starved := [it for it in heads if self._is_starved(it, heads)]):
            return heads[max(starved, key=self._passed_over.__getitem__)]
        return heads[self._first(heads)] if heads else None

    def listeners(self, item: Item, now: float) -> list[Loudspeaker]:
        """Those for which it is due, and those that have it too and cannot help hearing it."""
        due = {each for each in self._members if each.rounds.is_due(item.key, now)}
        switches = {switch for each in due for switch in each.device.switches}
        return [
            each
            for each in self._members
            if each in due
            or (not item.quake and item.key in each.rounds and {*each.device.switches} <= switches)
        ]

    def take_turn(self, item: Item, listeners: Sequence[Loudspeaker], now: float) -> None:
        heads = self._heads(now)
        self._forget_old_arrivals()
        is_overdue = not self._overdue and any(self._is_starved(it, heads) for it in listeners)
        self._overdue = item.key if is_overdue else None
        waiting = (it for it, head in heads.items() if self._needs(it, head))
        self._passed_over = Counter({it: self._passed_over[it] + 1 for it in waiting})
        for each in listeners:
            del self._passed_over[each]

    def is_outranked(self, item: Item, listeners: Sequence[Loudspeaker], now: float) -> bool:
        """By an item that has not been tried. One that keeps failing would cut in for ever."""
        cuts = (each.rounds.cuts(item.key) for each in listeners if item.key in each.rounds)
        is_spared = item.key == self._overdue or max(cuts, default=0) >= _MOST_CUTS
        return any(
            new.rank > item.rank and new.key != item.key
            for each in self._members
            for new in each.rounds.untried_items(now)
            if new.quake or not (is_spared and _is_real(item))
        )

    def note_arrivals(self, items: Sequence[Item]) -> None:
        for item in items:
            self._arrivals.setdefault(item.key, next(self._serials))

    def _forget_old_arrivals(self) -> None:
        held = {item.key for each in self._members for item in each.rounds.items}
        gone = [key for key in self._arrivals if key not in held]
        for key in gone[:-_MOST_REMEMBERED]:
            del self._arrivals[key]

    def _heads(self, now: float) -> dict[Loudspeaker, Item]:
        return {each: item for each in self._members if (item := each.rounds.next_item(now))}

    def _first(self, heads: dict[Loudspeaker, Item]) -> Loudspeaker:
        keys = {each: item.key for each, item in heads.items()}
        return min(keys, key=lambda it: (it.rounds.place(keys[it]), self._arrivals[keys[it]]))

    def _is_starved(self, member: Loudspeaker, heads: dict[Loudspeaker, Item]) -> bool:
        is_long = self._passed_over[member] >= _MOST_PASSED_OVER
        return is_long and member in heads and self._needs(member, heads[member])

    def _needs(self, member: Loudspeaker, item: Item) -> bool:
        return _is_real(item) and member.rounds.is_unheard(item.key) and not member.rounds.is_away


def _is_real(item: Item) -> bool:
    return item.rank[0]
