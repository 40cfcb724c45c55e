"""The inside of one process: `python -m elms.supervisor.worker ROLE`, settings on stdin."""

import asyncio
import ctypes
import gc
import logging
import os
import pickle
import signal
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pkgutil import resolve_name

from elms import language
from elms.config import Settings
from elms.model.role import Role
from elms.site import Site
from elms.store.database import BRIEF_PATIENCE, PATIENCE, Store
from elms.supervisor.logbook import start_logging

log = logging.getLogger("elms.worker")

_PR_SET_PDEATHSIG = 1
# At the usual 700, a warning for 10,000 screens spends a fifth of its time collecting garbage.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# A neural voice takes all the processor that it is given.
_NICENESS = {Role.SPEECH: 10, Role.REPORTER: 5}


def serve_of(role: Role) -> Callable[[Site], Awaitable[None]]:
    serve: Callable[[Site], Awaitable[None]] = resolve_name(f"elms.{role}.process:serve")
    return serve


def main(role: Role) -> int:
    # No orphan may go on playing, or hold a serial port, once the supervisor is gone.
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    supervisor, settings = pickle.load(sys.stdin.buffer)
    if os.getppid() != supervisor:
        return 1
    # Standard output carries our pulse, and must not carry what a library prints.
    pulse = os.dup(1)
    os.dup2(2, 1)
    os.nice(_NICENESS.get(role, 0))
    language.install()
    start_logging(role, logging.StreamHandler())
    try:
        asyncio.new_event_loop().run_until_complete(_work(role, settings, pulse))
    except Exception:
        log.exception("Failed")
        return 1
    return 0


async def _work(role: Role, settings: Settings, pulse: int) -> None:
    store = Store(settings.gateway.data, BRIEF_PATIENCE if role is Role.LINK else PATIENCE)
    serving = asyncio.ensure_future(serve_of(role)(Site(settings, store)))
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, _stop_once, serving)
    os.set_blocking(pulse, False)
    while not serving.done():
        with suppress(BlockingIOError):
            os.write(pulse, b".")
        await asyncio.wait([serving], timeout=1)
    if not serving.cancelled():
        serving.result()


def _stop_once(serving: asyncio.Task[None]) -> None:
    """A second signal must not cut short the switching off that the first began."""
    if not serving.cancelling():
        serving.cancel()


if __name__ == "__main__":
    # Not `sys.exit`, which would wait for any thread that is stuck in a download or a driver.
    os._exit(main(Role(sys.argv[1])))
