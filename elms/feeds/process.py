"""Runs each route that is configured. One that fails or hangs stops no other."""

import asyncio

from elms.feeds.job import Job, keep_running
from elms.site import Site


async def serve(site: Site) -> None:
    async with asyncio.TaskGroup() as tasks:
        for alarm, job in _jobs(site).items():
            tasks.create_task(keep_running(site, alarm, job))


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
