"""One device's account of itself: what it has confirmed, and what ails it."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace

from drivers.errors import DeviceError, LinkDown, NoAnswer, SwitchedOff, Unverified
from elms.model.activity import Activity
from elms.model.alert import AlertKey
from elms.model.delivery import Delivery, Health
from elms.model.device import DeviceStatus
from elms.model.playlist import Item
from elms.playout.continuations import Continuations
from elms.playout.journal import Journal

log = logging.getLogger(__name__)

_STATUSES = {
    LinkDown: DeviceStatus.OFFLINE,
    NoAnswer: DeviceStatus.NO_ANSWER,
    SwitchedOff: DeviceStatus.SWITCHED_OFF,
    Unverified: DeviceStatus.UNVERIFIED,
}


def status_of(error: Exception | None) -> DeviceStatus:
    if error is None:
        return DeviceStatus.ONLINE
    statuses = (status for kind, status in _STATUSES.items() if isinstance(error, kind))
    return next(statuses, DeviceStatus.FAULT)


class DeliveryTracker:
    """Tracks what one device has begun and confirmed, and its health.

    It tells the journal of every change, and of nothing twice.
    """

    def __init__(
        self,
        device_id: str,
        journal: Journal,
        activity: Activity | None = None,
        *,
        is_listed: bool = True,
    ) -> None:
        """`activity` names the device, and what an earlier player left on it."""
        self.device_id, self.is_listed = device_id, is_listed
        self._journal = journal
        self._health: Health | None = None
        self._items: tuple[Item, ...] = ()
        # Has a key for each alert in the device's loop, in order.
        self._deliveries: dict[AlertKey, Delivery | None] = {}
        # What it had made of the alerts that now wait behind a higher priority.
        self._displaced: dict[AlertKey, tuple[Item | None, Delivery]] = {}
        self._continuations = Continuations()
        self._begun: set[AlertKey] = set()
        self._device = activity.device if activity else None
        self._changed_at = activity.changed_at if activity else 0
        self.playing: tuple[AlertKey, ...] = activity.playing if activity else ()
        self.channels: tuple[int, ...] = activity.channels if activity else ()
        self.when_idle: Callable[[], None] | None = None

    def steady(self, items: tuple[Item, ...]) -> tuple[Item, ...]:
        """The items as the player is to know them: an update keeps the key of what it continues."""
        if not (items and self._items):
            return items
        known = [*self._items, *(item for item, _delivery in self._displaced.values() if item)]
        items, moved_on = self._continuations.follow(items, known, self.playing)
        for key in moved_on:
            if delivery := self._deliveries.get(key):
                self._journal.settled(self._as_stored(delivery))
            self._journal.review(self)
            self._journal.review_activity(self)
        return items

    def expect(self, items: Iterable[Item], earlier: Iterable[Delivery] = ()) -> None:
        """`items` are the device's loop from now on, the highest rank first."""
        known = {each.key: (None, each) for each in earlier} | self._displaced
        known |= {it.key: (it, had) for it in self._items if (had := self._deliveries[it.key])}
        self._items = tuple(items)
        self._deliveries = {
            item.key: known.pop(item.key)[1] if item.key in known else None for item in self._items
        }
        self._displaced = {
            key: (item, delivery)
            for key, (item, delivery) in known.items()
            if self._items and (item is None or item.rank < self._items[0].rank)
        }
        self._begun.intersection_update(self._deliveries)
        if self.is_listed:
            self._journal.review(self)
        self._journal.review_activity(self)

    def deliveries(self) -> list[Delivery]:
        """All that it remembers, for a player that takes over the same controller."""
        displaced = (delivery for _item, delivery in self._displaced.values())
        return [self._as_stored(it) for it in (*self._deliveries.values(), *displaced) if it]

    def _as_stored(self, delivery: Delivery) -> Delivery:
        key = self._continuations.latest(delivery.key)
        return delivery if key is delivery.key else replace(delivery, key=key)

    def has_confirmed(self, key: AlertKey) -> bool:
        delivery = self._deliveries.get(key)
        return delivery is not None and delivery.confirmed_at is not None

    def on_air(self, keys: Iterable[AlertKey]) -> None:
        """All that the device may be showing or saying now, until this is called again."""
        if (keys := tuple(keys)) != self.playing:
            self.playing = keys
            self._activity_changed()

    def switched_on(self, channels: Iterable[int]) -> None:
        """All the channels that a relay may have on for a loudspeaker."""
        if (channels := tuple(sorted(channels))) != self.channels:
            self.channels = channels
            self._activity_changed()

    def begin(self, key: AlertKey) -> None:
        """The device has begun to show or say the alert."""
        if key not in self._begun:
            self._begun.add(key)
            self._journal.review_activity(self)

    def activity(self) -> Activity | None:
        if self._device is None:
            return None
        owed = [key for key in self._deliveries if not self.has_confirmed(key)]
        latest = self._continuations.all_latest
        begun = latest(key for key in owed if key in self._begun)
        queued = latest(key for key in owed if key not in self._begun)
        playing = latest(self.playing)
        return Activity(self._device, self._changed_at, playing, self.channels, begun, queued)

    def _activity_changed(self) -> None:
        self._changed_at = self._journal.clock()
        self._journal.review_activity(self)
        if self.when_idle and not (self.playing or self.channels):
            self.when_idle()

    def settle(self, key: AlertKey, error: Exception | None, plays: int | None = None) -> None:
        """With no error, the device has confirmed the alert."""
        now, before = self._journal.clock(), self._deliveries.get(key)
        confirmed_at, trouble = (now, "") if error is None else (None, _words(error))
        if before is None:
            after = Delivery(key, self.device_id, now, confirmed_at, trouble)
        elif before.confirmed_at is None:
            after = replace(before, confirmed_at=confirmed_at, trouble=trouble)
        else:
            after = before
        if plays is not None:
            after = replace(after, plays=plays, played_at=now)
        if after is not before and after != before:
            self._journal.settled(self._as_stored(after))
            self._journal.review(self)
            self._journal.review_activity(self)
        if key in self._deliveries:
            self._deliveries[key] = after

    def fail_all(self, error: Exception) -> None:
        for key in self._deliveries:
            self.settle(key, error)

    def report(self, error: Exception | None) -> None:
        """The device's state as just found."""
        if not self.is_listed:
            return
        status, trouble, before = status_of(error), _words(error), self._health
        if before is None or before.status is not status:
            self._log(before, error)
            self._health = Health(self.device_id, status, self._journal.clock(), trouble)
            self._journal.changed(self._health)
        elif before.trouble != trouble:
            self._health = replace(before, trouble=trouble)
        if self._health is not before:
            self._journal.review(self)

    def health(self) -> Health | None:
        """Worked out only when the journal is ready for it, and no warning is on its way."""
        if (state := self._health) is None or state.status is not DeviceStatus.ONLINE:
            return state
        playing = self._continuations.all_latest(filter(self.has_confirmed, self._deliveries))
        return Health(self.device_id, state.status, state.since, state.trouble, playing)

    def _log(self, before: Health | None, error: Exception | None) -> None:
        """A loss once and a recovery once, whatever the trouble turns into in between."""
        was_well = before is None or before.status is DeviceStatus.ONLINE
        if error is None and not was_well:
            log.info("Device %s is well again", self.device_id)
        elif error is not None and was_well:
            bug = None if isinstance(error, DeviceError) else error
            log.warning("Device %s: %s", self.device_id, _words(error), exc_info=bug)


def _words(error: Exception | None) -> str:
    return "" if error is None else str(error) or type(error).__name__
