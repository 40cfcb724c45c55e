"""Requests to the sender. Only its configured address is dialled: no proxy, no redirect."""

import asyncio
import os
import ssl
from gettext import gettext as _
from urllib.parse import urlsplit

import h11

from drivers.clock import monotonic
from elms.config.feeds import Qxt433Settings
from elms.errors import ElmsError
from elms.integrations.cap.qxt433 import credentials

# Until the answer starts, and then until it is whole.
PATIENCE, LONGEST = 5.0, 60.0


class NoAnswer(ElmsError):
    pass


class Client:
    def __init__(self, settings: Qxt433Settings) -> None:
        self._settings, self._url = settings, urlsplit(settings.url or "")
        self._tls: ssl.SSLContext | None = None
        self._edition: object = None

    async def request(self, target: str, most: int, body: bytes | None = None) -> tuple[int, bytes]:
        """A POST if there is a body. Gives the status, and the answer up to just past `most`."""
        head = self._head(target, body)
        try:
            async with asyncio.timeout(PATIENCE) as deadline:
                host, port = self._url.hostname, self._url.port or 443
                reader, writer = await asyncio.open_connection(host, port, ssl=self._context())
                try:
                    talk = h11.Connection(h11.CLIENT)
                    for event in head, h11.Data(body or b""), h11.EndOfMessage():
                        writer.write(talk.send(event) or b"")
                    return await _answer(talk, reader, most, deadline)
                finally:
                    writer.transport.abort()
        except (OSError, UnicodeError, h11.RemoteProtocolError) as error:
            message = _("no answer from {url}: {reason}")
            raise NoAnswer(message.format(url=self._settings.url, reason=_cause(error))) from None

    def _head(self, target: str, body: bytes | None) -> h11.Request:
        headers = [(b"Host", self._url.netloc.encode()), (b"Connection", b"close")]
        if bearer := credentials.bearer(self._settings):
            headers.append((b"Authorization", bearer))
        if body is not None:
            headers.append((b"Content-Type", b"application/xml; charset=utf-8"))
            headers.append((b"Content-Length", b"%d" % len(body)))
        method = "GET" if body is None else "POST"
        return h11.Request(method=method, target=self._url.path + target, headers=headers)

    def _context(self) -> ssl.SSLContext:
        settings = self._settings
        edition = credentials.edition(settings.ca, settings.client_cert, settings.client_key)
        if self._tls is None or edition != self._edition:
            self._tls, self._edition = credentials.client_context(settings), edition
        return self._tls


async def _answer(
    talk: h11.Connection, reader: asyncio.StreamReader, most: int, deadline: asyncio.Timeout
) -> tuple[int, bytes]:
    status, body = 0, bytearray()
    while len(body) <= most:
        event = talk.next_event()
        if event is h11.NEED_DATA:
            talk.receive_data(await reader.read(65_536))
        elif isinstance(event, h11.Response):
            status = event.status_code
            deadline.reschedule(monotonic() + LONGEST)
        elif isinstance(event, h11.Data):
            body += event.data
        elif not isinstance(event, h11.InformationalResponse):
            break
    return status, bytes(body)


def _cause(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return _("its certificate is not trusted ({why})").format(why=error.verify_message)
    if isinstance(error, TimeoutError):
        return _("it took too long")
    if isinstance(error, h11.RemoteProtocolError):
        return _("it hung up, or does not speak HTTP")
    if (
        isinstance(error, OSError)
        and not isinstance(error, ssl.SSLError)
        and (error.errno or 0) > 0
    ):
        return os.strerror(error.errno or 0)
    return str(error) or type(error).__name__
