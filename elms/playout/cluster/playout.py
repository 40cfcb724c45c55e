"""Playout in a cluster: the links that are pinned to this host, and its share of the others."""

import asyncio
import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sqlalchemy import Connection

from drivers.clock import monotonic
from drivers.links.pool import Links
from elms.config.sections import MEGABYTE
from elms.model.delivery import Delivery
from elms.model.device import Device
from elms.model.playlist import Item
from elms.model.recording import Recording
from elms.model.role import Role
from elms.playout.announcer import Announcer
from elms.playout.cluster import unattended
from elms.playout.cluster.expiry_without_lease import ExpiryWithoutLease, LeftPlaying
from elms.playout.cluster.journal import SharedJournal
from elms.playout.cluster.shards import dealt_to, shares_of
from elms.playout.process import Playout, play, wait_for_plan
from elms.playout.screen import ScreenPlayer
from elms.site import Site
from elms.store import StoreError, activities, audio_files, leases
from elms.store.postgres.database import PostgresStore
from elms.store.postgres.lease_keeper import TRUST, LeaseKeeper, LeaseTerm
from tts.cache import AudioCache

log = logging.getLogger(__name__)

_GLANCE = 0.2
# After a play, for the poll that confirms it.
_SETTLING = 2.0
_AFTER_EXPIRY = 4.0
_TRIM_EVERY = 60.0


async def serve_a_share(site: Site) -> None:
    assert isinstance(site.store, PostgresStore)
    with LeaseKeeper(site.store, site.host) as keeper:
        journal = SharedJournal(site)
        await play(site, None, journal, partial(SharedPlayout, site, keeper, journal))


