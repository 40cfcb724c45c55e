"""The inside of one process: `python -m elms.supervisor.worker ROLE`, settings on stdin."""

import asyncio
import ctypes
import logging
import os
import pickle
import signal
import sys
from collections.abc import Awaitable
from contextlib import suppress

from elms import language
from elms.config import Settings
from elms.model.role import Role
from elms.site import Site
from elms.store.database import BRIEF_PATIENCE, PATIENCE, Store
from elms.supervisor.garbage import collect_now_and_then
from elms.supervisor.logs import start_logging
from elms.supervisor.roles import role_named, serve_of

log = logging.getLogger("elms.worker")

_PR_SET_PDEATHSIG = 1
# In a cluster, every other role runs on one host at a time.
_ON_EVERY_HOST = Role.PLAYOUT, Role.CONSOLE

_Work = tuple[asyncio.AbstractEventLoop, Awaitable[None]]


def main(role: str) -> int:
    # No orphan may go on playing, or hold a serial port, once the supervisor is gone.
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    supervisor, settings = pickle.load(sys.stdin.buffer)
    if os.getppid() != supervisor:
        return 1
    # Standard output carries our pulse, and must not carry what a library prints.
    pulse = os.dup(1)
    os.dup2(2, 1)
    language.install()
    start_logging(role, logging.StreamHandler())
    try:
        prepare = _in_cluster if settings.gateway.server else _alone
        loop, serving = prepare(role, settings, BRIEF_PATIENCE if role is Role.LINK else PATIENCE)
        loop.run_until_complete(_work(serving, pulse))
    except Exception:
        log.exception("Failed")
        return 1
    return 0


def _alone(role: str, settings: Settings, patience: float) -> _Work:
    site = Site(settings, Store(settings.gateway.data, patience), role=role)
    return asyncio.new_event_loop(), serve_of(role)(site)


def _in_cluster(role: str, settings: Settings, patience: float) -> _Work:
    from elms.store.postgres.database import PostgresStore
    from elms.supervisor.standby import LeaseGuard, under_lease

    gateway = settings.gateway
    assert gateway.server
    store = PostgresStore(gateway.data, gateway.server, patience)
    serve = serve_of(role)  # imported now, so that a standby is ready
    if role in _ON_EVERY_HOST:
        return asyncio.new_event_loop(), serve(
            Site(settings, store, host=gateway.host_name, role=role)
        )
    guard = LeaseGuard()
    return asyncio.SelectorEventLoop(guard), under_lease(
        role, serve, guard, Site(settings, store, role=role)
    )


async def _work(work: Awaitable[None], pulse: int) -> None:
    collecting = asyncio.create_task(collect_now_and_then())
    serving = asyncio.ensure_future(work)
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, _stop_once, serving)
    os.set_blocking(pulse, False)
    while not serving.done():
        with suppress(BlockingIOError):
            os.write(pulse, b".")
        await asyncio.wait([serving], timeout=1)
    collecting.cancel()
    if not serving.cancelled():
        serving.result()


def _stop_once(serving: asyncio.Task[None]) -> None:
    """A second signal must not cut short the switching off that the first began."""
    if not serving.cancelling():
        serving.cancel()


if __name__ == "__main__":
    # Not `sys.exit`, which would wait for any thread that is stuck in a download or a driver.
    os._exit(main(role_named(sys.argv[1])))
