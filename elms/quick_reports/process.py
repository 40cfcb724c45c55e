"""Keeps the broker's queues read and the triggers moving."""

import asyncio
from functools import partial
from gettext import gettext as _

from elms.model.quick_report import Target, Verdict
from elms.model.role import Role
from elms.quick_reports import onward
from elms.site import Site, keep_doing
from elms.store import quick_reports
from elms.store.wake import Bell

_UNUSABLE = Verdict.UNREADABLE, Verdict.UNKNOWN_TYPE, Verdict.FUTURE
_REMEMBERED = 3600


async def serve(site: Site) -> None:
    settings = site.settings.quick_reports
    # One for each target, rung by the process's own.
    bells = {target: Bell() for target in Target}
    async with asyncio.TaskGroup() as tasks:
        if settings.broker:
            from elms.quick_reports.broker import Consumer

            tasks.create_task(Consumer(site, settings.broker).run())
        else:
            await site.alarm("quick-report-broker", None)
        for target, bell in bells.items():
            tasks.create_task(keep_doing(partial(onward.step, site, target), bell))
        with site.store.bell(Role.QUICK_REPORTS) as own:
            await keep_doing(partial(_step, site, list(bells.values())), own)


async def _step(site: Site, bells: list[Bell]) -> None:
    for bell in bells:
        bell.ring()
    broker = site.settings.quick_reports.broker
    recent = await site.store.read(quick_reports.received_since, site.clock() - _REMEMBERED)
    # Whoever imported a file has been told.
    is_lost = broker and any(it.verdict in _UNUSABLE and it.actor in broker.queues for it in recent)
    message = _("a quick report could not be used: see elms quick-report list")
    await site.alarm("quick-report-unusable", message if is_lost else None)
