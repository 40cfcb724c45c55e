"""Stays subscribed to the early warning centre, and sends it the messages that wait for it."""

import asyncio
import logging
from contextlib import suppress
from functools import partial
from gettext import gettext as _

from elms.errors import ElmsError
from elms.integrations.early_warning import queries
from elms.integrations.early_warning.connection import Arrival, MqttConnection, transport_of
from elms.integrations.early_warning.db42t2360.messages import packed
from elms.integrations.early_warning.message_handler import MessageHandler
from elms.integrations.early_warning.model import Grant, RegistryAccount
from elms.integrations.early_warning.registry import Registry
from elms.model.link import LinkState
from elms.model.role import Role
from elms.net.backoff import doubling, wait_after
from elms.site import SLOW_TIMER, Site, keep_doing
from elms.store import StoreError
from elms.store.wake import WakeSignal

log = logging.getLogger(__name__)

# Seconds before each new attempt in a row. Every one of them is a second without warning.
_WAITS = (0.1, 1, 2, 5)
# The registry is not asked as often as the broker is.
_REGISTRY_REST = 30
# A broker may refuse a message by hanging up, and none is worth staying deaf for.
_MOST_SENDINGS = 2


async def serve(site: Site) -> None:
    desk = MessageHandler(site)
    with site.store.bell(Role.QUAKE) as bell:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(desk.run())
            tasks.create_task(CentreLink(site, desk, bell).run())
            while True:
                with suppress(StoreError):
                    await desk.keep_ready()
                await asyncio.sleep(SLOW_TIMER)


class CentreLink:
    """Keeps the connection to the warning centre up."""

    def __init__(self, site: Site, desk: MessageHandler, bell: WakeSignal) -> None:
        self._site, self._desk, self._bell = site, desk, bell
        self._settings, self._registry = site.settings.early_warning, Registry(site)
        self._state: LinkState | None = None
        self._failures = 0
        # Of the first message that waits.
        self._sendings, self._is_sending = 0, False
        self._renewal: asyncio.Task[None] | None = None

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        with suppress(StoreError):  # how it last was says nothing of now
            await self._site.store.write(queries.FEED.put, LinkState())
        try:
            while True:
                began_at, wait = loop.time(), await self._attempt()
                self._failures = (
                    0 if loop.time() - began_at > _REGISTRY_REST else self._failures + 1
                )
                await asyncio.sleep(wait)
        finally:
            if self._renewal:
                self._renewal.cancel()

    async def _attempt(self) -> float:
        """Gives the time to wait before the next."""
        try:
            account, grant = await self._registry.admission()
        except ElmsError as error:
            await self._note(str(error))
            return doubling(self._failures + 1, _REGISTRY_REST)
        try:
            await self._listen(account, grant)
        except ElmsError as error:
            await self._note(f"{grant.host}:{grant.port}: {error}")
        if self._is_sending:  # the message may be to blame, and not the line
            self._is_sending = False
            return _WAITS[0]
        if self._failures and (self._renewal is None or self._renewal.done()):
            self._renewal = asyncio.create_task(self._renew())
        return wait_after(self._failures + 1, _WAITS)

    async def _renew(self) -> None:
        """Beside the attempts on the broker, which a registry that hangs must not hold up."""
        try:
            await self._registry.renew()
        except ElmsError as error:
            log.info("The registry had no better address or account: %s", error)
        await asyncio.sleep(_REGISTRY_REST)

    async def _listen(self, account: RegistryAccount, grant: Grant) -> None:
        replies = self._settings.reply_topic.replace("{client}", account.client_id)

        def hear(arrival: Arrival) -> None:
            if arrival.topic != replies:  # a wildcard may bring our own back
                self._desk.hear(arrival)

        async with MqttConnection(self._settings, account, grant, hear) as connection:
            way = transport_of(self._settings, grant)
            log.info("Subscribed to early warnings at %s:%d over %s", grant.host, grant.port, way)
            await self._note("")
            post = partial(self._post, connection, account, replies)
            jobs = [
                asyncio.create_task(it)
                for it in (connection.until_lost(), keep_doing(post, self._bell))
            ]
            try:
                await asyncio.gather(*jobs)
            finally:
                for job in jobs:
                    job.cancel()

    async def _post(self, connection: MqttConnection, account: RegistryAccount, topic: str) -> None:
        store, client = self._site.store, account.client_id
        while found := await store.read(queries.next_letter):
            number, letter = found
            if not await self._send(connection, topic, packed(letter, client, self._site.clock())):
                words = _("the broker will not take our messages on {topic}: check reply_topic")
                await self._desk.alarm("quake-reply", words.format(topic=topic))
            await store.write(queries.strike_off, number)
            self._sendings = 0

    async def _send(self, connection: MqttConnection, topic: str, payload: bytes) -> bool:
        if self._sendings >= _MOST_SENDINGS:
            return False
        self._sendings, self._is_sending = self._sendings + 1, True
        with suppress(ValueError):  # the client id has spoilt the topic
            await connection.publish(topic, payload)
            self._sendings = 0
        self._is_sending = False
        return not self._sendings

    async def _note(self, trouble: str) -> None:
        before, is_up = self._state, not trouble
        since = before.since if before and before.up is is_up else self._site.clock()
        self._state = LinkState(is_up, since, trouble)
        if self._state != before:
            with suppress(StoreError):
                await self._site.store.write(queries.FEED.put, self._state)
        message = _("no earthquake early warning can reach us: {cause}").format(cause=trouble)
        await self._site.alarm("quake-down", message if trouble else None)
