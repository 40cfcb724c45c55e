"""The outside of one process: starting it, feeling its pulse, and making sure that it ends."""

import asyncio
import os
import pickle
import signal
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from typing import NamedTuple, Self

from elms.config import Settings
from elms.supervisor.logs import relay

# Seconds. They are counted one by one, so that a pause of the whole machine costs only one.
STARTING_TIME = 60
LONGEST_SILENCE = 20
STOPPING_TIME = 8
# For one whose pulse goes on: playout may have amplifiers to switch off, over a slow link.
LONGEST_STOP = 25
# The exit status of a process whose lease has run out. That is no fault of its own.
LAPSED = os.EX_TEMPFAIL
# NumPy would start a thread for each core, in each process, and needs none of them here.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8:backslashreplace"}


class Ending(NamedTuple):
    words: str
    was_killed: bool = False
    has_lapsed: bool = False


class Child:
    def __init__(self, process: Process) -> None:
        self._process = process
        self.pid = process.pid
        self.is_up = asyncio.Event()
        self._relaying = asyncio.create_task(self._relay_log())

    @classmethod
    async def start(cls, role: str, settings: Settings, *locks: int) -> Self:
        """A fresh interpreter, so that it inherits no database handle and no library's state.

        It is given the settings as they were read at the start: the file may be half edited.
        """
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "elms.supervisor.worker", role),
            stdin=PIPE,
            stdout=PIPE,
            stderr=PIPE,
            pass_fds=locks,
            env=_ENVIRONMENT | os.environ,
            process_group=0,  # Ctrl-C reaches the supervisor alone
        )
        assert process.stdin
        process.stdin.write(pickle.dumps((os.getpid(), settings)))
        process.stdin.close()
        return cls(process)

    async def watch(self) -> Ending:
        """Returns once it has ended, or has hung and been ended."""
        hung, code = await self._feel_pulse(), await self._reap()
        if hung:
            return Ending("stopped responding")
        if code == LAPSED:
            return Ending("has lost its lease", has_lapsed=True)
        words = f"was ended by signal {-code}" if code < 0 else f"exited with status {code}"
        return Ending(words, was_killed=code in (0, -signal.SIGKILL, -signal.SIGTERM))

    async def stop(self) -> None:
        self._signal(signal.SIGTERM)
        self._signal(signal.SIGCONT)
        with suppress(TimeoutError):
            async with asyncio.timeout(LONGEST_STOP):
                await self._feel_pulse(STOPPING_TIME)
        await self._reap()

    async def _feel_pulse(self, patience: int | None = None) -> bool:
        """True if it stops while the process is still there."""
        assert self._process.stdout
        missed = 0
        while missed < (patience or (LONGEST_SILENCE if self.is_up.is_set() else STARTING_TIME)):
            try:
                async with asyncio.timeout(1):
                    if not await self._process.stdout.read(1024):
                        return False
                missed = 0
                self.is_up.set()
            except TimeoutError:
                missed += 1
        return True

    async def _reap(self) -> int:
        with suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)  # with any voice that it started
        with suppress(TimeoutError):
            async with asyncio.timeout(STOPPING_TIME):
                await self._process.wait()
                await self._relaying
        return self._process.returncode or 0

    def _signal(self, number: int) -> None:
        if self._process.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    async def _relay_log(self) -> None:
        assert self._process.stderr
        while not self._process.stderr.at_eof():
            with suppress(ValueError):  # a line that is too long
                if line := (await self._process.stderr.readline()).rstrip():
                    relay(line.decode(errors="replace"))
