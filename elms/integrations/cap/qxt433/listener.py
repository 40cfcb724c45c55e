"""The HTTPS port that the sender calls. A stranger gets no further than the request's head."""

import asyncio
import hashlib
import hmac
import logging
import math
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from gettext import gettext as _
from typing import Any

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from drivers.clock import monotonic
from elms.config.feeds import Qxt433Settings
from elms.errors import ElmsError
from elms.integrations.cap.qxt433 import credentials
from elms.net.server import server_for
from elms.net.sockets import listening_socket, reason_of

log = logging.getLogger(__name__)

# Past this the oldest is dropped, so that idle strangers cannot shut the sender out.
MOST_CALLERS = 256
LONGEST_CALL = 60.0
# Bodies in memory at once.
_MOST_READ = 8
_LOOK_EVERY = 2.0
_LOG_EVERY = 60.0


class PushEndpoint:
    """The ASGI application: one path, to which the sender posts."""

    def __init__(
        self,
        settings: Qxt433Settings,
        path: str,
        largest: int,
        handle: Callable[[bytes], Awaitable[Response]],
    ) -> None:
        self.settings, self._path, self._largest, self._handle = settings, path, largest, handle
        # Read before the port opens.
        self.bearer: bytes | None = None
        self._turns = asyncio.Semaphore(_MOST_READ)
        self._logged_at = -math.inf

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = await self._answer(Request(scope, receive))
        except ClientDisconnect:
            return
        response.headers["Connection"] = "close"
        await response(scope, receive, send)

    async def _answer(self, request: Request) -> Response:
        if not self._is_known(request):
            self.note_stranger(request.client and request.client.host, "token")
            return Response(status_code=401, headers={"WWW-Authenticate": "Bearer"})
        if request.scope["path"] != self._path:
            return Response(f"POST to {self._path}\n", 404, media_type="text/plain")
        if request.method != "POST":
            return Response(status_code=405, headers={"Allow": "POST"})
        async with self._turns:
            body = bytearray()
            async for chunk in request.stream():
                body += chunk
                if len(body) > self._largest:
                    break  # enough to be refused for its size, by its identifier
            return await self._handle(bytes(body))

    def _is_known(self, request: Request) -> bool:
        if self.settings.token_file is None:
            return True  # TLS has checked its certificate
        scheme, _blank, token = request.headers.get("authorization", "").partition(" ")
        given = f"{scheme.capitalize()} {token.strip()}".encode(errors="replace")
        # Digests, so that not even the token's length shows in the time taken.
        digests = (hashlib.sha256(each).digest() for each in (given, self.bearer or b""))
        return hmac.compare_digest(*digests)

    def note_stranger(self, host: object, lacks: str) -> None:
        if (now := monotonic()) >= self._logged_at + _LOG_EVERY:
            self._logged_at = now
            log.warning("QX/T 433: turned away %s, which has not the right %s", host, lacks)


async def listen(door: PushEndpoint) -> None:
    """Returns once its files have been replaced by fit ones, so as to start again with those."""
    settings = door.settings
    secrets = settings.cert_password_file, settings.token_file
    files = settings.cert, settings.key, settings.caller_ca, *secrets
    edition = credentials.edition(*files)
    tls, door.bearer = credentials.server_context(settings), credentials.bearer(settings)
    with _bound(settings) as listener:
        server = server_for(door, tls, http=_caller_class(door, listener))
        serving = asyncio.create_task(server.serve([listener]))
        log.info("QX/T 433: listening on %s", settings.listen)
        try:
            while not (await asyncio.wait([serving], timeout=_LOOK_EVERY))[0]:
                before, edition = edition, credentials.edition(*files)
                if edition != before and _are_fit(settings):
                    return
        finally:
            server.should_exit = True
            await serving


def _are_fit(settings: Qxt433Settings) -> bool:
    try:
        credentials.server_context(settings)
        credentials.bearer(settings)
    except ElmsError as error:
        log.error("QX/T 433: the old credentials go on serving: %s", error)
        return False
    return True


class _Port(socket.socket):
    """uvicorn hears of a call only after TLS, and until then each holds a file and a buffer."""

    def __init__(self, bound: socket.socket) -> None:
        super().__init__(fileno=bound.detach())
        self.before_tls: dict[int, socket.socket] = {}

    def accept(self) -> tuple[socket.socket, Any]:
        call, address = super().accept()
        self.before_tls.pop(call.fileno(), None)
        self.before_tls[call.fileno()] = call
        if len(self.before_tls) > MOST_CALLERS:
            with suppress(OSError):  # it has hung up already
                self.before_tls.pop(next(iter(self.before_tls))).shutdown(socket.SHUT_RDWR)
        return call, address


def _caller_class(door: PushEndpoint, port: _Port) -> type[H11Protocol]:
    """uvicorn has no limit on a call's time, and shows an application no client certificate."""
    calls: dict[asyncio.Transport, asyncio.TimerHandle] = {}

    class Caller(H11Protocol):
        is_admitted = False

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            port.before_tls.pop(transport.get_extra_info("socket").fileno(), None)
            calls[transport] = self.loop.call_later(LONGEST_CALL, transport.abort)
            self.is_admitted = _is_pinned(transport, door.settings.caller_fingerprint)
            if not self.is_admitted:
                door.note_stranger(self.client and self.client[0], "certificate")
                transport.abort()
            elif len(calls) > MOST_CALLERS:
                calls.pop(oldest := next(iter(calls))).cancel()
                oldest.abort()

        def data_received(self, data: bytes) -> None:
            if self.is_admitted:
                super().data_received(data)

        def connection_lost(self, exc: Exception | None) -> None:
            if timer := calls.pop(self.transport, None):
                timer.cancel()
            super().connection_lost(exc)

    return Caller


def _is_pinned(transport: asyncio.Transport, fingerprint: str | None) -> bool:
    if fingerprint is None:
        return True
    shown = transport.get_extra_info("ssl_object").getpeercert(binary_form=True) or b""
    return hashlib.sha256(shown).hexdigest() == fingerprint


def _bound(settings: Qxt433Settings) -> _Port:
    try:
        return _Port(listening_socket(settings.listen or ""))
    except OSError as error:
        message = _("QX/T 433 cannot listen on {address}: {reason}")
        raise ElmsError(message.format(address=settings.listen, reason=reason_of(error))) from None
