"""One part of a route. Whatever ends it is an alarm, and it starts again."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from gettext import gettext as _

from elms.errors import ElmsError
from elms.site import Site

log = logging.getLogger(__name__)

Job = Callable[[], Awaitable[None]]

RETRY = 2.0
# A job is well again once it has run for this much longer than it took to fail last time.
STEADY = 5.0
# Longer than any job waits for a folder or a library that hangs.
_SLOWEST_FAILURE = 40.0


class TurnedAway(ElmsError):
    """The other end does not accept us, and trying again at once would not help."""

    wait = 60.0


async def keep_running(site: Site, alarm: str, job: Job) -> None:
    loop, known, lasted = asyncio.get_running_loop(), None, 0.0
    while True:
        started_at = loop.time()
        recovery = asyncio.create_task(_clear_after(site, alarm, lasted + STEADY))
        try:
            await job()
            continue
        except Exception as error:
            cause = _first_of(error)
        finally:
            recovery.cancel()
        message, lasted = _words(cause), min(loop.time() - started_at, _SLOWEST_FAILURE)
        if message != known and not isinstance(cause, ElmsError | OSError):
            log.error("%s failed", alarm, exc_info=cause)
        await site.alarm(alarm, known := message)
        await asyncio.sleep(cause.wait if isinstance(cause, TurnedAway) else RETRY)


async def _clear_after(site: Site, alarm: str, seconds: float) -> None:
    await asyncio.sleep(seconds)
    await site.alarm(alarm, None)


def _first_of(error: Exception) -> Exception:
    return _first_of(error.exceptions[0]) if isinstance(error, ExceptionGroup) else error


def _words(error: Exception) -> str:
    if isinstance(error, ElmsError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename!r}: {error.strerror}"
    return _("it failed with {error}: see the log").format(error=type(error).__name__)
