"""One device's account of itself: what it has confirmed, and what ails it."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from drivers.errors import DeviceError, LinkDown, NoAnswer, SwitchedOff, Unverified
from elms.model.alert import AlertKey
from elms.model.delivery import Delivery, Health
from elms.model.device import DeviceStatus
from elms.model.playlist import Item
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


class Account:
    """Tells the journal of every change, and of nothing twice."""

    def __init__(self, device_id: str, journal: Journal) -> None:
        self.device_id = device_id
        self._journal = journal
        self._health: Health | None = None
        # Has a key for each alert in the device's loop, in order.
        self._deliveries: dict[AlertKey, Delivery | None] = {}
        self._on_air: tuple[AlertKey, ...] = ()
        self._begun: set[AlertKey] = set()

    def expect(self, items: Iterable[Item], earlier: Iterable[Delivery] = ()) -> None:
        known = self._deliveries
        if earlier:
            known = {each.key: each for each in earlier} | known
        self._deliveries = {item.key: known.get(item.key) for item in items}
        self._journal.review(self)

    def has_confirmed(self, key: AlertKey) -> bool:
        delivery = self._deliveries.get(key)
        return delivery is not None and delivery.confirmed_at is not None

    def on_air(self, keys: Iterable[AlertKey]) -> None:
        """All that the device may be showing or saying now, until this is called again."""
        self._on_air = tuple(keys)

    def begin(self, key: AlertKey) -> None:
        """The device has begun to show or say the alert."""
        self._begun.add(key)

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
            self._journal.settled(after)
            self._journal.review(self)
        if key in self._deliveries:
            self._deliveries[key] = after

    def fail_all(self, error: Exception) -> None:
        for key in self._deliveries:
            self.settle(key, error)

    def report(self, error: Exception | None) -> None:
        """The device's state as just found."""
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
        playing = tuple(filter(self.has_confirmed, self._deliveries))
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
