"""What all terminals share: the table [drivers.gdj089], a signer, audio ports, a return link."""

import asyncio
import errno
import socket
from gettext import gettext as _
from ipaddress import IPv4Address
from itertools import cycle, islice
from pathlib import Path
from typing import Self, cast
from weakref import WeakSet

from pydantic import Field, field_validator, model_validator

from drivers.errors import LinkDown, WiringError
from drivers.links.address import split_host
from drivers.links.dial_in import DialInSettings
from drivers.links.dialled import DialledLink
from drivers.links.pool import Links
from drivers.links.switchboard import listen
from drivers.links.tcp import cause_of
from drivers.speakers.gdj089_packets import Layout, Packet, take_packets
from drivers.speakers.gdj089_signing import Signer, read_key
from drivers.speakers.gdj089_terminal import Terminal
from drivers.wiring import Options, Wiring

# A terminal may keep its return link open, but sends a heartbeat on it far oftener than this.
RETURN_LINK_IDLE = 120.0
# Reports often come on a connection each, and the end of a broadcast brings several at once.
RETURN_LINKS_PER_TERMINAL = 4


class StationSettings(Options):
    platform: str | None = Field(None, pattern=r"^[0-9]{23}$")
    reports: str | None = None
    audio_host: IPv4Address | None = None
    audio_ports: tuple[int, int] | None = None
    key: Path | None = None
    certificate: str | None = Field(None, pattern=r"^[0-9]{12}$")

    @field_validator("reports")
    @classmethod
    def _host_and_port(cls, reports: str) -> str:
        split_host(reports)
        return reports

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.key is None) != (self.certificate is None):
            raise ValueError(_("signing needs both key and certificate"))
        if self.audio_ports and not 0 < self.audio_ports[0] <= self.audio_ports[1] <= 0xFFFF:
            raise ValueError(_("audio_ports is the first and the last port, as in [20000, 20999]"))
        return self


class Station:
    def __init__(
        self, settings: StationSettings, folder: Path, dial_in: DialInSettings | None
    ) -> None:
        self.settings = settings
        self._dial_in = dial_in
        self.signer = None
        if settings.key and settings.certificate:
            key = read_key(folder / settings.key)
            self.signer = Signer(key, bytes.fromhex(settings.certificate))
        first, last = settings.audio_ports or (0, 0)
        # In rotation, so that a terminal which is late for one broadcast cannot join the next.
        self._ports, self._port_count = cycle(range(first, last + 1)), last + 1 - first
        self._by_code: dict[bytes, WeakSet[DialledLink]] = {}
        self._server: asyncio.Server | None = None
        self._starting = asyncio.Lock()
        # Oldest first.
        self._return_links: dict[_ReturnLink, None] = {}

    @classmethod
    def of(cls, wiring: Wiring, links: Links) -> Self:
        try:
            settings = StationSettings.parse(wiring.settings)
            key = "gdj089", settings.model_dump_json()
            return links.shared(
                key, lambda: cls(settings, wiring.folder, links.switchboard.settings)
            )
        except WiringError as error:
            raise WiringError("options", f"[drivers.gdj089]: {error}") from None

    async def start(self) -> None:
        async with self._starting:
            if self.settings.reports and not self._server:
                self._server = await listen(self.settings.reports, lambda: _ReturnLink(self))

    async def close(self) -> None:
        if self._server:
            self._server.close()
        for return_link in list(self._return_links):
            return_link.hang_up()
        if self.signer:
            await self.signer.close()

    def expect_reports(self, link: DialledLink, code: bytes) -> None:
        self._by_code.setdefault(code, WeakSet()).add(link)

    def report(self, packet: Packet, host: str) -> None:
        senders = [
            link
            for link in self._by_code.get(packet.source, ())
            if link.is_open and _terminal(link).code == packet.source and link.could_be(host)
        ]
        # Where two were given the same code, neither may be credited with the other's work.
        if len(senders) == 1:
            _terminal(senders[0]).hear(packet)
            senders[0].deliver()

    def admit(self, return_link: "_ReturnLink", host: str) -> None:
        if not (host and self._dial_in and self._dial_in.allows(host)):
            return_link.hang_up()
            return
        if len(self._return_links) >= RETURN_LINKS_PER_TERMINAL * (len(self._by_code) + 1):
            # Whoever has never reported goes first, so that strangers displace no terminal.
            min(self._return_links, key=lambda each: each.has_spoken).hang_up()
        self._return_links[return_link] = None

    def forget(self, return_link: "_ReturnLink") -> None:
        self._return_links.pop(return_link, None)

    def open_audio(self, our_host: str) -> tuple[socket.socket, str]:
        """A socket for one broadcast to one terminal, and its URL."""
        if ":" in our_host:
            raise LinkDown(_("terminals take their sound over IPv4: set [dtu] listen to that"))
        try:
            source = self._bind(our_host)
        except OSError as error:
            message = _("cannot open a port for the sound: {cause}")
            raise LinkDown(message.format(cause=cause_of(error))) from None
        source.setblocking(False)
        return source, f"rtp://{self.settings.audio_host or our_host}:{source.getsockname()[1]}"

    def _bind(self, host: str) -> socket.socket:
        for port in islice(self._ports, self._port_count):
            source = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            try:
                source.bind((host, port))
            except OSError as error:
                source.close()
                if error.errno != errno.EADDRINUSE:
                    raise
            else:
                return source
        raise LinkDown(_("every port of audio_ports is in use: give one for each terminal"))


class _ReturnLink(asyncio.Protocol):
    def __init__(self, station: Station) -> None:
        self._station = station
        self._heard = bytearray()
        self.has_spoken = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._host: str = (transport.get_extra_info("peername") or ("",))[0]
        self._idle = asyncio.get_running_loop().call_later(RETURN_LINK_IDLE, self.hang_up)
        self._station.admit(self, self._host)

    def data_received(self, data: bytes) -> None:
        self._heard += data
        for packet in take_packets(self._heard, Layout.RETURN):
            self.has_spoken = True
            self._idle.cancel()
            self._idle = asyncio.get_running_loop().call_later(RETURN_LINK_IDLE, self.hang_up)
            self._station.report(packet, self._host)

    def connection_lost(self, exc: Exception | None) -> None:
        self.hang_up()

    def hang_up(self) -> None:
        self._idle.cancel()
        self._station.forget(self)
        self._transport.abort()


def _terminal(link: DialledLink) -> Terminal:
    return cast(Terminal, link.dialect)
