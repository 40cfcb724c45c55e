"""A supervisor's part in a cluster: being seen by the other hosts, and missing those that go."""

import asyncio
from collections.abc import Collection
from contextlib import suppress
from gettext import gettext as _
from typing import Self

from sqlalchemy import Connection

from elms.model.role import Role
from elms.presence import AlreadyRunning, Presence
from elms.site import Site
from elms.store import StoreError, alarms, leases
from elms.store.postgres.database import PostgresStore
from elms.store.postgres.lease_keeper import LeaseKeeper

# Longer than a host needs to find the database again after an outage.
_MISSED_AFTER = 10.0
_LOOK_EVERY = 2.0


class Membership:
    def __init__(self, site: Site, roles: Collection[str]) -> None:
        assert isinstance(site.store, PostgresStore)
        self._site, self._roles, self._host = site, roles, site.settings.gateway.host_name
        self._keeper = LeaseKeeper(site.store, self._host)

    def __enter__(self) -> Self:
        with self._site.store.writing() as db:
            self._succeed_ourselves(db)
        self._keeper.want([leases.of_supervisor(self._host, self._roles)])
        self._keeper.__enter__()
        return self

    def __exit__(self, *error: object) -> None:
        self._keeper.__exit__(*error)

    def announce(self, presence: Presence) -> None:
        if self._keeper.about != (about := presence.to_json()):
            self._keeper.about = about
            self._keeper.renew_now()

    async def bury(self, pid: int) -> None:
        with suppress(StoreError, TimeoutError):
            async with asyncio.timeout(1):
                await self._site.store.write(leases.bury, self._host, pid)

    async def keep_watch(self) -> None:
        loop, store = asyncio.get_running_loop(), self._site.store
        while True:
            # After an outage all have been silent, and are given as long as ever to return.
            tenure, since = self._keeper.tenure, loop.time()
            await asyncio.sleep(_LOOK_EVERY)
            while tenure.is_held():
                with suppress(StoreError):
                    is_settled = loop.time() - since > _MISSED_AFTER
                    if await store.read(_news, is_settled):
                        await store.write(self._tell, is_settled)
                await asyncio.sleep(_LOOK_EVERY)

    def _succeed_ourselves(self, db: Connection) -> None:
        """The data folder's locks are ours, so one that still runs is on some other folder."""
        for each in leases.supervisors(leases.every(db)):
            if each.host == self._host and leases.roles_in(each) & {*self._roles}:
                if each.is_live:
                    message = _(
                        "a gateway called {host} is running already (process {pid}):"
                        " give each its own host in [gateway]"
                    )
                    raise AlreadyRunning(message.format(host=each.host, pid=each.pid))
                leases.remove(db, each.name)

    def _tell(self, db: Connection, is_settled: bool) -> None:
        for key, message in _news(db, is_settled).items():
            alarms.put(db, key, message, self._site.clock())


def home_of(site: Site, only: Collection[str]) -> str:
    """On a new site, the first host to drive devices."""
    with site.store.writing() as db:
        if not leases.HOME.get(db) and (not only or Role.PLAYOUT in only):
            leases.HOME.put(db, site.settings.gateway.host_name)
        return leases.HOME.get(db)


def _news(db: Connection, is_settled: bool) -> dict[str, str | None]:
    """The alarms to raise and to clear. All supervisors come to the same answer."""
    silent = (each for each in leases.supervisors(leases.every(db)) if not each.is_live)
    gone = {leases.at_host(leases.HOST_GONE, each.host): each for each in silent}
    raised = {each.key for each in alarms.raised(db) if each.key.startswith(leases.HOST_GONE)}
    message = _("the host {host} has gone: start it again, or run elms cluster forget {host}")
    return dict.fromkeys(raised - gone.keys()) | {
        key: message.format(host=each.host)
        for key, each in gone.items()
        if key not in raised and is_settled and each.age > _MISSED_AFTER
    }
