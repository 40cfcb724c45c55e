"""The real `elms run`, as a process of its own."""

import asyncio
import ctypes
import signal
import sys
from asyncio.subprocess import DEVNULL, Process
from contextlib import suppress
from gettext import gettext as _
from pathlib import Path

from elms import presence
from elms.config import Settings
from elms.errors import ElmsError

_PR_SET_PDEATHSIG = 1
# Longer than playout is given to switch off what does not answer.
_STOPPING_TIME = 30


class Gateway:
    def __init__(self, settings: Settings, *only: str) -> None:
        self.settings = settings
        self._options = ["--only", *only] if only else []
        self.output = settings.folder / f"{settings.gateway.host or 'gateway'}-output.txt"
        self.process: Process | None = None

    @property
    def pids(self) -> dict[str, int | None]:
        """By role. Empty while it is not running."""
        running = presence.supervisors(self.settings.gateway.data)
        pid = self.process and self.process.pid
        return next((each.processes for each in running if each.pid == pid), {})

    async def start(self) -> None:
        """Returns when every one of its processes is up."""
        self.process = process = await _spawn(self.settings.path, self._options, self.output)
        while not (pids := self.pids) or not all(pids.values()):
            if process.returncode is not None:
                words = self.output.read_text(errors="replace").strip()
                raise ElmsError(_("the gateway did not start: {words}").format(words=words))
            await asyncio.sleep(0.05)

    async def stop(self, how: signal.Signals = signal.SIGTERM) -> int | None:
        """Gives its exit status."""
        if (process := self.process) is None:
            return None
        with suppress(ProcessLookupError):
            process.send_signal(how)
        try:
            return await asyncio.wait_for(process.wait(), _STOPPING_TIME)
        except TimeoutError:
            process.kill()
            return await process.wait()


async def _spawn(settings: Path, options: list[str], output: Path) -> Process:
    prctl = ctypes.CDLL(None).prctl
    with output.open("ab") as file:
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "elms", "--config", str(settings), "run", *options),
            stdin=DEVNULL,
            stdout=file,
            stderr=file,
            process_group=0,
            # It must not outlive a bench that is killed.
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
        )
