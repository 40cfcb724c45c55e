"""Requests to the sender. Only its configured address is dialled: no proxy, no redirect."""

import ssl
from gettext import gettext as _

from elms.config.feeds import Qxt433Settings
from elms.errors import ElmsError
from elms.integrations.cap.qxt433 import credentials
from elms.net import http

# Until the answer starts, and then until it is whole.
PATIENCE, LONGEST = 5.0, 60.0


class NoAnswer(ElmsError):
    pass


class Client:
    def __init__(self, settings: Qxt433Settings) -> None:
        self._settings = settings
        self._tls: ssl.SSLContext | None = None
        self._edition: object = None

    async def request(self, target: str, most: int, body: bytes | None = None) -> tuple[int, bytes]:
        """A POST if there is a body. Gives the status, and the answer up to just past `most`."""
        settings, headers = self._settings, {}
        if bearer := credentials.bearer(settings):
            headers["Authorization"] = bearer.decode()
        if body is not None:
            headers["Content-Type"] = "application/xml; charset=utf-8"
        url = f"{settings.url}{target}"
        try:
            answer = await http.send(
                http.Request(url, body, headers, most, PATIENCE, LONGEST, self._context())
            )
        except http.HttpError as error:
            message = _("no answer from {url}: {reason}")
            raise NoAnswer(message.format(url=settings.url, reason=error)) from None
        return answer.status, answer.body

    def _context(self) -> ssl.SSLContext:
        settings = self._settings
        files = settings.ca, settings.client_cert, settings.client_key, settings.cert_password_file
        edition = credentials.edition(*files)
        if self._tls is None or edition != self._edition:
            self._tls, self._edition = credentials.client_context(settings), edition
        return self._tls
