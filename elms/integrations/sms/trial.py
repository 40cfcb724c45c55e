"""`elms sms send`: one message, followed to its end by whoever can work the modem."""

import asyncio
from contextlib import suppress
from gettext import gettext as _

from sqlalchemy import Connection

from drivers.sms.pdu import split
from elms import presence
from elms.config.sms import SmsSettings
from elms.errors import ElmsError
from elms.integrations.sms import queries
from elms.integrations.sms.model import Kind, Priority, State, TextContent, TextMessage
from elms.integrations.sms.process import MODEM_ALARM
from elms.integrations.sms.sender import sole_sender
from elms.model.contact import masked
from elms.model.role import Role
from elms.site import Site
from elms.store import alarms, events

_LIFE = 3600
_LOOK_EVERY = 0.1
# For the gateway to find a modem that has just been mended.
_GRACE = 5


async def send(
    site: Site, phone: str, text: str, wait: float, actor: str
) -> tuple[TextMessage, str]:
    """The message as it ended, and what stood in its way. What has not gone by then never will."""
    if (settings := site.settings.sms) is None:
        raise ElmsError(_("the settings have no [sms] section: give it the modem's link"))
    text = _checked(text, settings)
    message = await site.store.write(_queue, phone, text, site.clock(), actor)
    trouble = ""
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(wait):
                trouble = await _work(site, settings, message.id) or await _follow(site, message.id)
    finally:
        with site.store.writing() as db:
            message = _close(db, message.id)
    return message, trouble or message.trouble


def _checked(text: str, settings: SmsSettings) -> str:
    if not (text := text.strip()):
        raise ElmsError(_("the text is empty"))
    if any((each < " " and each != "\n") or "\ud800" <= each <= "\udfff" for each in text):
        raise ElmsError(_("the text holds control characters, or bytes that are not UTF-8"))
    if len(split(text[:2000])) > settings.most_parts:
        message = _("the text is longer than most_parts allows: {most} parts of 67 characters")
        raise ElmsError(message.format(most=settings.most_parts))
    return text


def _queue(db: Connection, phone: str, text: str, now: float, actor: str) -> TextMessage:
    events.add(db, now, actor, "send sms", masked(phone), text)
    return queries.add(
        db, Kind.TEST, actor, phone, TextContent(text, Priority.TEST, now + _LIFE), now
    )


def _close(db: Connection, message_id: str) -> TextMessage:
    queries.withdraw(db, _message(db, message_id))
    return _message(db, message_id)


def _message(db: Connection, message_id: str) -> TextMessage:
    message = queries.get(db, message_id)
    assert message
    return message


def _is_over(message: TextMessage) -> bool:
    return message.state in (State.DELIVERED, State.FAILED)


def _gateway_sends(site: Site) -> bool:
    if site.store.is_shared:  # the modem may be another host's, or become so at any moment
        return True
    gateway = presence.running(site.settings.gateway.data)
    return gateway is not None and Role.SMS in gateway.processes


async def _work(site: Site, settings: SmsSettings, message_id: str) -> str:
    """Sends only this message, and makes way as soon as a gateway starts."""
    if _gateway_sends(site):
        return ""
    async with sole_sender(site, settings) as sender:
        while not _gateway_sends(site):
            if not await sender.tend() or sender.refusal:
                return sender.trouble or sender.refusal
            if _is_over(message := await site.store.read(_message, message_id)):
                break
            if message.next_part is not None and message.due_at <= site.clock():
                await sender.send_part(message_id)
            await asyncio.sleep(_LOOK_EVERY)
    return ""


async def _follow(site: Site, message_id: str) -> str:
    while not _is_over(message := await site.store.read(_message, message_id)):
        if message.state is State.QUEUED and site.clock() > message.queued_at + _GRACE:
            for alarm in await site.store.read(alarms.raised):
                if alarm.key == MODEM_ALARM:
                    return alarm.message
        await asyncio.sleep(_LOOK_EVERY)
    return ""
