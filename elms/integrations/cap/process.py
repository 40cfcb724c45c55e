"""Runs each route that is configured. One that fails or hangs stops no other."""

import asyncio
from contextlib import suppress

from elms.integrations.cap.job import Job, keep_running
from elms.model.role import Role
from elms.site import Site
from elms.store import StoreError, alarms


async def serve(site: Site) -> None:
    # Their route may be gone from the settings. Those that still hold are raised again.
    with suppress(StoreError):
        await site.store.write(alarms.clear_those_of, [Role.FEEDS], site.clock())
    async with asyncio.TaskGroup() as tasks:
        for alarm, job in _jobs(site).items():
            tasks.create_task(keep_running(site, alarm, job))


def _jobs(site: Site) -> dict[str, Job]:
    """By the keys of their alarms."""
    jobs: dict[str, Job] = {}
    if site.settings.qxt433:
        from elms.integrations.cap.qxt433.route import Receiver

        jobs |= Receiver(site, site.settings.qxt433).jobs
    if site.settings.gbt34283:
        from elms.integrations.cap.gbt34283.route import jobs_of

        jobs |= jobs_of(site, site.settings.gbt34283)
    return jobs
