"""The link process."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import dataclass
from gettext import gettext as _

from sqlalchemy import Connection

from elms.errors import ElmsError
from elms.formats.qxt625.convention import Convention
from elms.link.dialler import Dialler
from elms.link.logins import RETRIES, LoginBackoff
from elms.link.request_queue import RequestQueue
from elms.link.session import LinkContext
from elms.link.skew import HIGH_WATER, ClockSkew
from elms.link.status_writer import StatusWriter
from elms.model.link import LinkState, Logins
from elms.model.role import Role
from elms.site import SLOW_TIMER, Site
from elms.store import StoreError, facts

log = logging.getLogger(__name__)

_LAST_WORDS = 1.0


async def serve(site: Site) -> None:
    """Runs until it is cancelled."""
    if (settings := site.settings.platform) is None:
        raise ElmsError(_("the settings have no [platform] section"))
    memory = await _recalled(site)
    board, desk = StatusWriter(site), RequestQueue(site)
    skew = ClockSkew(site, board, memory.offset, memory.high_water)
    gate = LoginBackoff(board, memory.logins, memory.retries, site.clock())
    with site.store.bell(Role.LINK) as bell:
        office = LinkContext(site, settings, board, desk, skew, bell)
        dialler = Dialler(office, gate, memory.state, memory.convention)
        try:
            async with asyncio.TaskGroup() as group:
                for part in (board, desk, skew, dialler):
                    group.create_task(part.run())
        finally:
            dialler.mark_down(_("stopped"))
            with suppress(TimeoutError):
                async with asyncio.timeout(_LAST_WORDS):
                    await board.save()


@dataclass(frozen=True)
class _Memory:
    state: LinkState
    convention: Convention | None
    logins: Logins
    retries: int
    offset: float
    high_water: float


async def _recalled(site: Site) -> _Memory:
    """No dialling without it: we may be one failed login short of a ban."""
    failing = False
    while True:
        try:
            return await site.store.read(_recall)
        except StoreError as error:
            if not failing:
                log.error("Waiting for the store: %s", error)
            failing = True
            await asyncio.sleep(SLOW_TIMER)


def _recall(db: Connection) -> _Memory:
    return _Memory(
        facts.LINK.get(db),
        facts.CONVENTION.get(db),
        facts.LOGINS.get(db),
        RETRIES.get(db),
        facts.CLOCK_OFFSET.get(db),
        HIGH_WATER.get(db),
    )
