"""The one port that everything dials in to. It learns who each caller is and puts it through."""

import asyncio
import logging
from collections.abc import Callable
from gettext import gettext as _
from typing import cast

from drivers.errors import LinkDown
from drivers.links.address import split_host
from drivers.links.dial_in import DialInSettings
from drivers.links.dialled import DialledLink
from drivers.links.directory import RegistrationIndex
from drivers.links.open_files import room_for
from drivers.links.tcp import cause_of, drop_unsent, give_up_on_dead_peer

log = logging.getLogger(__name__)

Alarm = Callable[[str, str | None], None]

# After a restart of ours, or of the mobile network, every modem calls at once.
BACKLOG = 4096
# Small reads keep one talkative caller from holding up the rest.
READ_SIZE = 2048
LONGEST_OPENING = 1024
LOGGED_OPENING = 40
REMEMBERED_STRANGERS = 1024
FULL_ALARM = "dial-in-full"


class DialInServer:
    """Listens for modems and terminals, and hands each call to its link."""

    def __init__(self, settings: DialInSettings | None, alarm: Alarm) -> None:
        self.settings = settings
        self.alarm = alarm
        self.read_buffer = bytearray(READ_SIZE)
        self._directory = RegistrationIndex()
        self._server: asyncio.Server | None = None
        self._unregistered: dict[Call, asyncio.TimerHandle] = {}
        self._registered: set[Call] = set()
        self._most_registered = self._most_unregistered = 0
        self._full = False
        self._second_look: asyncio.Handle | None = None
        self._strangers: dict[tuple[str, bytes], None] = {}

    @property
    def port(self) -> int | None:
        return self._server.sockets[0].getsockname()[1] if self._server else None

    async def start(self) -> None:
        if self.settings and not self._server:
            self._set_limits(self.settings)
            self._server = await listen(self.settings.listen, lambda: Call(self))

    def _set_limits(self, settings: DialInSettings) -> None:
        """Callers must never use up the files that the store and the serial ports need."""
        room = room_for(settings.max_connections + settings.max_unregistered)
        spare = max(room - settings.max_connections, room // 4, 1)
        self._most_unregistered = min(settings.max_unregistered, spare)
        self._most_registered = room - self._most_unregistered
        if self._most_registered < settings.max_connections:
            log.info("The limit on open files allows only %d callers", self._most_registered)

    def close(self) -> None:
        if self._server:
            self._server.close()
            self._server = None
        for call in list(self._unregistered):
            call.hang_up()

    def why_deaf(self) -> str | None:
        if self.settings is None:
            return _("nothing can dial in: set [dtu] listen in the settings file")
        if self._server is None:
            return _("we are not listening on {address}").format(address=self.settings.listen)
        return None

    def add(self, link: DialledLink) -> None:
        self._directory.add(link)
        if self._unregistered and not self._second_look:
            # Its modem may have called already, and will not register twice.
            self._second_look = asyncio.get_running_loop().call_soon(self._look_again)

    def remove(self, link: DialledLink) -> None:
        self._directory.remove(link)

    def admit(self, call: "Call") -> None:
        assert self.settings
        if not self._server or not self.settings.allows(call.host):
            self._turn_away(call, "it is not in [dtu] allow")
            return
        if len(self._unregistered) >= self._most_unregistered:
            # The oldest goes, or idle connections could keep every real modem out.
            self._turn_away(next(iter(self._unregistered)), "too many have yet to register")
        self._unregistered[call] = asyncio.get_running_loop().call_later(
            self.settings.register_within, self._turn_away, call, "it is not in the device list"
        )

    def identify(self, call: "Call") -> None:
        if found := self._directory.look_up(call.opening):
            link, greeting = found
            if link.call is None and len(self._registered) >= self._most_registered:
                self._turn_away(call, "too many are connected")
                self._set_full(True)
                return
            self.forget(call)
            self._registered.add(call)
            call.put_through(link, call.opening[greeting.length :])
            if len(self._registered) < self._most_registered:
                self._set_full(False)
        elif len(call.opening) > LONGEST_OPENING:
            self._turn_away(call, "it is not in the device list")

    def forget(self, call: "Call") -> None:
        self._registered.discard(call)
        if deadline := self._unregistered.pop(call, None):
            deadline.cancel()

    def _set_full(self, full: bool) -> None:
        if full != self._full:
            self._full = full
            message = _(
                "devices are turned away, as {limit} have dialled in: "
                "raise [dtu] max_connections or the limit on open files"
            )
            self.alarm(FULL_ALARM, message.format(limit=self._most_registered) if full else None)

    def _look_again(self) -> None:
        self._second_look = None
        for call in list(self._unregistered):
            self.identify(call)

    def _turn_away(self, call: "Call", why: str) -> None:
        call.hang_up()
        stranger = call.host, call.opening[:LOGGED_OPENING]
        if stranger not in self._strangers:
            log.warning("Dropped a caller from %s that sent %r: %s", *stranger, why)
            self._strangers[stranger] = None
            if len(self._strangers) > REMEMBERED_STRANGERS:
                del self._strangers[next(iter(self._strangers))]


class Call(asyncio.BufferedProtocol):
    def __init__(self, switchboard: DialInServer) -> None:
        self._switchboard = switchboard
        self._loop = asyncio.get_running_loop()
        self._link: DialledLink | None = None
        self._idle_check: asyncio.TimerHandle | None = None
        self._last_heard = self._loop.time()
        # All that it sent before we knew who it is.
        self.opening = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if not (peer := transport.get_extra_info("peername")):
            self._transport.abort()  # reset before we got to it
            return
        self.host: str = peer[0]
        self.our_host: str = transport.get_extra_info("sockname")[0]
        give_up_on_dead_peer(transport.get_extra_info("socket"))
        self._switchboard.admit(self)

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._switchboard.read_buffer

    def buffer_updated(self, nbytes: int) -> None:
        data = bytes(self._switchboard.read_buffer[:nbytes])
        self._last_heard = self._loop.time()
        if self._link:
            self._link.hear(data)
        else:
            self.opening += data
            self._switchboard.identify(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._switchboard.forget(self)
        if self._link:
            self._link.lost(cause_of(exc) if exc else _("the other end hung up"))

    def put_through(self, link: DialledLink, heard: bytes) -> None:
        link.take(self)
        self._link = link
        self._idle_check = self._loop.call_later(link.idle, self._check_idle, link)
        link.hear(heard)
        link.tell_watchers()

    def write(self, data: bytes) -> None:
        self._transport.write(data)
        if self._link and self._transport.get_write_buffer_size():
            self._link.lost(_("the other end takes no more bytes"))

    def hang_up(self) -> None:
        self._switchboard.forget(self)
        if self._idle_check:
            self._idle_check.cancel()
        if self._link:
            drop_unsent(self._transport.get_extra_info("socket"))
            self._link = None
        self._transport.abort()

    def _check_idle(self, link: DialledLink) -> None:
        if (left := self._last_heard + link.idle - self._loop.time()) > 0:
            self._idle_check = self._loop.call_later(left, self._check_idle, link)
        else:
            link.lost(_("nothing was heard for {seconds:g} s").format(seconds=link.idle))


async def listen(address: str, accept: Callable[[], asyncio.BaseProtocol]) -> asyncio.Server:
    host, port = split_host(address)
    try:
        return await asyncio.get_running_loop().create_server(accept, host, port, backlog=BACKLOG)
    except (OSError, UnicodeError) as error:
        message = _("cannot listen on {address}: {cause}")
        raise LinkDown(message.format(address=address, cause=cause_of(error))) from None


# The released name.
Switchboard = DialInServer
