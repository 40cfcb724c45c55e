"""Emergency-broadcast terminals (GD/J 089). They dial in, and fetch their sound when told to."""

import asyncio
import math
import re
import secrets
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import datetime, timedelta, timezone
from gettext import gettext as _
from itertools import count
from typing import Literal, cast

from pydantic import Field

from drivers.clock import monotonic
from drivers.contract import Announcement, Level, Speaker
from drivers.errors import DeviceError, DeviceFault, LinkDown, NoAnswer, WiringError
from drivers.links.pool import Links
from drivers.links.port import Port
from drivers.speakers import gdj089_packets as gd
from drivers.speakers.gdj089_audio import MP3, payloads_of, silence
from drivers.speakers.gdj089_packets import Business, Kind, Purpose
from drivers.speakers.gdj089_station import Station
from drivers.speakers.gdj089_terminal import Broadcast, Terminal, refusal
from drivers.speakers.pacer import Pacer, Stream
from drivers.wiring import Options, Wiring

LEVELS = {Level.RED: 1, Level.ORANGE: 2, Level.YELLOW: 3, Level.BLUE: 4, Level.NONE: 0}
NO_EVENT = "10000"
CHINA = timezone(timedelta(hours=8))
# The end time in a start command. If we crash, the terminal falls idle by itself after this.
LONGEST_BROADCAST = 900
# Some terminals read one packet from a segment. This parts a stop from the start that follows.
COMMAND_GAP = 0.2
# A terminal is asked this often while it plays. An answer this much later than usual was held up
# by an outage, in which the sound was lost.
WATCH_INTERVAL, MOST_DELAY = 1.0, 2.0

# What the terminal has answered to one command so far: its result, or None.
Result = Callable[[], int | None]


class CallOptions(Options):
    idle: float = Field(60, gt=0)


class Gdj089Options(Options):
    confirm: Literal["answer", "report", "heartbeat"] | None = None
    # Longer than the 15 s between the slowest heartbeats, which are all that some terminals send.
    timeout: float = Field(20, gt=0, le=120)
    volume: int | None = Field(None, ge=1, le=100)
    lead_in: float = Field(0.5, ge=0, le=10)
    tail: float = Field(1, ge=0, le=10)
    utc_offset: int = Field(0, ge=-12, le=14)
    answer_heartbeats: bool = True


