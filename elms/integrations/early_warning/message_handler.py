"""Acts on each message of the feed in turn, and replies where the standard asks for that."""

import asyncio
import logging
import math
from contextlib import suppress
from dataclasses import replace
from gettext import gettext as _

from sqlalchemy import Connection

from drivers.clock import monotonic
from elms.integrations.early_warning import queries
from elms.integrations.early_warning.connection import Arrival
from elms.integrations.early_warning.db42t2360.local_alarm import read_recall
from elms.integrations.early_warning.db42t2360.messages import (
    OtherType,
    cancel_reply,
    event_in,
    final_reply,
)
from elms.integrations.early_warning.db42t2360.values import UnreadableMessage
from elms.integrations.early_warning.intake import EarlyWarningIntake, Outcome, Verdict, account_of
from elms.integrations.early_warning.local_alarm import recall
from elms.integrations.early_warning.model import FINAL, EarlyWarningCancel, EarlyWarningReport
from elms.operations.refusals import Refusals
from elms.site import Site
from elms.store import StoreError, alerts, latches

log = logging.getLogger(__name__)

ACTOR = "eew"
# Seconds between a message's own time and ours that no network accounts for.
MOST_SKEW = 2.0
# Earthquakes are too rare for an alarm to wait for the next one to clear it.
_ALARM_LIFE = 3600
_ALARMS = "quake-clock", "quake-reply"
_MOST_WAITING = 1000
_RETRY, _MOST_TRIES = 0.25, 240


class MessageHandler:
    """Reads each message from the warning centre, and acts on it."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._intake = EarlyWarningIntake(site.settings, ACTOR)
        self._waiting: asyncio.Queue[tuple[Arrival, float]] = asyncio.Queue(_MOST_WAITING)
        self._raised_at = dict.fromkeys(_ALARMS, -math.inf)
        self._refusals = Refusals(site, "quake-message", ACTOR)

    def hear(self, arrival: Arrival) -> None:
        if self._waiting.full():
            dropped, _heard_at = self._waiting.get_nowait()
            self._refuse(event_in(dropped.payload), _("too many messages were waiting"))
        self._waiting.put_nowait((arrival, self._site.clock()))

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._refusals.run())
            while True:
                arrival, heard_at = await self._waiting.get()
                try:
                    await self._attend(arrival, heard_at)
                except Exception as error:  # one message must not stop those behind it
                    log.exception("Cannot act on a message on %r", arrival.topic)
                    cause = _("it failed with {error}: see the log")
                    self._refuse(
                        event_in(arrival.payload), cause.format(error=type(error).__name__)
                    )

    def _refuse(self, event_id: str, cause: object) -> None:
        account = _("the early warning {event} was not used: {cause}")
        self._refusals.add(event_id, account.format(event=event_id or "?", cause=cause))

    async def keep_ready(self) -> None:
        await self._site.store.read(self._intake.follow_fleet)
        for key, raised_at in self._raised_at.items():
            if monotonic() > raised_at + _ALARM_LIFE:
                await self._site.alarm(key, None)

    async def _attend(self, arrival: Arrival, heard_at: float) -> None:
        try:
            message = self._intake.read(arrival.payload)
        except OtherType:
            return await self._attend_to_other(arrival)
        except UnreadableMessage as error:
            return self._refuse(event_in(arrival.payload), error)
        if arrival.is_retained and isinstance(message, EarlyWarningReport):
            return log.info("The retained report of %s is passed over", message.event_id)
        ahead = 0 if arrival.is_retained else _lead_of(message, heard_at)
        await self._take(_by_our_clock(message, ahead), arrival.is_drill)
        words = _("an early warning was sent at {seconds:+.1f} s by our clock: check NTP")
        is_skewed = abs(ahead) > MOST_SKEW
        return await self.alarm("quake-clock", words.format(seconds=ahead) if is_skewed else None)

    async def _attend_to_other(self, arrival: Arrival) -> None:
        """Neither a drill nor what the broker has kept may put a shaken lift back in service."""
        is_real = not (arrival.is_retained or arrival.is_drill)
        if not (self._site.settings.seismic and is_real and (it := read_recall(arrival.payload))):
            return log.info("A message of another type on %r is passed over", arrival.topic)
        try:
            is_done = await self._site.store.write(recall, it, self._site.clock())
        except StoreError as error:
            return log.error("A cancel of the seismic alarm was lost: %s", error)
        outcome = {True: "obeyed", False: "not sent after the alarm", None: "not for us"}[is_done]
        return log.info("A cancel of the seismic alarm: %s", outcome)

    async def _take(self, message: EarlyWarningReport | EarlyWarningCancel, is_drill: bool) -> None:
        """A store that is away is waited for, and the message is judged when it is back."""
        for tries in range(_MOST_TRIES):
            try:
                outcome = await self._site.store.write(self._save, message, is_drill)
            except StoreError as error:
                if not tries:
                    log.error("An early warning waits for the store: %s", error)
                await asyncio.sleep(_RETRY)
            else:
                told = account_of(message, outcome, self._site.clock())
                log.info("Early warning %s: %s", outcome.series.id, told)
                return await self._mind_lateness(message, outcome)
        return self._refuse(message.event_id, _("it could not be stored"))

    async def _mind_lateness(
        self, message: EarlyWarningReport | EarlyWarningCancel, outcome: Outcome
    ) -> None:
        """The last reports of a quake that was warned of are late by their nature."""
        if outcome.verdict is Verdict.STALE:
            with suppress(StoreError):
                if not await self._site.store.read(alerts.get, outcome.series.id):
                    self._refuse(message.event_id, _("it came after the shaking"))

    def _save(
        self, db: Connection, message: EarlyWarningReport | EarlyWarningCancel, is_drill: bool
    ) -> Outcome:
        now = self._site.clock()
        outcome = self._intake.take(db, message, is_drill, now)
        is_last = isinstance(message, EarlyWarningCancel) or message.serial == FINAL
        if is_last and outcome.verdict is not Verdict.REPEATED:
            caused = [each for each in latches.every(db) if each.cause == outcome.series.id]
            if isinstance(message, EarlyWarningCancel):
                letter = cancel_reply(message, not any(each.is_closed for each in caused), now)
            else:
                letter = final_reply(message, outcome.series, outcome.nearest, bool(caused), now)
            queries.post(db, letter, now)
        return outcome

    async def alarm(self, key: str, message: str | None) -> None:
        self._raised_at[key] = monotonic()
        await self._site.alarm(key, message)


def _lead_of(message: EarlyWarningReport | EarlyWarningCancel, heard_at: float) -> float:
    """How far its times are ahead of our clock. No report is sent before its earthquake."""
    sent_at = heard_at if message.sent_at is None else message.sent_at
    origin = message.estimate.origin if isinstance(message, EarlyWarningReport) else sent_at
    return max(sent_at, origin) - heard_at


def _by_our_clock(
    message: EarlyWarningReport | EarlyWarningCancel, ahead: float
) -> EarlyWarningReport | EarlyWarningCancel:
    """No message comes before it was sent. If one seems to, it is our clock that is behind."""
    if isinstance(message, EarlyWarningCancel) or ahead <= MOST_SKEW:
        return message
    estimate = message.estimate
    return replace(message, estimate=replace(estimate, origin=estimate.origin - ahead))
