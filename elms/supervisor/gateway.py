"""`elms run`: every process kept running until a signal says stop."""

import asyncio
import logging
import os
import signal
from contextlib import suppress
from gettext import gettext as _

from elms import __version__, presence
from elms.config import Settings
from elms.model.role import Role
from elms.site import Site
from elms.store import StoreError, events, health
from elms.store.opening import check_integrity, open_store
from elms.supervisor import systemd
from elms.supervisor.child import Child, Ending
from elms.supervisor.logbook import logbook

log = logging.getLogger(__name__)

# The waits before a restart: none for the odd crash, and longer for a loop of them.
_WAITS = (0, 0, 0.5, 1, 2, 4, 8, 15, 30)
# What ends a process from outside is no reason to expect that it will fail again.
_WAIT_AFTER_KILLS = 0.5
_CRASH_LOOP = 4
# A process that has run this long has put its earlier crashes behind it.
_STEADY = 10.0
_SIGN_OF_LIFE = 10.0


def run(settings: Settings) -> None:
    data = settings.gateway.data
    with presence.sole_use(data) as lock, logbook(data), open_store(data) as store:
        check_integrity(store)
        asyncio.run(Supervisor(Site(settings, store), lock).run())


def roles_of(settings: Settings) -> list[Role]:
    sections: dict[Role, object] = {Role.LINK: settings.platform, Role.CONSOLE: settings.console}
    sections |= {Role.QUICK_REPORTS: settings.quick_reports.needs_a_process, Role.SMS: settings.sms}
    sections[Role.QUAKE] = settings.early_warning.registry
    sections[Role.FEEDS] = settings.qxt433 or settings.gbt34283
    return [role for role in Role if sections.get(role, True)]


class Supervisor:
    def __init__(self, site: Site, lock: int) -> None:
        self._site, self._lock = site, lock
        self._data = site.settings.gateway.data
        self._roles = roles_of(site.settings)
        self._presence = presence.Presence(os.getpid(), site.clock(), dict.fromkeys(self._roles))
        self._ready = False

    async def run(self) -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
            if number is not signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:
                loop.add_signal_handler(number, stop.set)
        log.info("ELMS %s starts, with its data in %s", __version__, self._data)
        await self._forget_health(presence.last_seen(self._data))
        await self._note("start", __version__)
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(self._keep_running(role)) for role in self._roles]
            tasks.append(group.create_task(self._show_life()))
            await stop.wait()
            log.info("Stopping")
            systemd.notify("STOPPING=1")
            for task in tasks:
                task.cancel()
        await self._forget_health()
        await self._note("stop")
        log.info("Stopped")

    async def _keep_running(self, role: Role) -> None:
        loop, crashes = asyncio.get_running_loop(), 0
        while True:
            started_at = loop.time()
            ending = await self._run_once(role)
            crashes = 0 if loop.time() - started_at > _STEADY else crashes + 1
            wait = _WAITS[min(crashes, len(_WAITS) - 1)]
            if ending.was_killed:
                wait = min(wait, _WAIT_AFTER_KILLS)
            log.error("The %s process %s, and starts again in %g s", role, ending.words, wait)
            self._presence.restarts[role] = self._presence.restarts.get(role, 0) + 1
            self._mark(role, None)
            if role is Role.PLAYOUT:
                await self._forget_health()
            if crashes >= _CRASH_LOOP:
                message = _("the {role} process keeps failing: see the log").format(role=role)
                await self._site.alarm(f"crashing-{role}", message)
            await asyncio.sleep(wait)

    async def _run_once(self, role: Role) -> Ending:
        try:
            child = await Child.start(role, self._site.settings, self._lock)
        except OSError as error:
            return Ending(f"could not be started ({error})")
        settling = asyncio.create_task(self._settle(role, child))
        try:
            return await child.watch()
        except asyncio.CancelledError:
            await child.stop()
            raise
        finally:
            settling.cancel()

    async def _settle(self, role: Role, child: Child) -> None:
        await child.is_up.wait()
        self._mark(role, child.pid)
        if not self._ready and all(self._presence.processes.values()):
            self._ready = True
            log.info("Running: %s", ", ".join(self._roles))
            systemd.notify("READY=1")
        await asyncio.sleep(_STEADY)
        await self._site.alarm(f"crashing-{role}", None)

    def _mark(self, role: Role, pid: int | None) -> None:
        self._presence.processes[role] = pid
        presence.announce(self._data, self._presence)

    async def _show_life(self) -> None:
        while True:
            presence.announce(self._data, self._presence)
            systemd.notify("WATCHDOG=1")
            await asyncio.sleep(_SIGN_OF_LIFE)

    async def _forget_health(self, since: float | None = None) -> None:
        """With nobody watching the devices, their last state must not pass for the present one."""
        now = self._site.clock()
        with suppress(StoreError):
            await self._site.store.write(health.forget, min(since or now, now))

    async def _note(self, action: str, detail: str = "") -> None:
        with suppress(StoreError):
            await self._site.store.write(
                events.add, self._site.clock(), "gateway", action, "", detail
            )