class SharedPlayout(Playout):
    def __init__(
        self,
        site: Site,
        keeper: LeaseKeeper,
        journal: SharedJournal,
        links: Links,
        tasks: asyncio.TaskGroup,
    ) -> None:
        super().__init__(site, links, journal, tasks)
        self._keeper, self._journal = keeper, journal
        self._pinned = leases.at_host(Role.PLAYOUT, site.host)
        self._fleet: dict[str, Device] = {}
        self._lease_of: Mapping[str, str] = {}
        self._lease_on: Mapping[str, str] = {}
        self._home_host = ""
        # The shards that have players, and the tenure under which those were started.
        self._playing: set[str] = set()
        self._tenure = LeaseTerm()
        # Without players, but ours until the journal has all that they did.
        self._leaving: set[str] = set()
        self._manning, self._has_fleet = asyncio.Lock(), asyncio.Event()
        self._leftovers = ExpiryWithoutLease(site, lambda: keeper.is_cut_off)
        self._trim_at = 0.0
        journal.holds = self._speaks_for

    async def run(self) -> None:
        for job in self._watch_lease, self._end_leftovers, self._balance, self._miss_workers:
            self._tasks.create_task(job())
        try:
            await super().run()
        finally:
            self._journal.unwatched(self._ours())

    def _speaks_for(self, device_id: str) -> bool:
        """Also for one that has been taken off the list."""
        name = self._lease_of.get(device_id, self._pinned)
        return name == self._pinned or self._tenure.holds(name)

    def _ours(self) -> dict[str, Device]:
        names = {self._pinned, *self._playing}
        return {key: it for key, it in self._fleet.items() if self._lease_of[key] in names}

    def _recordings(self, db: Connection, ids: Collection[str]) -> dict[str, Recording]:
        """Fetched ahead of need, so that they are at hand when the database is not."""
        settings = self._site.settings
        return audio_files.fetch(db, settings.audio_folder, super()._recordings(db, ids))

    async def _follow_fleet(self) -> None:
        while True:
            fleet = await self._fleets.get()
            self._home_host = await self._home()
            shares = shares_of(fleet, self._home_host)
            async with self._manning:
                self._fleet, self._lease_of = {it.id: it for it in fleet}, shares.leases
                self._lease_on = {it.link: shares.leases[it.id] for it in fleet}
                await self._man(self._earlier)
            self._earlier = {}
            self._has_fleet.set()

    async def _home(self) -> str:
        while True:
            with suppress(StoreError):
                return await self._site.store.read(leases.HOME.get)
            await asyncio.sleep(_GLANCE)

    async def _man(self, earlier: Mapping[str, list[Delivery]] | None = None) -> None:
        """A device that goes to another worker keeps its text. To be called under `_manning`."""
        roster, ours = self._roster, self._ours()
        await roster.withdraw((roster.players.keys() & self._fleet.keys()) - ours.keys())
        roster.recall(self._stored)
        self._stored = {}
        await roster.follow(ours.values(), self._fleet.values(), self._may_clear)
        for device_id, driver in roster.drivers.items():
            name = self._lease_of[device_id]
            driver.restrict(None if name == self._pinned else partial(self._tenure.holds, name))
        self._assign(earlier)
        self._bell.ring()  # device commands may be waiting for these devices

    def _may_clear(self, device: Device) -> bool:
        """A controller that has left the list goes with the link that it was on."""
        name = self._lease_on.get(device.link)
        name = name or shares_of([device], self._home_host).leases[device.id]
        return name == self._pinned or name in self._playing

    async def _watch_lease(self) -> None:
        """The links refuse by themselves from the moment it runs out. This tidies up."""
        while True:
            await self._drop_if_lapsed()
            await asyncio.sleep(_GLANCE)

    async def _drop_if_lapsed(self) -> None:
        async with self._manning:
            if lost := {name for name in self._playing if not self._tenure.holds(name)}:
                log.warning("The lease on %d shards has run out", len(lost))
                self._leftovers.standing += self._left_on(lost)
                self._playing -= lost
                await self._man()

    def _left_on(self, shards: Collection[str]) -> Iterator[LeftPlaying]:
        due = self._due_now()
        for key, player in self._roster.players.items():
            if (name := self._lease_of[key]) not in shards:
                continue
            if isinstance(player, ScreenPlayer) and player.on_air != ():
                yield LeftPlaying(self._fleet[key], name, key, player.on_air or due.get(key, ()))
            elif self._is_speaking(key):
                for relay_id, channel in self._fleet[key].switches:
                    if relay := self._fleet.get(relay_id):
                        yield LeftPlaying(relay, name, key, due.get(key, ()), [channel])

    async def _end_leftovers(self) -> None:
        while True:
            if self._leftovers.standing and self._keeper.is_cut_off:
                await self._leftovers.end_expired(self._due_now())
            await asyncio.sleep(_GLANCE)

    def _due_now(self) -> dict[str, tuple[Item, ...]]:
        now, due = self._site.clock(), dict[str, tuple[Item, ...]]()
        for playlist in self._playlists.values():
            due |= dict.fromkeys(playlist.device_ids, playlist.at(now))
        return due

    def _is_speaking(self, device_id: str) -> bool:
        player = self._roster.players[device_id]
        return isinstance(player, Announcer) and monotonic() < player.spoke_until + _SETTLING

    async def _balance(self) -> None:
        await self._has_fleet.wait()  # no shard is dealt to us before we could play it
        self._keeper.want([self._pinned])
        seen = None
        while True:
            await asyncio.sleep(_GLANCE / 4)
            tenure = self._keeper.tenure
            if seen != (seen := (tenure.until, tenure.names)) and tenure.holds(self._pinned):
                with suppress(StoreError):
                    if tenure is self._tenure or await self._begin(tenure):
                        await self._rebalance()

    async def _begin(self, tenure: LeaseTerm) -> bool:
        """All that happened under the last tenure is settled first."""
        await self._drop_if_lapsed()
        if not await self._journal.flush():
            return False
        had_one, self._tenure = self._tenure.names, tenure
        # The pinned devices have played on, but another worker may have given them up.
        for account in self._roster.accounts.values() if had_one else ():
            if state := account.health():
                self._journal.changed(replace(state, since=self._site.clock()))
                self._journal.review(account)
        return True

    async def _rebalance(self) -> None:
        keeper, host = self._keeper, self._site.host
        others = {
            it.name for it in keeper.seen.values() if it.is_live and it.holder != keeper.holder
        }
        self._leftovers.leave_to(others)
        hosts = {host, *(each.host for each in leases.workers(keeper.seen) if each.is_live)}
        dealt = dealt_to(host, hosts)
        if self._playing - dealt:
            await self._hand_over(self._playing - dealt)
        if self._leaving and await self._journal.flush():
            self._leaving.clear()
        keeper.want({self._pinned, *dealt, *self._playing, *self._leaving})
        if new := (dealt & self._tenure.names) - self._playing:
            await self._take(new)

    async def _hand_over(self, surplus: set[str]) -> None:
        """A shard on which a loudspeaker is speaking stays, until it has finished."""
        async with self._manning:
            busy = {self._lease_of[key] for key in self._roster.players if self._is_speaking(key)}
            if quiet := (surplus & self._playing) - busy:
                log.info("Handing over %d shards", len(quiet))
                self._playing -= quiet
                self._leaving |= quiet
                await self._man()

    async def _take(self, shards: set[str]) -> None:
        store, inherited = self._site.store, self._keeper.inherited
        lasts = {name: inherited[name] for name in shards if name in inherited}
        gone = {name: it for name, it in lasts.items() if not it or it.holder or it.age > TRUST}
        if not await self._journal.flush():
            return
        # Also waits out any write that the last holder had begun.
        await store.write(unattended.forget, self._lease_of, gone, self._site.clock())
        for name in lasts:
            del inherited[name]
        await wait_for_plan(self._site)
        await self._follow_store()
        earlier = await store.read(self._plays_so_far)
        self._stored = await store.read(activities.every)
        async with self._manning:
            if all(map(self._tenure.holds, shards)):
                log.info("Taking %d shards", len(shards))
                self._playing |= shards
                self._leftovers.leave_to(shards)
                await self._man(earlier)
                if seized := {name for name, last in lasts.items() if last and last.holder}:
                    self._tasks.create_task(self._check_at_expiries(seized))

    async def _check_at_expiries(self, shards: set[str]) -> None:
        """The last holder may only be cut off. It then clears what it showed, and so our text."""
        now = self._site.clock()
        entries = [entry for each in self._playlists.values() for entry in each.entries]
        spans = [(*span, entry.item.ends_at) for entry in entries for span in entry.spans]
        ends = {moment for start, *ending in spans if start <= now for moment in ending}
        for moment in sorted({now, *ends}):
            await asyncio.sleep(moment + _AFTER_EXPIRY - self._site.clock())
            for key, player in self._roster.players.items():
                if isinstance(player, ScreenPlayer) and self._lease_of.get(key) in shards:
                    player.look_again(key)

    async def _miss_workers(self) -> None:
        await self._has_fleet.wait()
        fleet, names, noted = None, set[str](), None
        while True:
            await asyncio.sleep(1)
            if fleet is not self._lease_of:
                fleet, names, noted = self._lease_of, set(self._lease_of.values()), None
            news = self._tenure, unattended.abandoned(names, self._keeper.seen)
            with suppress(StoreError):
                if self._tenure.is_held() and news != noted:
                    await self._site.store.write(unattended.note, fleet, self._site.clock())
                    noted = news
                await self._trim_cache()

    async def _trim_cache(self) -> None:
        """A host that makes no speech has nobody else to do it."""
        if self._tenure.is_held() and monotonic() > self._trim_at:
            self._trim_at, settings = monotonic() + _TRIM_EVERY, self._site.settings
            cache = AudioCache(settings.audio_folder, settings.speech.cache_mb * MEGABYTE)
            names = await self._site.store.read(audio_files.names)
            with suppress(OSError):
                await asyncio.to_thread(cache.trim, [cache.folder / name for name in names])
