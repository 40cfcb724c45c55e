"""Brings the queue up to date before every part that it sends."""

from gettext import gettext as _
from itertools import product

from drivers.clock import monotonic
from drivers.links.pool import Links
from elms.config.sms import SmsSettings
from elms.faults import Faults
from elms.integrations.sms import alarm_digest, queries, recipients
from elms.integrations.sms.sender import SmsSender, sole_sender
from elms.model.role import Role
from elms.site import Site, keep_doing
from elms.store.statements import in_batches

MODEM_ALARM = f"{alarm_digest.OWN_ALARMS}modem"
# For warnings whose start has come, should the scheduler be away.
_REVIEW_EVERY = 60
_REMEMBERED = 3600
# Contacts in one commit: few, so that a warning never waits long for the lock.
_AT_ONCE = 20


async def serve(site: Site, links: Links | None = None) -> None:
    settings = site.settings.sms
    assert settings
    async with sole_sender(site, settings, links) as sender:
        with site.store.bell(Role.SMS) as bell:
            await keep_doing(Dispatcher(site, settings, sender).step, bell)


class Dispatcher:
    def __init__(self, site: Site, settings: SmsSettings, sender: SmsSender) -> None:
        self._site, self._settings, self._sender = site, settings, sender
        self._basis: tuple[float, ...] = ()
        self._review_at = 0.0

    async def step(self) -> float:
        site, store = self._site, self._site.store
        can_send = await self._sender.tend()
        await self._review()
        await self._watch()
        if can_send and (message := await store.read(queries.next_due, site.clock())):
            await self._sender.send_part(message.id)
            return 0
        return 0.5  # alerts wake only the scheduler

    async def _review(self) -> None:
        site, store, tick = self._site, self._site.store, monotonic()
        if (basis := await store.read(recipients.basis)) != self._basis or tick >= self._review_at:
            faults = Faults()
            if topics := await store.read(recipients.topics, site.clock()):
                selector = await store.read(
                    recipients.RecipientSelector, site.settings, self._settings.most_parts
                )
                for (kind, topic), phones in product(topics, in_batches(selector.phones, _AT_ONCE)):
                    with faults.guard(topic):
                        await store.write(selector.cover, kind, topic, phones, site.clock())
            await site.alarm("texting", faults.message)
            self._basis, self._review_at = basis, tick + _REVIEW_EVERY
        if await store.read(alarm_digest.has_news, self._settings, site.clock()):
            await store.write(
                alarm_digest.tell, self._settings, site.settings.gateway.code, site.clock()
            )
        if await store.read(queries.overdue, site.clock()):
            await store.write(queries.expire, site.clock())

    async def _watch(self) -> None:
        site, cause = self._site, self._sender.trouble or self._sender.refusal
        message = _("no SMS can be sent: {cause}").format(cause=cause)
        await site.alarm(MODEM_ALARM, message if cause else None)
        is_lost = await site.store.read(queries.any_lost_since, site.clock() - _REMEMBERED)
        message = _("some text messages did not arrive: see elms sms list")
        await site.alarm(f"{alarm_digest.OWN_ALARMS}lost", message if is_lost else None)
