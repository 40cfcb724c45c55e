"""Sends the onward triggers, again and again until each is taken or stale."""

import asyncio
import logging
from dataclasses import replace
from gettext import gettext as _

from sqlalchemy import Connection

from elms.config.quick_reports import Target
from elms.errors import ElmsError
from elms.integrations.quick_reports import posting, queries
from elms.integrations.quick_reports.intake import digest_of, stamp
from elms.integrations.quick_reports.model import QuickReport, Trigger, TriggerState
from elms.model.alert import State
from elms.net.backoff import wait_after
from elms.site import Site
from elms.store import alerts, events

log = logging.getLogger(__name__)

_WAITS = (2, 5, 15, 30, 60)
# An attempt is given up after this long, and nobody else makes one meanwhile.
_ATTEMPT_TIME = 3 * posting.TIMEOUT
_FAILURES_FOR_AN_ALARM = 3
# How long the alarm stays for a trigger that was given up, unless a later one is taken.
_REMEMBERED = 24 * 3600


async def step(site: Site, target: Target) -> None:
    """One target at a time, so that a dead one holds up no other."""
    while any(_needs_us(each, site.clock()) for each in await site.store.read(_waiting, target)):
        if trigger := await site.store.write(_claim_next, target, site.clock()):
            await attempt(site, trigger)
        await _watch(site, target)
    await _watch(site, target)


async def attempt(site: Site, trigger: Trigger) -> Trigger:
    """For one that has been claimed."""
    try:
        async with asyncio.timeout(_ATTEMPT_TIME):
            settings = site.settings.quick_reports
            trouble = await asyncio.to_thread(posting.post, trigger, settings, site.clock())
    except TimeoutError:
        trouble = _("no answer")
    if not trouble or trigger.attempts == 1:
        log.info("The %s trigger for %s: %s", trigger.target, trigger.quake, trouble or "taken")
    return await site.store.write(_settle, trigger.id, trouble, site.clock())


def by_hand(
    db: Connection, target: Target, report: QuickReport, life: float, now: float, actor: str
) -> Trigger:
    """Claimed for the caller to attempt, unless it was taken before. A drill may have any date."""
    if not report.is_drill and not now - life < report.origin < now + 300:
        message = _("a real quake is passed on only within {minutes:g} minutes after its origin")
        raise ElmsError(message.format(minutes=life / 60))
    trigger = Trigger(
        report_id=digest_of(report),
        target=target,
        quake=stamp(report.origin),
        report=report,
        stale_at=(now if report.is_drill else report.origin) + life,
        due_at=now,
    )
    if (known := queries.get_trigger(db, trigger.id)) and known.state is TriggerState.TAKEN:
        return known
    events.add(db, now, actor, f"trigger {target}", trigger.quake, report.text)
    return _claim(db, trigger, now)


def _waiting(db: Connection, target: Target) -> list[Trigger]:
    return [each for each in queries.waiting_triggers(db) if each.target is target]


def _needs_us(trigger: Trigger, now: float) -> bool:
    """A time too far ahead means that the clock has been set back."""
    return trigger.stale_at <= now or not now < trigger.due_at <= now + max(_WAITS)


def _claim_next(db: Connection, target: Target, now: float) -> Trigger | None:
    due = (each for each in _waiting(db, target) if _needs_us(each, now))
    # Real quakes go ahead of drills, and no trigger that keeps failing keeps another waiting.
    for trigger in sorted(due, key=lambda each: (each.report.is_drill, each.attempts)):
        if trigger.stale_at <= now:
            queries.save_trigger(db, replace(trigger, state=TriggerState.GIVEN_UP))
            events.add(db, now, "gateway", f"give up trigger {target}", trigger.quake)
        elif _is_revoked(db, trigger):
            queries.save_trigger(db, replace(trigger, state=TriggerState.WITHDRAWN))
        else:
            return _claim(db, trigger, now)
    return None


def _is_revoked(db: Connection, trigger: Trigger) -> bool:
    entry = queries.get(db, trigger.report_id)
    record = alerts.get(db, entry.alert_id) if entry and entry.is_aired else None
    return record is not None and record.state is State.REVOKED


def _claim(db: Connection, trigger: Trigger, now: float) -> Trigger:
    """Counted beforehand: from here on, the other side may have it."""
    trigger = replace(trigger, attempts=trigger.attempts + 1, due_at=now + _ATTEMPT_TIME)
    queries.save_trigger(db, trigger)
    return trigger


def _settle(db: Connection, trigger_id: str, trouble: str, now: float) -> Trigger:
    trigger = queries.get_trigger(db, trigger_id)
    assert trigger
    if trouble:
        wait = wait_after(trigger.attempts, _WAITS)
        trigger = replace(trigger, trouble=trouble, due_at=now + wait)
    else:
        trigger = replace(trigger, trouble="", due_at=now, state=TriggerState.TAKEN)
    queries.save_trigger(db, trigger)
    return trigger


async def _watch(site: Site, target: Target) -> None:
    recent = await site.store.read(queries.triggers_fresh_at, site.clock() - _REMEMBERED)
    await site.alarm(f"trigger-{target}", _alarm([it for it in recent if it.target is target]))


def _alarm(triggers: list[Trigger]) -> str | None:
    last_taken = max((it.due_at for it in triggers if it.state is TriggerState.TAKEN), default=0)
    for each in triggers:
        is_failing = each.state is TriggerState.WAITING and each.attempts >= _FAILURES_FOR_AN_ALARM
        if is_failing and each.trouble:
            message = _("the {target} trigger is not being taken: {cause}")
        elif each.state is TriggerState.GIVEN_UP and each.stale_at > last_taken:
            message = _("a {target} trigger was given up: see elms quick-report list")
        else:
            continue
        return message.format(target=each.target, cause=each.trouble)
    return None