class Gdj089Speaker(Speaker):
    schemes = frozenset({"dtu"})
    shares_link = False
    reports_start = True
    sounds_until = -math.inf  # it has no sound but what we are sending
    port: Port

    def __init__(self, wiring: Wiring, links: Links) -> None:
        super().__init__(wiring, links)
        self._options = options = Gdj089Options.parse(wiring.options)
        self._station = Station.of(wiring, links)
        settings = self._station.settings
        self._confirm = options.confirm or ("report" if settings.reports else "answer")
        idle = CallOptions.parse(wiring.address.parameters, "link").idle
        self._link = links.dialled(wiring.address, Terminal(_physical_id(wiring)), idle)
        self.port = Port(self._link, options.timeout)
        self._terminal = terminal = cast(Terminal, self._link.dialect)
        terminal.platform = bytes.fromhex(f"F{settings.platform}") if settings.platform else None
        terminal.clock_offset = options.utc_offset * 3600
        terminal.answers_heartbeats = options.answer_heartbeats
        self._pacer = Pacer.of(links)
        # From random numbers, so that nothing sent to an earlier run fits a request of this one.
        self._sessions = count(secrets.randbits(30))
        self._serials = count(secrets.randbits(16))
        self._volume = options.volume or gd.SAME_VOLUME
        self._stream: Stream | None = None
        # The message that the terminal may still be playing.
        self._on_air: bytes | None = None
        # Of a status query. None where we go by heartbeats, which are all that some send.
        self._round_trip: float | None = None

    async def poll(self) -> bool:
        await self._station.start()
        await self._reach()
        await self._query(self.port.timeout)
        self._check_health()
        return True

    async def play(self, announcement: Announcement) -> None:
        with suppress(LinkDown):  # without reports it will not count, but must still be heard
            await self._station.start()
        if self._on_air:
            await self._break_off()
            await asyncio.sleep(COMMAND_GAP)
        await self._reach()
        broadcast = self._terminal.broadcast = Broadcast(self._new_message())
        try:
            await self._broadcast(broadcast, announcement)
        except Exception:
            await self._break_off()
            raise
        finally:
            self._terminal.broadcast = None
        self._check_health()

    async def stop(self) -> None:
        await self.close()
        await self._reach()
        async with self._command(Business.STOP, self._on_air or self._new_message()) as result:
            if self._confirm == "answer":
                # Any result will do: the sound is cut, and it may have had nothing to stop.
                await self._until(lambda: result() is not None)
            else:
                await asyncio.sleep(COMMAND_GAP)
        self._on_air = None

    async def close(self) -> None:
        if self._stream:
            self._stream.stop()

    async def set_volume(self, percent: int) -> None:
        percent = min(max(percent, 0), 100)
        await self._reach()
        async with self._command(Business.SET, gd.set_volume(percent)) as result:
            await self._until(lambda: _accepted(result))
        # Or the next start would put the volume of the options back.
        self._volume = gd.SAME_VOLUME

    async def _broadcast(self, broadcast: Broadcast, announcement: Announcement) -> None:
        assert self._link.call
        source, url = self._station.open_audio(self._link.call.our_host)
        stream = self._stream = Stream(MP3, source, lead_in=self._options.lead_in)
        start = self._start(broadcast.message, announcement, url)
        with source, self._awaiting_knock(source, stream) as knocked:
            self._on_air = broadcast.message
            async with self._command(Business.START, start.pack()) as result:

                def going_well() -> bool:
                    if broadcast.failure:
                        raise DeviceFault(broadcast.failure)
                    return _accepted(result) or self._confirm != "answer"

                all_sent = asyncio.Event()
                watching = asyncio.create_task(self._watch(broadcast, knocked, all_sent))
                try:
                    await self._play_out(stream, announcement, going_well, knocked)
                    broadcast.sent = True
                    all_sent.set()
                    if self._round_trip is not None:
                        await watching  # an answer that is still owed may never come
                finally:
                    watching.cancel()
        await self._end(broadcast)
        if broadcast.had_outage:
            raise NoAnswer(_("it did not answer for a part of the play"))

    async def _watch(
        self, broadcast: Broadcast, knocked: asyncio.Event, all_sent: asyncio.Event
    ) -> None:
        """A call outlives a short outage, and so proves nothing about the sound."""
        await knocked.wait()
        try:
            while not await _within(WATCH_INTERVAL, all_sent):
                if self._round_trip is None:
                    await self._query(self.port.timeout)
                else:
                    await self._query(self._round_trip + MOST_DELAY, or_heartbeat=False)
        except DeviceError:
            broadcast.had_outage = True

    async def _query(self, seconds: float, or_heartbeat: bool = True) -> None:
        terminal, beats, asked_at = self._terminal, self._terminal.heartbeats, monotonic()
        async with self._command(Business.STATUS, gd.STATUS_QUERY) as result:

            def is_there() -> bool:
                return result() is not None or (or_heartbeat and terminal.heartbeats > beats)

            await self._until(is_there, seconds=seconds)
            if or_heartbeat and result() is not None and self._confirm != "heartbeat":
                self._round_trip = monotonic() - asked_at

    async def _play_out(
        self,
        stream: Stream,
        announcement: Announcement,
        going_well: Callable[[], bool],
        knocked: asyncio.Event,
    ) -> None:
        """The sound goes as soon as it is asked for. A missing answer loses only the credit."""
        call = self._link.session
        playing = asyncio.create_task(self._pacer.play(stream, self._audio(announcement)))
        playing.add_done_callback(lambda _task: self._link.deliver())

        def settled(*, by_knock: bool) -> bool:
            going_well()
            if self._link.session != call:
                raise LinkDown(_("the terminal called anew during the broadcast"))
            return playing.done() or (by_knock and knocked.is_set())

        try:
            no_knock = _("the terminal did not fetch its sound: can it reach our UDP ports?")
            await self._until(lambda: settled(by_knock=True), no_knock)
            too_long = _("the broadcast outlasted its end time")
            longest = LONGEST_BROADCAST - self.port.timeout
            await self._until(lambda: settled(by_knock=False), too_long, longest)
            await playing
        finally:
            playing.cancel()
            # The socket must stay open until the pacer has let go of it.
            await asyncio.gather(playing, return_exceptions=True)
        await self._until(going_well)

    async def _audio(self, announcement: Announcement) -> AsyncIterator[list[bytes]]:
        async for clip in announcement.clips():
            yield await payloads_of(clip)
        # A stop takes effect at once, and the last words may still be in the terminal's buffer.
        yield silence(self._options.tail)

    @contextmanager
    def _awaiting_knock(self, source: socket.socket, stream: Stream) -> Iterator[asyncio.Event]:
        """The terminal sends an empty datagram. Answering where it came from passes any NAT."""
        loop, knocked = asyncio.get_running_loop(), asyncio.Event()

        def read() -> None:
            with suppress(OSError):
                data, address = source.recvfrom(1)
                if not data and self._link.could_be(address[0]):
                    loop.remove_reader(source)
                    stream.aim(address)
                    knocked.set()
                    self.started()
                    self._link.deliver()

        loop.add_reader(source, read)
        try:
            yield knocked
        finally:
            loop.remove_reader(source)

    async def _end(self, broadcast: Broadcast) -> None:
        terminal, beats = self._terminal, self._terminal.heartbeats
        async with self._command(Business.STOP, broadcast.message) as result:

            def confirmed() -> bool:
                if broadcast.failure:
                    raise DeviceFault(broadcast.failure)
                accepted = _accepted(result)
                if self._confirm == "report":
                    return broadcast.reported_played
                return accepted if self._confirm == "answer" else terminal.heartbeats > beats

            no_report = _("the terminal sent no report: check its return address")
            await self._until(confirmed, no_report if self._confirm == "report" else "")
        self._on_air = None

    async def _break_off(self) -> None:
        """Stop a broadcast that has failed, and wait for no answer."""
        with suppress(DeviceError):
            if self._on_air:
                async with self._command(Business.STOP, self._on_air):
                    pass

    def _start(self, message: bytes, announcement: Announcement, url: str) -> gd.Start:
        purpose = Purpose.EMERGENCY if announcement.priority >= 0 else Purpose.ROUTINE
        event, now = announcement.event_code, self._terminal.clock()
        return gd.Start(
            message,
            Purpose.LIVE_DRILL if announcement.drill else purpose,
            LEVELS[announcement.level],
            event if re.fullmatch("[0-9A-Za-z]{5}", event) else NO_EVENT,
            self._volume,
            begins=now,
            ends=now + LONGEST_BROADCAST,
            url=url,
        )

    def _new_message(self) -> bytes:
        serial = f"{datetime.now(CHINA):%Y%m%d}{next(self._serials) % 10_000:04}"
        return self._terminal.our_code + bytes.fromhex(serial)

    async def _reach(self) -> None:
        await self._link.open()
        self._station.expect_reports(self._link, self._terminal.code)

    @asynccontextmanager
    async def _command(self, business: Business, data: bytes) -> AsyncIterator[Result]:
        """Send one. Only an answer with its own session number counts, and only in this block."""
        terminal, call = self._terminal, self._link.session
        packet = terminal.packet(next(self._sessions), Kind.REQUEST, business, data)
        if self._station.signer and business != Business.STATUS:
            packet = await self._station.signer.sign(packet, terminal.clock())
        if self._link.session != call:
            raise LinkDown(_("the terminal called anew during the command"))
        request = packet.session, packet.business
        self._link.send(packet.pack())
        terminal.results[request] = None
        try:
            yield lambda: terminal.results[request]
        finally:
            del terminal.results[request]

    async def _until(
        self, condition: Callable[[], bool], otherwise: str = "", seconds: float | None = None
    ) -> None:
        seconds = seconds or self.port.timeout
        if not await self._link.wait_for(lambda _inbox: condition() or None, seconds):
            message = _("no answer on {link}: if this terminal never answers, set confirm")
            raise NoAnswer(otherwise or message.format(link=self._link.address))

    def _check_health(self) -> None:
        if fault := self._terminal.fault:
            raise DeviceFault(fault)


async def _within(seconds: float, event: asyncio.Event) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


def _accepted(result: Result) -> bool:
    if code := result():
        raise DeviceFault(refusal(code))
    return code == 0


def _physical_id(wiring: Wiring) -> bytes:
    if not re.fullmatch("([0-9A-Fa-f]{2}){1,32}", wiring.address.target):
        message = _("{link} does not give a terminal's physical id, as dtu://123456789002 does")
        raise WiringError("link", message.format(link=wiring.address))
    return bytes.fromhex(wiring.address.target)
