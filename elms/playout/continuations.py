"""Keeps a warning's key steady for one device's player, when it comes again under another id.

A CAP update has an id of its own even where it only extends the time. To the player it must be the
item that it was playing, or each update would cut a horn off and start the round again.
"""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import replace

from elms.model.alert import AlertKey
from elms.model.playlist import Item


class Continuations:
    """Maps the key that a player knows an item by to the key that the item has now."""

    __slots__ = ("_latest",)

    def __init__(self) -> None:
        self._latest: dict[AlertKey, AlertKey] = {}

    def latest(self, key: AlertKey) -> AlertKey:
        return self._latest.get(key, key)

    def all_latest(self, keys: Iterable[AlertKey]) -> tuple[AlertKey, ...]:
        return tuple(map(self.latest, keys)) if self._latest else tuple(keys)

    def follow(
        self, items: tuple[Item, ...], known: Collection[Item], on_air: Collection[AlertKey]
    ) -> tuple[tuple[Item, ...], list[AlertKey]]:
        """`items` under the keys of the `known` that they continue, and the keys that moved."""
        present, known_keys = {it.key for it in items}, {it.key for it in known}
        ended = {_identity(it): it.key for it in known if it.received_at and it.key not in present}
        before, steady = self._latest, []
        self._latest = {key: it for key, it in before.items() if key in known_keys or key in on_air}
        for item in items:
            if item.key not in known_keys and (first := ended.pop(_identity(item), None)):
                self._latest[first], item = item.key, replace(item, key=first)
            steady.append(item)
        return tuple(steady), [key for key, it in self._latest.items() if before.get(key) != it]


def _identity(item: Item) -> Hashable:
    """The store gives an update in the same words the age of the alert that it ends."""
    return item.received_at, item.text, item.level
