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
# A job that has run this long is well again.
STEADY = 5.0


class TurnedAway(ElmsError):
    """The other end does not accept us, and trying again at once would not help."""

    wait = 60.0


async def keep_running(site: Site, alarm: str, job: Job) -> None:
    known = None
    while True:
        recovery = asyncio.create_task(_clear_later(site, alarm))
        try:
            await job()
            continue
        except Exception as error:
            cause = _first_of(error)
        finally:
            recovery.cancel()
        message = _words(cause)
        if message != known and not isinstance(cause, ElmsError | OSError):
            log.error("%s failed", alarm, exc_info=cause)
        await site.alarm(alarm, known := message)
        await asyncio.sleep(cause.wait if isinstance(cause, TurnedAway) else RETRY)


async def _clear_later(site: Site, alarm: str) -> None:
    await asyncio.sleep(STEADY)
    await site.alarm(alarm, None)


def _first_of(error: Exception) -> Exception:
    return _first_of(error.exceptions[0]) if isinstance(error, ExceptionGroup) else error


def _words(error: Exception) -> str:
    if isinstance(error, ElmsError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename!r}: {error.strerror}"
    return _("it failed with {error}: see the log").format(error=type(error).__name__)
