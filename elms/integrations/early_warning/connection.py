"""One connection to the broker. paho runs it on a thread, and all else happens on our loop."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from gettext import gettext as _
from typing import Any, NamedTuple, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from elms.config.early_warning import EarlyWarningSettings
from elms.errors import ElmsError
from elms.integrations.early_warning.model import Grant, RegistryAccount
from elms.net.tls import client_context

# A line that has died silently is noticed within twice this.
_KEEP_ALIVE = 10
_TIMEOUT = 10
_AT_LEAST_ONCE = 1
_TRANSPORTS = {"ssl": "tls", "tls": "tls", "mqtts": "tls", "ws": "ws", "wss": "wss"}
_TLS_PORT = 8883


class Arrival(NamedTuple):
    topic: str
    payload: bytes
    is_retained: bool
    is_drill: bool


class MqttConnection:
    """A connection to the broker, subscribed inside `async with`. Raises ElmsError once lost."""

    def __init__(
        self,
        settings: EarlyWarningSettings,
        account: RegistryAccount,
        grant: Grant,
        hear: Callable[[Arrival], None],
    ) -> None:
        self._settings, self._grant, self._hear = settings, grant, hear
        self._loop = asyncio.get_running_loop()
        self._news = asyncio.Event()
        self._acknowledged: set[int | None] = set()
        self._is_accepted = False
        self._trouble = ""
        self._client = _client(settings, account, transport_of(settings, grant))
        self._client.on_connect = self._on_our_loop(self._connected)
        self._client.on_subscribe = self._on_our_loop(self._subscribed)
        self._client.on_publish = self._on_our_loop(self._published)
        self._client.on_message = self._on_our_loop(self._received)
        self._client.on_disconnect = self._on_our_loop(self._disconnected)

    async def __aenter__(self) -> Self:
        try:
            await self._subscribe()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_error: object) -> None:
        self._client.disconnect()

    async def publish(self, topic: str, payload: bytes) -> None:
        """Returns when the broker has it."""
        await self._acknowledgement(self._client.publish(topic, payload, _AT_LEAST_ONCE).mid)

    async def until_lost(self) -> None:
        await self._until(lambda: False, None)

    async def _subscribe(self) -> None:
        grant, drills = self._grant, self._settings.drill_topic
        topics = dict.fromkeys([*grant.topics, *([drills] if drills else [])], _AT_LEAST_ONCE)
        try:
            await asyncio.to_thread(self._client.connect, grant.host, grant.port, _KEEP_ALIVE)
            self._client.loop_start()
            await self._until(lambda: self._is_accepted)
            await self._acknowledgement(self._client.subscribe(list(topics.items()))[1])
        except (OSError, ValueError) as error:
            raise ElmsError(getattr(error, "strerror", None) or str(error)) from None

    async def _acknowledgement(self, packet: int | None) -> None:
        await self._until(lambda: packet in self._acknowledged)
        self._acknowledged.remove(packet)

    async def _until(
        self, has_happened: Callable[[], bool], patience: float | None = _TIMEOUT
    ) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while not (self._trouble or has_happened()):
                    self._news.clear()
                    await self._news.wait()
        if not has_happened():
            raise ElmsError(self._trouble or _("the broker does not answer"))

    def _on_our_loop(self, handle: Callable[..., None]) -> Callable[..., None]:
        def run(*details: Any) -> None:
            handle(*details)
            self._news.set()

        def from_the_thread(_client: Client, _data: object, *details: Any) -> None:
            with suppress(RuntimeError):  # the loop has ended
                self._loop.call_soon_threadsafe(run, *details)

        return from_the_thread

    def _connected(self, _flags: object, reason: ReasonCode, _properties: object) -> None:
        if reason.is_failure:
            self._trouble = _("the broker refuses us: {reason}").format(reason=reason)
        self._is_accepted = not reason.is_failure

    def _subscribed(self, packet: int, reasons: list[ReasonCode], _properties: object) -> None:
        # The topic of drills comes last, and is not worth losing real warnings for.
        if any(each.is_failure for each in reasons[: len(self._grant.topics)]):
            self._trouble = _("the broker refuses the subscription")
        else:
            self._acknowledged.add(packet)

    def _published(self, packet: int, _reason: ReasonCode, _properties: object) -> None:
        self._acknowledged.add(packet)

    def _received(self, message: MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):  # of the topic
            topic = message.topic
            # No setting can make a drill of what comes on the centre's own topic.
            is_drill = topic == self._settings.drill_topic and topic not in self._grant.topics
            self._hear(Arrival(topic, bytes(message.payload), bool(message.retain), is_drill))

    def _disconnected(self, _flags: object, _reason: ReasonCode, _properties: object) -> None:
        self._trouble = self._trouble or _("the connection was lost")


def transport_of(settings: EarlyWarningSettings, grant: Grant) -> str:
    if settings.transport != "auto":
        return settings.transport
    return _TRANSPORTS.get(grant.scheme, "tls" if grant.port == _TLS_PORT else "tcp")


def _client(settings: EarlyWarningSettings, account: RegistryAccount, transport: str) -> Client:
    client = Client(
        CallbackAPIVersion.VERSION2,
        account.client_id,
        # What the broker would have queued for us while we were away could only be stale.
        clean_session=True,
        transport="websockets" if transport in ("ws", "wss") else "tcp",
        reconnect_on_failure=False,
    )
    client.ws_set_options(settings.websocket_path)
    if account.user:
        client.username_pw_set(account.user, account.password)
    if transport in ("tls", "wss"):
        client.tls_set_context(
            client_context(settings.ca, password_file=settings.cert_password_file)
        )
    return client
