"""Runs each route that is configured. One that fails or hangs stops no other."""

import asyncio
from contextlib import suppress

from elms.feeds.job import Job, keep_running
from elms.model.alert import Source
from elms.site import Site
from elms.store import StoreError, alarms


async def serve(site: Site) -> None:
    await _clear_alarms(site)
    try:
        async with asyncio.TaskGroup() as tasks:
            for alarm, job in _jobs(site).items():
                tasks.create_task(keep_running(site, alarm, job))
    finally:
        await _clear_alarms(site)


async def _clear_alarms(site: Site) -> None:
    """The next start may have no such route to clear them, and raises again those that hold."""
    with suppress(StoreError):
        for alarm in await site.store.read(alarms.raised):
            if alarm.key.startswith((Source.QXT433, Source.GBT34283)):
                await site.alarm(alarm.key, None)


def _jobs(site: Site) -> dict[str, Job]:
    """By the keys of their alarms."""
    jobs: dict[str, Job] = {}
    if site.settings.qxt433:
        from elms.feeds.qxt433.route import Receiver

        jobs |= Receiver(site, site.settings.qxt433).jobs
    if site.settings.gbt34283:
        from elms.feeds.gbt34283.route import jobs_of

        jobs |= jobs_of(site, site.settings.gbt34283)
    return jobs
