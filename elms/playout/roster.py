"""A player for every device, kept in step with the device list."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass

from drivers.contract import Driver, Relay, Screen, Speaker
from drivers.errors import WiringError
from drivers.links.address import Address
from drivers.links.pool import Links
from drivers.registry import driver_class
from elms.fleet import build_driver
from elms.model.device import Device
from elms.playout.account import Account
from elms.playout.announcer import Announcer
from elms.playout.journal import Journal
from elms.playout.latching import Latching
from elms.playout.paging import Paging
from elms.playout.player import Player, Unplayable
from elms.playout.relay import RelayPlayer
from elms.playout.screen import ScreenPlayer
from elms.playout.sounds import Sounds
from elms.site import Site

log = logging.getLogger(__name__)

# For a device to be left safe. One that takes longer is not answering.
_CLOSING_TIME = 2.5


@dataclass
class _Post:
    player: Player
    device_ids: list[str]
    task: asyncio.Task[None]


class Roster:
    def __init__(
        self, site: Site, links: Links, journal: Journal, sounds: Sounds, tasks: asyncio.TaskGroup
    ) -> None:
        self._site, self._links, self._journal = site, links, journal
        self._sounds, self._tasks = sounds, tasks
        # By the wiring of their devices, so that a new address or area disturbs nothing.
        self._posts: dict[Hashable, list[_Post]] = {}
        self._relays: dict[str, RelayPlayer] = {}
        self.latching = Latching(site, self._relays)
        self._paging = Paging()
        self.players: dict[str, Player] = {}
        self.drivers: dict[str, Driver] = {}
        self.accounts: dict[str, Account] = {}

    async def follow(self, devices: Collection[Device]) -> None:
        """New players start at the caller's next `await`, so it can assign to them first."""
        groups = {tuple(map(_wiring_of, group)): group for group in _by_sound(devices)}
        gone = [post for key in self._posts.keys() - groups.keys() for post in self._posts.pop(key)]
        await self._dismiss(gone, for_good=True)
        self._links.keep_only([it.port.link for it in self.drivers.values() if it.port])
        self._journal.unwatched([each for post in gone for each in post.device_ids])
        for key, group in groups.items():
            if key not in self._posts:
                self._posts[key] = self._man(group)
        self._look_after_switches(devices)
        self.latching.hand_out()

    async def withdraw(self, device_ids: Set[str]) -> None:
        """Leaves them as they are, for another worker. `follow` then closes their links."""
        theirs = [
            key
            for key, posts in self._posts.items()
            if any(each in device_ids for post in posts for each in post.device_ids)
        ]
        drivers = [self.drivers[each] for each in device_ids if each in self.drivers]
        await self._dismiss([post for key in theirs for post in self._posts.pop(key)], False)
        for driver in drivers:
            driver.restrict(lambda: False)  # an errand may still have it

    async def close(self) -> None:
        await self._dismiss([post for posts in self._posts.values() for post in posts], False)

    def _look_after_switches(self, devices: Iterable[Device]) -> None:
        for device in devices:
            self.players[device.id].follow(device)
            if isinstance(self.players[device.id], Announcer):
                for relay_id, channel in device.switches:
                    if relay := self._relays.get(relay_id):
                        relay.look_after([channel])

    def _man(self, group: Sequence[Device]) -> list[_Post]:
        settings, posts, built = self._site.settings, [], []
        for device in group:
            account = self.accounts[device.id] = Account(device.id, self._journal)
            try:
                driver = build_driver(device, self._links, settings.drivers, settings.folder)
                built.append((device, driver, account))
            except Exception as error:  # settings change, and a plug-in can be uninstalled
                posts.append(self._start(Unplayable(account, error), [device.id], {}))
        if built:
            drivers = {device.id: driver for device, driver, _account in built}
            posts.append(self._start(self._player_for(built), list(drivers), drivers))
        return posts

    def _player_for(self, built: Sequence[tuple[Device, Driver, Account]]) -> Player:
        device, driver, account = built[0]
        interval = device.poll_interval or self._site.settings.playing.poll
        if isinstance(driver, Screen):
            paginate = self._paging.for_screen(device, driver)
            return ScreenPlayer(self._site, driver, account, interval, paginate)
        if isinstance(driver, Relay):
            self._relays[device.id] = RelayPlayer(driver, account, interval)
            return self._relays[device.id]
        members = [(one, its, book) for one, its, book in built if isinstance(its, Speaker)]
        return Announcer(self._site, members, self._sounds, self._relays)

    def _start(self, player: Player, device_ids: list[str], drivers: dict[str, Driver]) -> _Post:
        self.players |= dict.fromkeys(device_ids, player)
        self.drivers |= drivers
        return _Post(player, device_ids, self._tasks.create_task(player.run()))

    async def _dismiss(self, posts: Sequence[_Post], for_good: bool) -> None:
        for post in posts:
            post.task.cancel()
            for device_id in post.device_ids:
                for table in self.players, self.drivers, self.accounts, self._relays:
                    table.pop(device_id, None)
        await asyncio.gather(*(_close(post, for_good) for post in posts))


async def _close(post: _Post, for_good: bool) -> None:
    try:
        async with asyncio.timeout(_CLOSING_TIME):
            await asyncio.wait([post.task])
            await post.player.close(for_good)
    except Exception as error:
        log.debug("%s could not be left idle: %r", post.device_ids[0], error)


def _by_sound(devices: Iterable[Device]) -> Iterable[list[Device]]:
    """Each device alone, except for loudspeakers that can only ever hear the same."""
    groups: dict[Hashable, list[Device]] = defaultdict(list)
    for device in devices:
        key: Hashable = device.id
        with suppress(WiringError):
            kind = driver_class(device.driver)
            if issubclass(kind, Speaker) and kind.shares_sound:
                key = device.driver, Address.parse(device.link)
        groups[key].append(device)
    return groups.values()


def _wiring_of(device: Device) -> Hashable:
    return device.id, device.type, device.driver, device.link, device.unit, *device.options.items()
