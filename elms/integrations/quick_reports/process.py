"""Keeps the broker's queues read and the triggers moving."""

import asyncio
from functools import partial
from gettext import gettext as _

from elms.config.quick_reports import Target
from elms.integrations.quick_reports import queries, trigger_sender
from elms.integrations.quick_reports.model import Entry, Verdict
from elms.model.role import Role
from elms.operations.refusals import LIFE, Refused, message_for
from elms.site import Site, keep_doing
from elms.store.wake import WakeSignal

_UNUSABLE = Verdict.UNREADABLE, Verdict.UNKNOWN_TYPE, Verdict.FUTURE, Verdict.STALE
_FIRST_WORDS = 60


async def serve(site: Site) -> None:
    settings = site.settings.quick_reports
    # One for each target, rung by the process's own.
    bells = {target: WakeSignal() for target in Target}
    async with asyncio.TaskGroup() as tasks:
        if settings.broker:
            from elms.integrations.quick_reports.broker import Consumer

            tasks.create_task(Consumer(site, settings.broker).run())
        else:
            await site.alarm("quick-report-broker", None)
        for target, bell in bells.items():
            tasks.create_task(keep_doing(partial(trigger_sender.step, site, target), bell))
        with site.store.bell(Role.QUICK_REPORTS) as own:
            await keep_doing(partial(_step, site, list(bells.values())), own)


async def _step(site: Site, bells: list[WakeSignal]) -> None:
    for bell in bells:
        bell.ring()
    broker = site.settings.quick_reports.broker
    recent = await site.store.read(queries.received_since, site.clock() - LIFE)
    # Whoever imported a file has been told.
    lost = [it for it in recent if broker and it.actor in broker.queues and _is_lost(it)]
    listed = [Refused(it.received_at, it.id, "", _account(it), n) for n, it in enumerate(lost, 1)]
    await site.alarm("quick-report-unusable", message_for(listed))


def _is_lost(entry: Entry) -> bool:
    """One that was accepted has another reason only if there was no room to air it."""
    if entry.verdict is Verdict.ACCEPTED:
        return entry.reason not in ("", _("no rule matches it"))
    return entry.verdict in _UNUSABLE


def _account(entry: Entry) -> str:
    name = f"{entry.id} {entry.report.text[:_FIRST_WORDS]}" if entry.report else entry.id
    account = _("the quick report {report} was not used: {cause}")
    return account.format(report=name, cause=entry.reason[:200])
