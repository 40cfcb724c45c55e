"""Fills the outbox, keeps watch, and clears out what is old."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from drivers.clock import monotonic
from elms.faults import Faults
from elms.model.role import Role
from elms.model.times import DAY
from elms.reporter import counts, watch
from elms.reporter.outcome.watchdog import Watchdog
from elms.reporter.status import StatusReporter
from elms.site import Site, keep_doing
from elms.store import StoreError, alerts, pruning
from elms.store.statements import in_batches

# While a warning is going out, the processor is better spent on that than on counting.
_BREATHER = 0.25
_COUNTS_PER_COMMIT = 20
_LAST_WORDS = 3.0


async def serve(site: Site) -> None:
    webhook = None
    if url := site.settings.alarms.webhook:
        from elms.reporter.webhook import Webhook  # with the HTTP client, which is large

        webhook = Webhook(site, url)
    try:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(Watchdog(site).run())
            tasks.create_task(_every(15, partial(watch.check_disk, site)))
            tasks.create_task(_every(15, partial(watch.check_devices, site)))
            tasks.create_task(_every(6 * 3600, partial(_prune, site)))
            if webhook:
                tasks.create_task(_every(1, webhook.step))
            with site.store.bell(Role.REPORTER) as bell:
                await keep_doing(partial(_report, site, StatusReporter(site.store), Faults()), bell)
    finally:
        if webhook:  # playout may just have said what it could not switch off
            with suppress(StoreError, TimeoutError):
                await asyncio.wait_for(webhook.step(), _LAST_WORDS)


async def _report(site: Site, status: StatusReporter, faults: Faults) -> None:
    await asyncio.sleep(_BREATHER)
    for part in in_batches(await site.store.read(counts.ripe, site.clock()), _COUNTS_PER_COMMIT):
        await site.store.write(counts.report, part, site.settings, site.clock(), faults)
    await site.alarm("counting", faults.message)
    if faults.message:
        faults.keep_only({each.id for each in await site.store.read(alerts.still_open)})
    if site.settings.platform:
        await status.step(monotonic())
        await site.alarm("status-reports", status.faults.message)


async def _prune(site: Site) -> None:
    wanted = site.clock() - site.settings.gateway.keep_days * DAY
    before = await site.store.read(pruning.safe_limit, wanted)
    while await site.store.write(pruning.remove_some, before):
        await asyncio.sleep(_BREATHER)


async def _every(seconds: float, job: Callable[[], Awaitable[None]]) -> None:
    while True:
        with suppress(StoreError):  # the main loop says so
            await job()
        await asyncio.sleep(seconds)
