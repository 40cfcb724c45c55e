"""What the rest of playout may ask of the task that looks after a device."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager, nullcontext

from drivers.contract import Driver
from drivers.links.turns import Urgency
from elms.model.delivery import Delivery
from elms.model.device import Device
from elms.model.playlist import Item
from elms.playout.delivery_tracker import DeliveryTracker


class Player(ABC):
    @abstractmethod
    def assign(
        self, device_id: str, items: tuple[Item, ...], earlier: Sequence[Delivery] = ()
    ) -> None:
        """What the device is to play from now on. `earlier` is what it did before a restart."""

    @abstractmethod
    async def run(self) -> None:
        """Until cancelled. No fault of a device or its driver ends it."""

    def follow(self, device: Device) -> None:  # noqa: B027
        """The device as it is now listed. Its wiring is the same, but it may have moved."""

    def look_again(self, device_id: str) -> None:  # noqa: B027
        """The device may have changed, so do not wait for the next poll."""

    async def close(self, for_good: bool) -> None:  # noqa: B027
        """Leave the device safe, once `run` has ended. May be cancelled if it takes long."""


class Unplayable(Player):
    """Stands in for a device whose driver cannot be built, so that it is counted as failing."""

    def __init__(self, account: DeliveryTracker, error: Exception) -> None:
        self._account, self._error = account, error
        account.report(error)

    def assign(
        self, device_id: str, items: tuple[Item, ...], earlier: Sequence[Delivery] = ()
    ) -> None:
        self._account.expect(items)
        self._account.fail_all(self._error)

    async def run(self) -> None:
        await asyncio.Event().wait()


def turn_of(driver: Driver) -> AbstractAsyncContextManager[None]:
    return driver.port.turn() if driver.port else nullcontext()


def set_urgency(driver: Driver, urgency: Urgency) -> None:
    """Takes effect even on a request that is already waiting for the link."""
    if driver.port:
        driver.port.urgency = urgency
