"""Follows the playlists and the device list, and hands each player what is due now."""

import asyncio
import logging
import math
import resource
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress

from sqlalchemy import Connection

from drivers.clock import monotonic
from drivers.errors import DeviceError
from drivers.links.pool import Links
from elms.model.activity import Activity
from elms.model.delivery import Delivery
from elms.model.device import Device, DeviceType
from elms.model.latch import Latch
from elms.model.playlist import Item, Playlist
from elms.model.recording import Recording
from elms.model.role import Role
from elms.playout.device_commands import DeviceCommandRunner
from elms.playout.journal import Journal
from elms.playout.pacing import InterruptibleSleep
from elms.playout.roster import PlayerPool
from elms.playout.sounds import Sounds
from elms.site import Site, keep_doing
from elms.store import (
    StoreError,
    activities,
    deliveries,
    devices,
    facts,
    latches,
    playlists,
    recordings,
)

log = logging.getLogger(__name__)

# The wall clock may jump, so we never sleep on it for longer.
_TICK = 1.0
_WAIT_FOR_PLAN = 10.0
_LISTEN_AGAIN = 5.0


async def serve(site: Site, links: Links | None = None) -> None:
    if site.host:
        from elms.playout.cluster.playout import serve_a_share

        return await serve_a_share(site)
    journal = Journal(site)
    return await play(site, links, journal, lambda pool, tasks: Playout(site, pool, journal, tasks))


async def play(
    site: Site,
    links: Links | None,
    journal: Journal,
    make: Callable[[Links, asyncio.TaskGroup], "Playout"],
) -> None:
    _allow_many_sockets()
    alarms: asyncio.Queue[tuple[str, str | None]] = asyncio.Queue()
    links = links or Links(dial_in=site.settings.dtu, alarm=lambda *it: alarms.put_nowait(it))
    await wait_for_plan(site)
    try:
        async with asyncio.TaskGroup() as tasks:
            playout = make(links, tasks)
            for job in _listen(site, links), journal.run(), playout.run():
                tasks.create_task(job)
            while True:
                await site.alarm(*await alarms.get())
    finally:
        await links.close()
        await journal.flush()


class Playout:
    def __init__(
        self, site: Site, links: Links, journal: Journal, tasks: asyncio.TaskGroup
    ) -> None:
        self._site, self._tasks = site, tasks
        self._sounds = Sounds(site.settings.audio_folder)
        self._roster = PlayerPool(site, links, journal, self._sounds, tasks)
        self._errands = DeviceCommandRunner(site, self._roster, tasks)
        self._playlists: dict[str, Playlist] = {}
        self._fleet_version: int | None = None
        self._fleets: asyncio.Queue[list[Device]] = asyncio.Queue()
        self._earlier: Mapping[str, list[Delivery]] = {}
        self._stored: Mapping[str, Activity] = {}
        self._bell = site.store.bell(Role.PLAYOUT)
        self._nap = InterruptibleSleep()
        self._holds = math.inf, math.inf

    async def run(self) -> None:
        """Three loops, so that a warning ends on time even while the store is away."""
        self._tasks.create_task(self._keep_time())
        self._tasks.create_task(self._follow_fleet())
        self._tasks.create_task(self._roster.latching.run())
        try:
            with self._bell:
                await keep_doing(self._follow_store, self._bell)
        finally:
            await self._roster.close()

    async def _follow_store(self) -> None:
        store = self._site.store
        current, fleet, latched = await store.read(self._news)
        self._roster.latching.follow(latched)
        if current.keys() != self._playlists.keys():
            self._playlists = current
            self._assign()
            self._sounds.want(self._spoken_items())
            self._nap.wake()
        if fleet:
            if self._fleet_version is None:
                self._earlier = await store.read(self._plays_so_far)
            self._stored = await store.read(activities.every)
            self._fleet_version = fleet[0]
            self._fleets.put_nowait(fleet[1])
        if unfinished := self._sounds.unfinished:
            self._sounds.update(await store.read(self._recordings, unfinished))
        await self._errands.step()

    def _news(
        self, db: Connection
    ) -> tuple[dict[str, Playlist], tuple[int, list[Device]] | None, list[Latch]]:
        current = playlists.current(db, self._playlists)
        return current, devices.newer_than(db, self._fleet_version), latches.every(db)

    def _recordings(self, db: Connection, ids: Collection[str]) -> dict[str, Recording]:
        return recordings.get_many(db, ids)

    def _spoken_items(self) -> set[Item]:
        spoken = (it for it in self._playlists.values() if it.device_type is DeviceType.SPEAKER)
        return {entry.item for playlist in spoken for entry in playlist.entries}

    def _plays_so_far(self, db: Connection) -> Mapping[str, list[Delivery]]:
        by_device = defaultdict(list)
        for key in {entry.item.key for it in self._playlists.values() for entry in it.entries}:
            for delivery in deliveries.of(db, key):
                by_device[delivery.device_id].append(delivery)
        return by_device

    async def _follow_fleet(self) -> None:
        while True:
            fleet, only = await self._fleets.get(), self._site.only_devices
            ours = [it for it in fleet if only is None or it.id in only]
            self._roster.recall(self._stored)
            self._stored = {}
            await self._roster.follow(ours, fleet, lambda _device: self._site.only_devices is None)
            self._assign(self._earlier)
            self._earlier = {}
            self._bell.ring()  # device commands may be waiting for these devices

    async def _keep_time(self) -> None:
        while True:
            since, until = self._holds
            if not since <= self._site.clock() < until:
                self._assign()
            await self._nap.until(monotonic() + min(self._holds[1] - self._site.clock(), _TICK))

    def _assign(self, earlier: Mapping[str, list[Delivery]] | None = None) -> None:
        now, earlier = self._site.clock(), {**self._roster.carried_over, **(earlier or {})}
        self._roster.carried_over = {}
        due: dict[str, tuple[Item, ...]] = {}
        for playlist in self._playlists.values():
            due |= dict.fromkeys(playlist.device_ids, playlist.at(now))
        for device_id, player in self._roster.players.items():
            items = self._roster.accounts[device_id].steady(due.get(device_id, ()))
            player.assign(device_id, items, earlier.get(device_id, ()))
        changes = (playlist.next_change(now) for playlist in self._playlists.values())
        self._holds = now, min(changes, default=math.inf)


async def _listen(site: Site, links: Links) -> None:
    """A port that is taken costs the modems their calls, and no other device anything."""
    while True:
        try:
            await links.start()
        except DeviceError as error:
            await site.alarm("dial-in", str(error))
            await asyncio.sleep(_LISTEN_AGAIN)
        else:
            return await site.alarm("dial-in", None)


async def wait_for_plan(site: Site) -> None:
    """The stored playlists may be older than a revoke that came just before the restart."""
    needed = None
    with suppress(TimeoutError):
        async with asyncio.timeout(_WAIT_FOR_PLAN):
            while True:
                with suppress(StoreError):
                    if needed is None:
                        needed = await site.store.read(facts.ALERTS_VERSION.get)
                    if await site.store.read(facts.PLANNED_VERSION.get) >= needed:
                        return
                await asyncio.sleep(0.05)
    log.warning("The scheduler is away, so the last playlists are played")


def _allow_many_sockets() -> None:
    """Each screen on TCP keeps one open, and the usual allowance is 1,024."""
    _soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
