"""What a worker left on the air when its lease ran out, and ends on time if it is cut off."""

import asyncio
import logging
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from drivers.clock import monotonic
from drivers.contract import Driver, Relay, Screen
from drivers.links.pool import Links
from elms.fleet import build_driver
from elms.model.device import Device
from elms.model.playlist import Item
from elms.playout.pacing import URGENT_RETRY
from elms.site import Site

log = logging.getLogger(__name__)


@dataclass
class LeftPlaying:
    """A text on a screen, or the channels of a relay that a loudspeaker had switched on."""

    device: Device
    lease: str
    # The screen or loudspeaker, and what it may be playing.
    player_id: str
    items: Collection[Item]
    channels: Collection[int] = ()
    retry_at: float = 0

    def has_expired(self, due: Mapping[str, tuple[Item, ...]], now: float) -> bool:
        return not due.get(self.player_id) or any(item.ends_at <= now for item in self.items)


class ExpiryWithoutLease:
    """Ends, on time, what a worker that is cut off from the database has left playing."""

    def __init__(self, site: Site, may_end: Callable[[], bool]) -> None:
        self._site, self._may_end = site, may_end
        self.standing: list[LeftPlaying] = []

    def leave_to(self, leases: Collection[str]) -> None:
        """These have a holder again, who will put their devices right."""
        self.standing = [each for each in self.standing if each.lease not in leases]

    async def end_expired(self, due: Mapping[str, tuple[Item, ...]]) -> None:
        now, ready = self._site.clock(), monotonic()
        over = [it for it in self.standing if it.retry_at <= ready and it.has_expired(due, now)]
        # Links of its own, and closed at once: many a controller takes only one connection.
        links = Links()
        try:
            ended = await asyncio.gather(*(self._end(each, links) for each in over))
        finally:
            await links.close()
        done = {id(each) for each, has_ended in zip(over, ended, strict=True) if has_ended}
        self.standing = [each for each in self.standing if id(each) not in done]

    async def _end(self, leftover: LeftPlaying, links: Links) -> bool:
        settings, device = self._site.settings, leftover.device
        try:
            driver = build_driver(device, links, settings.drivers, settings.folder)
            driver.restrict(self._may_end)
            try:
                await _put_to_rest(driver, leftover.channels)
            finally:
                await driver.close()
        except Exception as error:
            if not leftover.retry_at:
                log.warning("What has expired on %s cannot be ended: %s", device.id, error)
            leftover.retry_at = monotonic() + URGENT_RETRY
            return False
        return True


async def _put_to_rest(driver: Driver, channels: Collection[int]) -> None:
    if isinstance(driver, Screen):
        await driver.clear()
    elif isinstance(driver, Relay):
        for channel in channels:
            await driver.switch(channel, False)
