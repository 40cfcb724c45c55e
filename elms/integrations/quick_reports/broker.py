"""Reads ActiveMQ's queues over STOMP. The broker keeps a message until we have committed it."""

import asyncio
import logging
import socket
from contextlib import suppress
from gettext import gettext as _
from typing import NoReturn

import stomp
from stomp.exception import StompException
from stomp.utils import Frame

from elms.config.quick_reports import BrokerSettings
from elms.errors import ElmsError
from elms.integrations.quick_reports.intake import take
from elms.integrations.quick_reports.passwords import password_in
from elms.integrations.quick_reports.tunnel import tunnel
from elms.net.backoff import wait_after
from elms.net.tls import client_context
from elms.site import Site
from elms.store import StoreError

log = logging.getLogger(__name__)

ALARM = "quick-report-broker"
_WAITS = (0.5, 1, 2, 5, 10)
# Failures in a row that raise the alarm. A broker that only restarts is back before then.
_TOO_MANY = 4
_CONNECT_TIME = 10
_HEARTBEAT_MS = 10_000
_SUBSCRIBED = "subscribed"


class _Frames(stomp.ConnectionListener):  # type: ignore[misc]
    """Hands frames from the library's thread to the event loop. None is the end of them."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._queue = asyncio.Queue[Frame | None]()

    def _put(self, frame: Frame | None = None) -> None:
        with suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(self._queue.put_nowait, frame)

    on_connected = on_message = on_receipt = on_error = _put
    on_disconnected = on_heartbeat_timeout = _put

    async def next(self) -> Frame:
        if (frame := await self._queue.get()) is None:
            raise ConnectionError(_("it hung up, or does not speak STOMP on this port"))
        if frame.cmd == "ERROR":
            raise ConnectionError(" ".join(frame.headers.get("message", "ERROR").split())[:200])
        return frame


class Consumer:
    def __init__(self, site: Site, broker: BrokerSettings) -> None:
        self._site, self._broker = site, broker
        self._failures = 0

    async def run(self) -> NoReturn:
        logging.getLogger("stomp.py").setLevel(logging.CRITICAL)  # it would tell of every retry
        while True:
            try:
                await self._session()
            except (OSError, StompException, ElmsError) as error:
                await self._failed(str(error) or _("it cannot be reached"))

    async def _failed(self, cause: str) -> None:
        message = _("no quick report can come from {host}:{port}: {cause}")
        message = message.format(host=self._broker.host, port=self._broker.port, cause=cause)
        self._failures += 1
        if self._failures == 1:
            log.warning(message)
        if self._failures >= _TOO_MANY:
            await self._site.alarm(ALARM, message)
        await asyncio.sleep(wait_after(self._failures, _WAITS))

    async def _session(self) -> NoReturn:
        broker = self._broker
        tls = (
            client_context(broker.ca, password_file=broker.cert_password_file)
            if broker.tls
            else None
        )
        async with tunnel(broker.host, broker.port, tls, _CONNECT_TIME) as line:
            await self._converse(self._connection(line))

    async def _converse(self, connection: stomp.Connection12) -> NoReturn:
        connection.set_listener("elms", frames := _Frames())
        try:
            async with asyncio.timeout(_CONNECT_TIME):
                await asyncio.to_thread(self._connect, connection)
                await frames.next()
            self._subscribe(connection)
            while True:
                frame = await frames.next()
                if frame.cmd == "MESSAGE":
                    await self._keep(frame)
                    connection.ack(frame.headers["ack"])
                elif frame.headers.get("receipt-id") == _SUBSCRIBED:
                    log.info("Reading %s", ", ".join(self._broker.queues))
                    self._failures = 0
                    await self._site.alarm(ALARM, None)
        finally:
            connection.transport.disconnect_socket()

    def _connection(self, line: socket.socket) -> stomp.Connection12:
        address = self._broker.host, self._broker.port
        connection = stomp.Connection12(
            [address],
            reconnect_attempts_max=0,  # it must never dial for itself, without our TLS
            heartbeats=(_HEARTBEAT_MS, _HEARTBEAT_MS),
            heart_beat_receive_scale=3,
            auto_decode=False,  # a body may be in GBK
        )
        connection.transport.socket, connection.transport.current_host_and_port = line, address
        return connection

    def _connect(self, connection: stomp.Connection12) -> None:
        path = self._broker.password_file
        connection.connect(self._broker.user, password_in(path) if path else None)

    def _subscribe(self, connection: stomp.Connection12) -> None:
        """Each one's id is its place among the queues. The last one's receipt vouches for all."""
        names = list(self._broker.queues)
        for place, name in enumerate(names):
            headers = {"activemq.prefetchSize": "1"}
            headers |= {"receipt": _SUBSCRIBED} if name == names[-1] else {}
            connection.subscribe(name, str(place), ack="client-individual", headers=headers)

    async def _keep(self, frame: Frame) -> None:
        """A store that fails is waited for, with the message still in the broker's care."""
        name, is_drill = list(self._broker.queues.items())[int(frame.headers["subscription"])]
        site = self._site
        while True:
            try:
                entry, is_new = await site.store.write(
                    take, frame.body or b"", is_drill, site.settings, site.clock(), name
                )
            except StoreError:
                await asyncio.sleep(1)
            else:
                outcome = entry.verdict if is_new else "a repeat"
                log.info("Quick report %s from %s: %s %s", entry.id, name, outcome, entry.reason)
                return
