"""The gateway's real processes, each of which can be stopped, hung or killed."""

import asyncio
import traceback

from benchmarks.storm.judge.timeline import Crash
from benchmarks.storm.loop import Process
from benchmarks.storm.store import QuickStore
from benchmarks.storm.tmp import SECRET
from benchmarks.storm.wires import DIAL_IN
from elms.model.role import Role
from elms.site import Site
from elms.supervisor import child
from elms.supervisor.roles import serve_of
from tests.support.county import PLATFORM
from tests.support.site import WallClock, settings_in

# The reporter stops last, to tell of what playout could not switch off.
ROLES = ("link", "scheduler", "speech", "playout", "reporter")
_SETTINGS = f"""
[dtu]
listen = "{DIAL_IN[0]}:{DIAL_IN[1]}"
[speech]
voices = "espeak"
[alarms]
webhook = "http://127.0.0.1/alarms"
low_disk_mb = 0
"""
_RESTART_AFTER = 5


class Gateway:
    def __init__(self, folder, timeline):
        (folder / "secret.txt").write_text(SECRET)
        self._settings = settings_in(folder, PLATFORM + _SETTINGS)
        self._timeline, self._loop = timeline, asyncio.get_running_loop()
        self.store, self.clock = QuickStore(self._settings.gateway.data), WallClock()
        self._running, self._dead = {}, []

    def write(self, query, *arguments):
        with self.store.writing() as db:
            return query(db, *arguments)

    def start(self, *roles):
        for role in roles:
            if role not in self._running:
                process = Process()
                task = self._loop.create_task(self._serve(role), context=process.context)
                self._running[role] = process, task

    def kill(self, *roles):
        for role in roles:
            if running := self._running.pop(role, None):
                running[0].kill()
                self._dead.append(running)

    async def stop(self, *roles):
        """As the supervisor does: a signal, and a kill for whichever takes too long."""
        tasks = [self._running[role][1] for role in roles if role in self._running]
        for task in tasks:
            task.cancel()
        if tasks:
            await asyncio.wait(tasks, timeout=child.LONGEST_STOP)
        self.kill(*roles)

    def hang(self, role):
        if role in self._running:
            self._running[role][0].is_frozen = True

    def resume(self, role):
        if role in self._running:
            self._running[role][0].resume()

    async def _serve(self, role):
        try:
            await serve_of(Role(role))(
                Site(self._settings, self.store, self.clock, role=Role(role))
            )
        except Exception:
            self._timeline.append(Crash(self._loop.time(), role, traceback.format_exc(limit=-3)))
            outside = Process().context
            self._loop.call_soon(self.kill, role, context=outside)
            self._loop.call_later(_RESTART_AFTER, self.start, role, context=outside)
