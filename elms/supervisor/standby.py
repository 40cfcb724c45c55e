"""In a cluster, a role that must run once stands by until it has the lease, and ends with it."""

import asyncio
import logging
import os
import selectors
from collections.abc import Awaitable, Callable
from functools import partial

from elms.site import Site
from elms.store import StoreError, events
from elms.store.postgres.database import PostgresStore
from elms.store.postgres.lease_keeper import LeaseKeeper
from elms.supervisor.child import LAPSED

log = logging.getLogger(__name__)

_GLANCE = 0.1


class LeaseGuard(selectors.DefaultSelector):
    """A selector that checks the lease each time the event loop wakes, before anything else runs.

    Any process may be killed at any moment, so that is the one sure way to stop all that it does.
    """

    permit: Callable[[], bool] | None = None

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if self.permit and (timeout is None or timeout > _GLANCE):
            timeout = _GLANCE
        ready: list[tuple[selectors.SelectorKey, int]] = super().select(timeout)
        if self.permit and not self.permit():
            log.warning("The lease has run out")
            os._exit(LAPSED)
        return ready


async def under_lease(
    role: str, serve: Callable[[Site], Awaitable[None]], sentry: LeaseGuard, site: Site
) -> None:
    store, host = site.store, site.settings.gateway.host_name
    assert isinstance(store, PostgresStore)
    with LeaseKeeper(store, host) as keeper:
        keeper.want([role])
        while not (tenure := keeper.tenure).holds(role):
            await asyncio.sleep(_GLANCE)
        store.permit = sentry.permit = partial(tenure.holds, role)
        try:
            last = keeper.inherited[role]
            await _take_over(site, role, host, bool(last and last.host != host))
            await serve(site)
        finally:
            sentry.permit = None


async def _take_over(site: Site, role: str, host: str, is_news: bool) -> None:
    """It waits its turn to write, so that all that the last holder committed can be read."""
    while True:
        try:
            if is_news:
                await site.store.write(events.add, site.clock(), "gateway", "take over", role, host)
            else:
                await site.store.write(lambda _db: None)
        except StoreError:
            await asyncio.sleep(_GLANCE)
        else:
            return log.info("This host has the lease")
