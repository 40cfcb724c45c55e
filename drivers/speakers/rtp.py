"""IP horns that play whatever RTP reaches them, alone or as a multicast group."""

import asyncio
import errno
import socket
from contextlib import suppress
from gettext import gettext as _
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Literal

from pydantic import Field

from drivers.contract import Announcement, Speaker
from drivers.errors import LinkDown, NoAnswer, Unverified, WiringError
from drivers.links.address import split_host
from drivers.links.pool import Links
from drivers.links.tcp import cause_of
from drivers.speakers import rtp_packets
from drivers.speakers.datagrams import SocketAddress
from drivers.speakers.pacer import Pacer, Stream
from drivers.wiring import Options, Wiring

CODECS = {
    "ulaw": (rtp_packets.ULAW, rtp_packets.ulaw_payloads),
    "alaw": (rtp_packets.ALAW, rtp_packets.alaw_payloads),
}
PORTS = range(1, 0x10000)
# Of all horns together. More would take the processor from the streams.
MOST_PROBES_A_SECOND = 250


class RtpOptions(Options):
    codec: Literal["ulaw", "alaw"] = "ulaw"
    lead_in: float = Field(0, ge=0, le=10)
    # The system's default of 1 would not cross a router, and nothing would tell us.
    ttl: int = Field(16, ge=0, le=255)
    interface: IPv4Address | None = None
    probe: str | None = None
    trust: bool = False
    timeout: float = Field(3, gt=0, le=120)
    probe_every: float = Field(0.5, ge=0.1, le=10)


class RtpSpeaker(Speaker):
    schemes = frozenset({"rtp"})
    shares_sound = True
    reports_start = True

    def __init__(self, wiring: Wiring, links: Links) -> None:
        super().__init__(wiring, links)
        Options.parse(wiring.address.parameters, "link")
        self._options = RtpOptions.parse(wiring.options)
        self._host, self._port = wiring.address.host_and_port()
        self._number = _as_number(self._host)
        self._check_address()
        self._probe = self._read_probe(self._options.probe) if self._options.probe else None
        self._pacer = Pacer.of(links)
        self._found: tuple[int, SocketAddress] | None = None
        self._stream: Stream | None = None
        self._probed = links.shared("probed horns", _Probed)
        if self._probe:
            self._probed.add(self)

    @property
    def watch_interval(self) -> float | None:
        if not self._probe:
            return None
        return max(self._options.probe_every, len(self._probed) / MOST_PROBES_A_SECOND)

    def _check_address(self) -> None:
        if self._port not in PORTS:
            raise WiringError("link", _("a horn cannot listen on port 0"))
        if isinstance(self._number, IPv6Address) and self._number.is_multicast:
            raise WiringError("link", _("a multicast group must be an IPv4 address"))

    def _read_probe(self, probe: str) -> tuple[str, int]:
        if probe.isdecimal() and self._number and self._number.is_multicast:
            raise WiringError("options", _("in a multicast group, probe must be HOST:PORT"))
        with suppress(ValueError):
            host, port = (self._host, int(probe)) if probe.isdecimal() else split_host(probe)
            if port in PORTS:
                return host, port
        raise WiringError(
            "options", _("probe={probe} is not PORT or HOST:PORT").format(probe=probe)
        )

    async def play(self, announcement: Announcement) -> None:
        codec, payloads = CODECS[self._options.codec]
        family, address = await self._find()
        with self._open(family) as source:
            self._stream = Stream(codec, source, address, self._options.lead_in)
            self._stream.permit = self.permit
            audio = (clip.encoded(payloads) async for clip in announcement.clips())
            self.started()
            await self._pacer.play(self._stream, audio)

    async def stop(self) -> None:
        if self._stream:
            self._stream.stop()

    async def close(self) -> None:
        self._probed.discard(self)
        await self.stop()

    async def poll(self) -> bool:
        if self._probe:
            await self._knock(*self._probe)
        elif not self._options.trust:
            raise Unverified(_("RTP brings nothing back: set probe=PORT, or trust=yes"))
        return True

    async def _knock(self, host: str, port: int) -> None:
        loop = asyncio.get_running_loop()
        try:
            async with asyncio.timeout(self._options.timeout):
                transport, _protocol = await loop.create_connection(asyncio.Protocol, host, port)
        except (OSError, UnicodeError) as error:
            message = _("the horn does not answer on port {port} of {host}: {cause}")
            kind = LinkDown if _has_no_route(error) else NoAnswer
            raise kind(message.format(port=port, host=host, cause=cause_of(error))) from None
        transport.close()

    async def _find(self) -> tuple[int, SocketAddress]:
        """The horn's address. While the name server is away, the last one that it gave."""
        if self._number:
            family = socket.AF_INET if self._number.version == 4 else socket.AF_INET6
            return family, (self._host, self._port)
        try:
            self._found = await self._look_up()
        except (OSError, UnicodeError) as error:
            if self._found is None:
                message = _("cannot find the host {host}: {cause}")
                raise LinkDown(message.format(host=self._host, cause=cause_of(error))) from None
        return self._found

    async def _look_up(self) -> tuple[int, SocketAddress]:
        loop = asyncio.get_running_loop()
        async with asyncio.timeout(self._options.timeout):
            found = await loop.getaddrinfo(self._host, self._port, type=socket.SOCK_DGRAM)
        # We cannot try each in turn, and a horn is far likelier to listen on IPv4.
        family, *_kind, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        return family, address

    def _open(self, family: int) -> socket.socket:
        """A socket for each horn: packets waiting for a dead one would fill a shared buffer."""
        source = None
        try:
            source = socket.socket(family, socket.SOCK_DGRAM)
            source.setblocking(False)
            if family == socket.AF_INET:
                self._prepare_multicast(source)
        except OSError as error:
            if source:
                source.close()
            message = _("cannot send the sound: {cause}")
            raise LinkDown(message.format(cause=cause_of(error))) from None
        return source

    def _prepare_multicast(self, source: socket.socket) -> None:
        source.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, self._options.ttl)
        if interface := self._options.interface:
            source.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface.packed)


class _Probed(set[RtpSpeaker]):
    """The horns of this process that have a probe."""

    async def close(self) -> None:
        self.clear()


def _as_number(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def _has_no_route(error: OSError | UnicodeError) -> bool:
    return isinstance(error, socket.gaierror | UnicodeError) or error.errno == errno.ENETUNREACH
