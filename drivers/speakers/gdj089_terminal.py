"""What one terminal has told us, on its own call and on the return link."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from gettext import gettext as _

from drivers.links.dialect import Dialect, Greeting
from drivers.speakers import gdj089_packets as gd
from drivers.speakers.gdj089_packets import Business, Fields, Heartbeat, Kind, Layout, Packet

MESSAGE_BYTES = 18
IDLE, WORKING, FAULTY = 1, 2, 3
RAISED, ENDED, SUCCEEDED = 1, 2, 1
# The rest concern the tuners, which play no part in our broadcasts.
POWER_FAULTS = (1, 2, 3)
# What follows the area in the one published code of a county's platform.
PLATFORM_TYPE = "0314010201"


@dataclass
class Broadcast:
    message: bytes
    # Set once we have sent all the sound. An end that is reported before then came too soon.
    sent: bool = False
    reported_played: bool = False
    failure: str = ""
    # It plays on, but will not count.
    had_outage: bool = False
    seen_working: bool = False


class Terminal(Dialect):
    """One terminal that dials in, known by the physical id in its heartbeats."""

    def __init__(self, name: bytes) -> None:
        super().__init__(name)
        self.platform: bytes | None = None
        self.clock_offset = 0
        self.answers_heartbeats = True

        self.code = b""
        self.heartbeats = 0
        # The result of each request that is awaited, by its session and business type.
        self.results: dict[tuple[int, int], int | None] = {}
        self.broadcast: Broadcast | None = None
        self._state = 0
        self._faults: set[int] = set()

    @staticmethod
    def greetings(opening: bytes) -> Iterator[Greeting]:
        for packet in gd.take_packets(bytearray(opening), Layout.COMMAND):
            if (packet.kind, packet.business) == (Kind.REQUEST, Business.HEARTBEAT):
                with suppress(gd.Malformed):
                    yield Greeting(Heartbeat.parse(packet.data).physical_id)

    @property
    def our_code(self) -> bytes:
        """The platform in the settings, or else that of the terminal's county."""
        return self.platform or bytes.fromhex(f"F4{self.code[1:4].hex()}000000{PLATFORM_TYPE}")

    @property
    def fault(self) -> str:
        causes = {
            1: _("the terminal reports a low supply current"),
            2: _("the terminal reports a low mean power"),
            3: _("the terminal reports a low voltage at its amplifier's output"),
        }
        if self._faults:
            return causes[min(self._faults)]
        return _("the terminal reports a fault") if self._state == FAULTY else ""

    def clock(self) -> int:
        return int(time.time() + self.clock_offset) % 2**32

    def packet(self, session: int, kind: Kind, business: int, data: bytes) -> Packet:
        return Packet(session, kind, self.our_code, (self.code,), business, data)

    def unwrap(self, heard: bytearray, reply: Callable[[bytes], None]) -> bytes:
        for packet in gd.take_packets(heard, Layout.COMMAND):
            if (packet.kind, packet.business) != (Kind.REQUEST, Business.HEARTBEAT):
                self.hear(packet)
            elif self._hear_heartbeat(packet) and self.answers_heartbeats:
                now = gd.success(self.clock().to_bytes(4))
                reply(self.packet(packet.session, Kind.ANSWER, packet.business, now).pack())
        return b""

    def hear(self, packet: Packet) -> None:
        """An answer or a report. Our own packets, should they come back, are neither."""
        if packet.source != self.code:
            return
        fields = Fields(packet.data)
        with suppress(gd.Malformed):
            if packet.kind == Kind.ANSWER:
                self._hear_answer(packet)
            elif packet.business == Business.FAULT:
                self._hear_fault(raised=fields.number() == RAISED, cause=fields.number())
            elif packet.business == Business.TASK:
                change, _origin = fields.take(2)
                if change == ENDED:
                    self._hear_end(fields.take(MESSAGE_BYTES))
            elif packet.business == Business.RESULT:
                self._hear_end(fields.take(MESSAGE_BYTES), played=fields.number() == SUCCEEDED)

    def _hear_heartbeat(self, packet: Packet) -> bool:
        try:
            heartbeat = Heartbeat.parse(packet.data)
        except gd.Malformed:
            return False
        if heartbeat.physical_id != self.name:
            return False
        self.code = packet.source
        self._hear_state(heartbeat.state)
        self.heartbeats += 1
        if heartbeat.just_switched_on:
            self._faults.clear()
            if self.broadcast:
                self.broadcast.failure = _("the terminal restarted during the broadcast")
        return True

    def _hear_answer(self, packet: Packet) -> None:
        request = packet.session, packet.business
        if request in self.results:
            self.results[request] = Fields(packet.data).number()
            if packet.business == Business.STATUS:
                state = gd.status_values(packet.data).get(gd.STATE_TAG)
                if state:
                    self._hear_state(state[0])

    def _hear_state(self, state: int) -> None:
        self._state = state
        if (broadcast := self.broadcast) and not broadcast.sent:
            if state == IDLE and broadcast.seen_working:
                broadcast.failure = _("the terminal ended the broadcast early")
            broadcast.seen_working |= state == WORKING

    def _hear_fault(self, *, raised: bool, cause: int) -> None:
        if cause in POWER_FAULTS:
            (self._faults.add if raised else self._faults.discard)(cause)

    def _hear_end(self, message: bytes, played: bool | None = None) -> None:
        if not (broadcast := self.broadcast) or message != broadcast.message:
            return
        if played is False:
            broadcast.failure = _("the terminal reports that the broadcast failed")
        elif not broadcast.sent:
            broadcast.failure = _("the terminal ended the broadcast early")
        elif played:
            broadcast.reported_played = True


def refusal(result: int) -> str:
    causes = {
        12: _("it speaks another version"),
        13: _("it cannot read the command"),
        15: _("the packet arrived damaged"),
        31: _("it is busy"),
        50: _("the command failed its checks: does it want a signature?"),
        52: _("it does not trust the certificate"),
        54: _("it does not take a parameter"),
        55: _("it does not know the command"),
        59: _("it does not know the platform's resource code"),
        73: _("it is playing something of higher priority"),
    }
    message = _("the terminal refused with result {result}: {cause}")
    return message.format(result=result, cause=causes.get(result, _("see its manual")))
