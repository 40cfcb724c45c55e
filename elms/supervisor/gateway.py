"""`elms run`: every process kept running until a signal says stop."""

import asyncio
import logging
import os
import signal
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from gettext import gettext as _
from itertools import count
from typing import TYPE_CHECKING

from elms import __version__, presence
from elms.config import Settings
from elms.integrations import TABLE, Hook
from elms.model.role import Role
from elms.net.backoff import wait_after
from elms.site import Site
from elms.store import StoreError, alarms, events, health
from elms.store.opening import check_integrity, open_store
from elms.supervisor import systemd
from elms.supervisor.child import Child, Ending
from elms.supervisor.logs import logbook
from elms.supervisor.roles import every_role, pinned_roles, roles_of

if TYPE_CHECKING:
    from elms.supervisor.membership import Membership

log = logging.getLogger(__name__)

# The waits before a restart: none for the odd crash, and longer for a loop of them.
_WAITS = (0, 0.5, 1, 2, 4, 8, 15, 30)
# What ends a process from outside is no reason to expect that it will fail again.
_WAIT_AFTER_KILLS = 0.5
_CRASH_LOOP = 4
# A process that has run this long has put its earlier crashes behind it.
_STEADY = 10.0
_SIGN_OF_LIFE = 10.0
_BEATS_UNTIL_READY = 6


def run(settings: Settings, only: Sequence[str] = ()) -> None:
    for each in TABLE:
        if each.process in (only or roles_of(settings)) and Hook.BEFORE_START in each.hooks:
            each.load(each.hooks[Hook.BEFORE_START])()
    data = settings.gateway.data
    with ExitStack() as stack:
        locks = stack.enter_context(presence.use_for(data, only))
        stack.enter_context(logbook(data, only))
        store = stack.enter_context(open_store(data, settings.gateway.server))
        check_integrity(store)
        site = Site(settings, store, host=settings.gateway.host_name if store.is_shared else "")
        roles, membership = only or roles_of(settings), None
        if store.is_shared:
            from elms.supervisor.membership import Membership, home_of

            if home_of(site, only) != site.host and not only:
                roles = [role for role in roles if role not in pinned_roles(settings)]
            membership = stack.enter_context(Membership(site, roles))
        asyncio.run(Supervisor(site, *locks, only=only, roles=roles, membership=membership).run())


class Supervisor:
    def __init__(
        self,
        site: Site,
        *locks: int,
        only: Sequence[str] = (),
        roles: Sequence[str] = (),
        membership: "Membership | None" = None,
    ) -> None:
        self._site, self._locks, self._only, self._membership = site, locks, only, membership
        self._data = site.settings.gateway.data
        self._roles = roles or roles_of(site.settings)
        self._presence = presence.Presence(os.getpid(), site.clock(), dict.fromkeys(self._roles))
        self._presence.others = [it for it in roles_of(site.settings) if it not in self._roles]
        self._ready = False

    async def run(self) -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
            if number is not signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:
                loop.add_signal_handler(number, stop.set)
        log.info("ELMS %s starts, with its data in %s", __version__, self._data)
        await self._forget_health(presence.last_seen(self._data))
        await self._note("start", __version__)
        await self._clear_alarms_of(set(every_role()).difference(roles_of(self._site.settings)))
        async with asyncio.TaskGroup() as group:
            keepers = {role: group.create_task(self._keep_running(role)) for role in self._roles}
            tasks = [group.create_task(self._show_life())]
            if self._membership:
                tasks.append(group.create_task(self._membership.keep_watch()))
            await stop.wait()
            log.info("Stopping")
            systemd.notify("STOPPING=1")
            # The reporter goes last, to tell of whatever playout could not switch off.
            if reporter := keepers.pop(Role.REPORTER, None):
                tasks.append(reporter)
            for task in keepers.values():
                task.cancel()
            if playout := keepers.get(Role.PLAYOUT):
                await asyncio.wait([playout])
            for task in tasks:
                task.cancel()
        await self._forget_health()
        await self._note("stop")
        log.info("Stopped")

    async def _keep_running(self, role: str) -> None:
        loop, crashes = asyncio.get_running_loop(), 0
        while True:
            if role is Role.PLAYOUT:  # they are about calls and links that ended with it
                await self._clear_alarms_of([role])
            started_at = loop.time()
            ending = await self._run_once(role)
            if ending.has_lapsed:
                log.warning("The %s process %s, and stands by again", role, ending.words)
                continue
            crashes = 0 if loop.time() - started_at > _STEADY else crashes + 1
            wait = wait_after(crashes, _WAITS)
            if ending.was_killed:
                wait = min(wait, _WAIT_AFTER_KILLS)
            log.error("The %s process %s, and starts again in %g s", role, ending.words, wait)
            self._presence.restarts[role] = self._presence.restarts.get(role, 0) + 1
            self._announce()
            if role is Role.PLAYOUT:
                await self._forget_health()
            if crashes >= _CRASH_LOOP:
                message = _("the {role} process keeps failing: see the log").format(role=role)
                await self._site.alarm(f"crashing-{role}", message)
            await asyncio.sleep(wait)

    async def _run_once(self, role: str) -> Ending:
        try:
            child = await Child.start(role, self._site.settings, *self._locks)
        except OSError as error:
            return Ending(f"could not be started ({error})")
        settling = asyncio.create_task(self._settle(role, child))
        try:
            ending = await child.watch()
        except asyncio.CancelledError:
            await child.stop()
            raise
        finally:
            settling.cancel()
        self._presence.processes[role] = None
        if self._membership:
            self._announce()
            await self._membership.bury(child.pid)
        return ending

    async def _settle(self, role: str, child: Child) -> None:
        await child.is_up.wait()
        self._presence.processes[role] = child.pid
        self._announce()
        if not self._ready and all(self._presence.processes.values()):
            self._ready = True
            log.info("Running: %s", ", ".join(self._roles))
            systemd.notify("READY=1")
        await asyncio.sleep(_STEADY)
        await self._site.alarm(f"crashing-{role}", None)

    def _announce(self) -> None:
        presence.announce(self._data, self._presence, self._only)
        if self._membership:
            self._membership.announce(self._presence)

    async def _show_life(self) -> None:
        for beat in count():
            self._announce()
            systemd.notify("WATCHDOG=1")
            if beat == _BEATS_UNTIL_READY and not self._ready:
                # Or systemd would restart them all, over and over, for the one that is failing.
                systemd.notify("READY=1")
            await asyncio.sleep(_SIGN_OF_LIFE)

    async def _forget_health(self, since: float | None = None) -> None:
        """With nobody watching the devices, their last state must not pass for the present one."""
        if self._membership or Role.PLAYOUT not in self._roles:
            return  # in a cluster, the playout workers see to it
        now = self._site.clock()
        with suppress(StoreError):
            await self._site.store.write(health.forget, min(since or now, now))

    async def _clear_alarms_of(self, roles: Collection[str]) -> None:
        site = self._site
        with suppress(StoreError):
            await site.store.write(
                alarms.clear_those_of, roles, site.clock(), site.host and f"@{site.host}"
            )

    async def _note(self, action: str, detail: str = "") -> None:
        detail = " ".join(filter(None, [detail, self._site.host, *self._only]))
        with suppress(StoreError):
            await self._site.store.write(
                events.add, self._site.clock(), "gateway", action, "", detail
            )
