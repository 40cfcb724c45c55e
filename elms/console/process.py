"""Serves the console. Whatever stops it from listening is an alarm, and is tried again."""

import asyncio
import logging
import os
import socket
import ssl
from gettext import gettext as _

from elms.config.sections import ConsoleSettings
from elms.console.app import application, office_of
from elms.console.request import ConsoleContext
from elms.errors import ElmsError
from elms.net.server import server_for
from elms.net.sockets import listening_socket, reason_of
from elms.site import Site

log = logging.getLogger(__name__)

ALARM = "console"
RETRY = 3.0
# Drawing pages gives way to delivering warnings.
_NICENESS = 10


async def serve(site: Site) -> None:
    assert site.settings.console
    os.nice(_NICENESS)
    await keep_serving(office_of(site, site.settings.console))


async def keep_serving(office: ConsoleContext) -> None:
    site, settings = office.site, office.settings
    try:
        while True:
            try:
                tls, listener = tls_of(settings), _listen(settings)
                break
            except ElmsError as error:
                await site.alarm(ALARM, str(error))
            await asyncio.sleep(RETRY)
        with listener:
            await site.alarm(ALARM, None)
            log.info("The console is at %s", settings.url)
            await _answer(office, listener, tls)
    finally:
        await asyncio.to_thread(office.trials.close)
        await site.alarm(ALARM, None)  # the next start may have no console to clear it


async def _answer(
    office: ConsoleContext, listener: socket.socket, tls: ssl.SSLContext | None
) -> None:
    server = server_for(application(office), tls)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await serving


def _listen(settings: ConsoleSettings) -> socket.socket:
    try:
        listener = listening_socket(settings.listen)
    except OSError as error:
        message = _("the console cannot listen on {address}: {reason}")
        raise ElmsError(message.format(address=settings.listen, reason=reason_of(error))) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def tls_of(settings: ConsoleSettings) -> ssl.SSLContext | None:
    if settings.cert is None:
        return None
    from elms.net.tls import server_context  # large, and most consoles do without

    return server_context(settings.cert, settings.key, settings.cert_password_file)
