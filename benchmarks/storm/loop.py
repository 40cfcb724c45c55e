"""The fake clock's event loop, with processes that can hang or be killed, and no real I/O."""

import asyncio
import heapq
import itertools
from contextvars import Context, ContextVar

from benchmarks.storm.network import Network
from tests.support.clock import FakeTimeLoop

# What one pass of the loop costs, since real time never stands still.
_PASS = 1e-6
_MOST_PASSES_WITHOUT_WAITING = 200_000
_PROCESS: ContextVar["Process | None"] = ContextVar("process", default=None)


class Process:
    """The callbacks of one process of the gateway, and what the kernel would close for it."""

    def __init__(self):
        self.context = Context()
        self.context.run(_PROCESS.set, self)
        self.is_frozen = False
        self.held = []
        self.files = {}
        # Kept, or the collector would run the `finally` blocks of a process that was killed.
        self.tasks = {}

    def resume(self):
        self.is_frozen = False
        asyncio.get_running_loop()._ready.extend(self.held)
        self.held = []

    def kill(self):
        self.is_frozen = True
        for file in list(self.files):
            file.close()


class _Task(asyncio.Task):
    """Hashed by its number, so that a set of tasks has the same order in every run."""

    _numbers = itertools.count()

    def __init__(self, *arguments, **details):
        self._number = next(self._numbers)
        super().__init__(*arguments, **details)

    def __hash__(self):
        return self._number


class StormLoop(FakeTimeLoop):
    def __init__(self):
        self._now, self._passes = 0.0, 0
        self._timers, self._order = [], itertools.count()
        super().__init__()
        self.network = Network(self)

    def time(self):
        return self._now

    def own(self, file):
        """It is closed when the calling process is killed. Gives the table that it is in."""
        files = process.files if (process := _PROCESS.get()) else {}
        files[file] = None
        return files

    def call_at(self, when, callback, *args, context=None):
        timer = asyncio.TimerHandle(when, callback, args, self, context)
        heapq.heappush(self._timers, (when, next(self._order), timer))
        return timer

    def call_soon_threadsafe(self, callback, *args, context=None):
        return self.call_soon(callback, *args, context=context)

    def create_task(self, coro, *, name=None, context=None):
        task = _Task(coro, loop=self, name=name, context=context)
        if process := context.get(_PROCESS) if context else _PROCESS.get():
            process.tasks[task] = None
            task.add_done_callback(process.tasks.pop)
        return task

    async def create_connection(self, protocol_factory, host, port, **_details):
        return await self.network.connect(protocol_factory, (host, port))

    async def create_server(self, protocol_factory, host, port, **_details):
        return self.network.listen(protocol_factory, (host, port))

    def add_reader(self, socket, callback, *args):
        socket.watch(lambda: callback(*args))

    def remove_reader(self, socket):
        socket.watch(None)

    def _run_once(self):
        ready, timers = self._ready, self._timers
        self._now += _PASS
        self._passes += 1
        if not ready:
            while timers[0][2]._cancelled:
                heapq.heappop(timers)
            if timers[0][0] > self._now:
                self._now, self._passes = timers[0][0], 0
        if self._passes > _MOST_PASSES_WITHOUT_WAITING:
            raise RuntimeError(f"a task spins and never waits, at {self._now:.1f} s: {ready}")
        while timers and timers[0][0] <= self._now:
            ready.append(heapq.heappop(timers)[2])
        for _each in range(len(ready)):
            handle = ready.popleft()
            if handle._cancelled:
                continue
            if (process := handle._context.get(_PROCESS)) and process.is_frozen:
                process.held.append(handle)
            else:
                handle._run()
