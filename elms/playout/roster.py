"""A player for every device, kept in step with the device list."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from gettext import gettext as _

from drivers.contract import Driver, Relay, Screen, Speaker
from drivers.errors import WiringError
from drivers.links.address import Address
from drivers.links.link import Link
from drivers.links.pool import Links
from drivers.registry import driver_class
from elms.fleet import build_driver
from elms.model.activity import Activity, endpoint_of
from elms.model.delivery import Delivery
from elms.model.device import Device
from elms.playout.announcer import Announcer
from elms.playout.delivery_tracker import DeliveryTracker
from elms.playout.journal import Journal
from elms.playout.latching import Latching
from elms.playout.paging import Paging
from elms.playout.player import Player, Unplayable
from elms.playout.relay import RelayPlayer
from elms.playout.screen import ScreenPlayer
from elms.playout.sounds import Sounds
from elms.playout.unlisted import ListedWires, can_go_on_alone
from elms.site import Site

log = logging.getLogger(__name__)

# For a device to be left safe. One that takes longer is not answering, or its link is crowded.
_CLOSING_TIME = 2.5
# At a stop nobody comes after us, so what is sounding or switched on is given longer.
_LAST_CHANCE = 20.0


@dataclass
class _Post:
    """A running player, and the devices that it drives."""

    player: Player
    accounts: list[DeliveryTracker]
    drivers: list[Driver]
    task: asyncio.Task[None]

    @property
    def activities(self) -> list[Activity]:
        return [activity for each in self.accounts if (activity := each.activity())]

    @property
    def links(self) -> list[Link]:
        return [each.port.link for each in self.drivers if each.port]


class PlayerPool:
    """Starts and stops the players as the device list changes.

    A controller that leaves the list keeps a player, with nothing to play, until it is idle.
    """

    def __init__(
        self, site: Site, links: Links, journal: Journal, sounds: Sounds, tasks: asyncio.TaskGroup
    ) -> None:
        self._site, self._links, self._journal = site, links, journal
        self._sounds, self._tasks = sounds, tasks
        # By the wiring of their devices, so that a new address or area disturbs nothing.
        self._posts: dict[Hashable, list[_Post]] = {}
        # By endpoint: those that are being cleared, and what is on controllers with no player.
        self._unlisted: dict[str, _Post] = {}
        self._left: dict[str, Activity] = {}
        self._changing = asyncio.Lock()
        self._relays: dict[str, RelayPlayer] = {}
        self.latching = Latching(site, self._relays)
        self._paging = Paging()
        self.players: dict[str, Player] = {}
        self.drivers: dict[str, Driver] = {}
        self.accounts: dict[str, DeliveryTracker] = {}
        # What each device had done before the last `follow` gave it a new player.
        self.carried_over: dict[str, list[Delivery]] = {}

    def recall(self, stored: Mapping[str, Activity]) -> None:
        """What the store says is on the controllers, for the next `follow` to act on."""
        ours = {endpoint_of(it.device) for post in self._listed_posts() for it in post.activities}
        for endpoint, activity in stored.items():
            if post := self._unlisted.get(endpoint):
                if activity.is_empty:  # somebody has seen to it by hand
                    post.accounts[0].on_air(())
                    post.accounts[0].switched_on(())
            elif endpoint not in ours:
                self._left[endpoint] = activity

    async def follow(
        self,
        devices: Collection[Device],
        fleet: Collection[Device] | None = None,
        may_clear: Callable[[Device], bool] = lambda _device: True,
    ) -> None:
        """New players start at the caller's next `await`, so it can assign to them first.

        Where `devices` are only a share of the `fleet`, `may_clear` tells which unlisted
        controllers are ours too.
        """
        async with self._changing:
            groups = {tuple(map(_wiring_of, group)): group for group in _by_sound(devices)}
            keys = [key for key in self._posts if key not in groups]
            gone = [post for key in keys for post in self._posts.pop(key)]
            has_leavers = gone or self._unlisted or self._left
            wires = ListedWires((devices if fleet is None else fleet) if has_leavers else ())
            await self._make_room(gone, wires, may_clear)
            self._carry_over(gone, devices)
            for key, group in groups.items():
                if key not in self._posts:
                    self._posts[key] = self._man(group)
            self._clear_unlisted(wires, may_clear)
            self._look_after_switches(devices)
            self.latching.hand_out()

    async def withdraw(self, device_ids: Set[str]) -> None:
        """Leaves them as they are, for another worker. `follow` then closes their links."""
        theirs = [
            key
            for key, posts in self._posts.items()
            if any(each.device_id in device_ids for post in posts for each in post.accounts)
        ]
        drivers = [self.drivers[each] for each in device_ids if each in self.drivers]
        await self._dismiss([post for key in theirs for post in self._posts.pop(key)])
        for driver in drivers:
            driver.restrict(lambda: False)  # a device command may still have it

    async def close(self) -> None:
        posts = [*self._listed_posts(), *self._unlisted.values()]
        await self._dismiss(posts, is_last=True)
        if left_on := [it.device.id for post in posts for it in _sounding(post)]:
            message = _("the gateway has stopped, and could not switch off or silence {devices}")
            await self._site.alarm("left-on", message.format(devices=", ".join(left_on)))

    def _listed_posts(self) -> list[_Post]:
        return [post for posts in self._posts.values() for post in posts]

    async def _make_room(
        self, gone: list[_Post], wires: ListedWires, may_clear: Callable[[Device], bool]
    ) -> None:
        def must_go_now(post: _Post) -> bool:
            devices = (each.device for each in post.activities)
            return any(wires.has_successor(it) or wires.is_in_the_way(it) for it in devices)

        unwanted = [
            endpoint
            for endpoint, post in self._unlisted.items()
            if must_go_now(post) or not may_clear(post.activities[0].device)
        ]
        await self._dismiss([*gone, *map(self._unlisted.pop, unwanted)], must_go_now)
        # Hanging up on a modem would only put off the clearing until it called again.
        to_clear = (it for it in gone if _is_active(it) and not must_go_now(it))
        self._close_links_but(*to_clear)
        self._journal.unwatched([each.device_id for post in gone for each in post.accounts])

    def _carry_over(self, gone: Iterable[_Post], devices: Iterable[Device]) -> None:
        before = {each.device_id: each for post in gone for each in post.accounts}
        self.carried_over, rewired = {}, []
        for device in devices:
            if (account := before.get(device.id)) and (activity := account.activity()):
                if _controller_of(activity.device) == _controller_of(device):
                    self.carried_over[device.id] = account.deliveries()
                else:
                    rewired.append(device.id)
        if rewired:
            self._journal.rewired(rewired)

    def _clear_unlisted(self, wires: ListedWires, may_clear: Callable[[Device], bool]) -> None:
        for endpoint, activity in list(self._left.items()):
            device = activity.device
            if not may_clear(device) or wires.has(endpoint):
                del self._left[endpoint]
            elif activity.is_idle or wires.has_successor(device) or not can_go_on_alone(device):
                del self._left[endpoint]
                self._journal.review_activity(self._unlisted_account(Activity(device)))
            elif not wires.is_in_the_way(device):
                account = self._unlisted_account(self._left.pop(endpoint))
                (self._unlisted[endpoint],) = self._start_players([(device, account)])
                account.when_idle = partial(self._release_soon, endpoint)

    def _unlisted_account(self, activity: Activity) -> DeliveryTracker:
        return DeliveryTracker(activity.device.id, self._journal, activity, is_listed=False)

    def _release_soon(self, endpoint: str) -> None:
        if (post := self._unlisted.get(endpoint)) and not post.task.cancelling():
            self._tasks.create_task(self._release(endpoint, post))

    async def _release(self, endpoint: str, post: _Post) -> None:
        async with self._changing:
            if self._unlisted.get(endpoint) is post:
                await self._dismiss([self._unlisted.pop(endpoint)])
                self._left.pop(endpoint, None)
                self._close_links_but()
                device_id = post.accounts[0].device_id
                log.info("Nothing is left on the controller that was device %s", device_id)
                if player := self.players.get(device_id):  # it may be that one, by another name
                    player.look_again(device_id)

    def _close_links_but(self, *spared: _Post) -> None:
        posts = *self._listed_posts(), *self._unlisted.values(), *spared
        self._links.keep_only([link for post in posts for link in post.links])

    def _look_after_switches(self, devices: Iterable[Device]) -> None:
        for device in devices:
            self.players[device.id].follow(device)
            if isinstance(self.players[device.id], Announcer):
                for switch in device.switches:
                    if relay := self._relays.get(switch.relay_id):
                        channels = [switch.channel]
                        relay.look_after(channels, channels if switch == device.amplifier else ())

    def _man(self, group: Sequence[Device]) -> list[_Post]:
        for device in group:
            left = self._left.pop(endpoint_of(device), None)
            activity = replace(left, device=device) if left else Activity(device)
            self.accounts[device.id] = DeliveryTracker(device.id, self._journal, activity)
            if left:
                self._journal.review_activity(self.accounts[device.id])
        posts = self._start_players([(device, self.accounts[device.id]) for device in group])
        for post in posts:
            device_ids = [each.device_id for each in post.accounts]
            self.players |= dict.fromkeys(device_ids, post.player)
            self.drivers |= dict(zip(device_ids, post.drivers, strict=False))
            if isinstance(post.player, RelayPlayer):
                self._relays[device_ids[0]] = post.player
        return posts

    def _start_players(self, group: Sequence[tuple[Device, DeliveryTracker]]) -> list[_Post]:
        settings, posts, built = self._site.settings, [], []
        for device, account in group:
            try:
                driver = build_driver(device, self._links, settings.drivers, settings.folder)
                built.append((device, driver, account))
            except Exception as error:  # settings change, and a plug-in can be uninstalled
                posts.append(self._start(Unplayable(account, error), [account], []))
        if built:
            accounts, drivers = [it[2] for it in built], [it[1] for it in built]
            posts.append(self._start(self._player_for(built), accounts, drivers))
        return posts

    def _player_for(self, built: Sequence[tuple[Device, Driver, DeliveryTracker]]) -> Player:
        device, driver, account = built[0]
        interval = device.poll_interval or self._site.settings.playing.poll
        if isinstance(driver, Screen):
            paginate = self._paging.for_screen(device, driver)
            return ScreenPlayer(self._site, driver, account, interval, paginate)
        if isinstance(driver, Relay):
            return RelayPlayer(driver, account, interval)
        members = [(one, its, book) for one, its, book in built if isinstance(its, Speaker)]
        return Announcer(self._site, members, self._sounds, self._relays)

    def _start(
        self, player: Player, accounts: list[DeliveryTracker], drivers: list[Driver]
    ) -> _Post:
        return _Post(player, accounts, drivers, self._tasks.create_task(player.run()))

    async def _dismiss(
        self,
        posts: Sequence[_Post],
        for_good: Callable[[_Post], bool] = lambda _post: False,
        is_last: bool = False,
    ) -> None:
        for post in posts:
            post.task.cancel()
            for account in filter(lambda it: it.is_listed, post.accounts):
                for table in self.players, self.drivers, self.accounts, self._relays:
                    table.pop(account.device_id, None)
        await asyncio.gather(*(_close(post, for_good(post), is_last) for post in posts))
        if not is_last:
            self._left |= {endpoint_of(it.device): it for post in posts for it in post.activities}


async def _close(post: _Post, for_good: bool, is_last: bool) -> None:
    try:
        async with asyncio.timeout(_LAST_CHANCE if is_last and _sounding(post) else _CLOSING_TIME):
            await asyncio.wait([post.task])
            await post.player.close(for_good)
    except Exception as error:
        log.debug("%s could not be left idle: %r", post.accounts[0].device_id, error)


def _is_active(post: _Post) -> bool:
    return any(each.playing or each.channels for each in post.accounts)


def _sounding(post: _Post) -> list[Activity]:
    """Loudspeakers and amplifiers that may be on. A screen is meant to keep its text."""
    is_screen = isinstance(post.player, ScreenPlayer)
    return [] if is_screen else [it for it in post.activities if not it.is_idle]


def _controller_of(device: Device) -> Hashable:
    return device.driver, device.link, device.unit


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
