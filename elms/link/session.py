"""One connection to TMP, from the handshake to its end."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from gettext import gettext as _

from drivers.clock import monotonic
from elms.config.sections import PlatformSettings
from elms.formats.qxt625 import codes, lenient, reading, writing
from elms.formats.qxt625.codes import Echo, InfoType, Refusal
from elms.formats.qxt625.convention import Convention, Sealer, Unsealable
from elms.formats.qxt625.packet import Packet, PacketReader, StreamLost
from elms.formats.qxt625.reading import Answer, Heartbeat, Publish
from elms.link.cipher_state import CipherState
from elms.link.endings import ConnectionEnded
from elms.link.request_queue import PendingRequest, RequestQueue
from elms.link.sender import ReportSender
from elms.link.skew import ClockSkew
from elms.link.status_writer import SECRET, StatusWriter
from elms.link.stream import Stream
from elms.site import Site
from elms.store.outbox import ReportBatch
from elms.store.wake import WakeSignal

log = logging.getLogger(__name__)

# Three heartbeats and the 5 s that one may take (6.5).
LONGEST_SILENCE = 95
# Beyond this we read more slowly, and TCP holds TMP back. Nothing is dropped.
PACKETS_A_SECOND = 500
BURST = 1000
# Time for a refusal of our certificate to arrive, before we write to a TMP that has said nothing.
_SETTLING = 1.0
# A larger body under a heartbeat's header may be a warning (figure A.1).
_LARGEST_HEARTBEAT = 768


@dataclass(frozen=True)
class LinkContext:
    """The parts of the link that outlive a connection."""

    site: Site
    settings: PlatformSettings
    board: StatusWriter
    desk: RequestQueue
    skew: ClockSkew
    bell: WakeSignal


class Session:
    def __init__(
        self, office: LinkContext, seals: CipherState, stream: Stream, on_login: Callable[[], None]
    ) -> None:
        self._office, self._seals, self._stream, self._on_login = office, seals, stream, on_login
        self._sender = ReportSender(office.site, office.board, seals, office.bell, self._transmit)
        self._throttle = _Throttle()
        self._logged_in = asyncio.Event()

    @property
    def has_logged_in(self) -> bool:
        return self._logged_in.is_set()

    async def run(self) -> ConnectionEnded:
        try:
            async with asyncio.TaskGroup() as group:
                reporting = group.create_task(self._report())
                ending = await self._listen()
                reporting.cancel()
        finally:
            self._stream.close()
        return ending

    async def _report(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_SETTLING):
                await self._logged_in.wait()
        await self._sender.run()

    async def _listen(self) -> ConnectionEnded:
        reader = PacketReader()
        try:
            while True:
                async with asyncio.timeout(LONGEST_SILENCE):
                    while (packet := reader.take()) is None:
                        reader.add(await self._stream.receive())
                await self._throttle.admit()
                await self._take(packet)
        except TimeoutError:
            return ConnectionEnded(
                _("TMP has sent nothing for {seconds} s").format(seconds=LONGEST_SILENCE)
            )
        except StreamLost as error:
            return ConnectionEnded(
                _("TMP's stream cannot be followed: {reason}").format(reason=error)
            )
        except ConnectionEnded as ending:
            return ending

    async def _take(self, packet: Packet) -> None:
        xml, convention = "", None
        try:
            xml, convention = self._open(packet)
            await self._act(self._read(packet, xml), convention, len(packet.body))
        except Unsealable as error:
            if error.echo == Echo.UNDECRYPTABLE:
                message = _("TMP's packets cannot be decrypted: check {path} and the convention")
                path = self._office.settings.secret_file
                self._office.board.alarm(SECRET, message.format(path=path))
            self._refuse(packet, error.xml, self._seals.likely(packet, error.convention), error)
        except Refusal as refusal:
            self._refuse(packet, xml, convention, refusal)
        except Exception:
            log.exception("Cannot handle a packet of type %r", packet.info_type)
            failure = Refusal(Echo.INVALID, _("it is not understood"))
            self._refuse(packet, xml, convention or self._seals.likely(packet), failure)

    def _read(self, packet: Packet, xml: str) -> reading.Message:
        office = self._office
        if office.settings.strict:
            return reading.read(packet.info_type, xml)
        both = office.site.settings.playing.code_and_polygon == "intersection"
        return lenient.read(packet.info_type, xml, office.skew.now(), is_intersection=both)

    def _open(self, packet: Packet) -> tuple[str, Convention]:
        before = self._seals.convention
        xml, convention = self._seals.open(packet)
        if convention != before:
            self._office.bell.ring()  # for the sender
        self._office.board.alarm(SECRET, None)
        if not self.has_logged_in:
            self._welcome(packet)
        return xml, convention

    def _welcome(self, packet: Packet) -> None:
        if packet.receiver != (ours := self._office.site.settings.gateway.code):
            log.warning("TMP addresses us as %r, but our code is set to %s", packet.receiver, ours)
        self._logged_in.set()
        self._on_login()

    async def _act(self, message: reading.Message, convention: Convention, size: int) -> None:
        if isinstance(message, Answer):
            self._sender.hear(message)
            return
        answer = partial(
            self._answer, self._seals.sealer, convention, message.id, message.info_type
        )
        if message.is_dated:
            self._office.skew.saw(message.sent_at)
        if isinstance(message, Heartbeat):
            answer(Echo.DONE)
            if message.is_dated:
                self._office.skew.heard_heartbeat(message.sent_at)
            return
        if isinstance(message, Publish) and message.priority_was_derived:
            alert = message.alert
            log.warning(
                "Alert %s has no priority: %s gives %d", alert.id, alert.level, alert.priority
            )
        await self._office.desk.hand_in(PendingRequest(message, size, answer))

    def _refuse(
        self, packet: Packet, xml: str, convention: Convention | None, refusal: Refusal
    ) -> None:
        request_id, info_type = reading.request_id_in(xml), reading.type_of(packet.info_type, xml)
        log.warning("Refused %r %s with %d: %s", info_type, request_id, refusal.echo, refusal)
        if codes.is_answer(info_type):  # answers to answers could go back and forth for ever
            return
        alert_id, words = reading.alert_named_in(xml)
        if info_type != InfoType.HEARTBEAT or alert_id or len(packet.body) > _LARGEST_HEARTBEAT:
            self._office.desk.note_refusal(info_type, alert_id, words, refusal)
        if convention:
            self._answer(self._seals.sealer, convention, request_id, info_type, refusal.echo)

    def _answer(
        self, sealer: Sealer, convention: Convention, request_id: str, info_type: str, echo: int
    ) -> None:
        xml = writing.answer(request_id, info_type, self._office.skew.now(), echo)
        self._stream.send(self._packed(sealer, convention, codes.answer_type(info_type), xml))

    async def _transmit(self, request_id: str, parcel: ReportBatch) -> None:
        if convention := self._seals.convention:
            now = self._office.skew.now()
            xml = writing.request(request_id, parcel.info_type, now, parcel.content)
            packing = partial(self._packed, self._seals.sealer, convention, parcel.info_type, xml)
            self._stream.send(await asyncio.to_thread(packing))
            await self._stream.drained()

    def _packed(self, sealer: Sealer, convention: Convention, info_type: str, xml: str) -> bytes:
        ends = self._office.site.settings.gateway.code, self._office.settings.code
        return sealer.seal(convention, *ends, info_type, xml).pack()


class _Throttle:
    def __init__(self) -> None:
        self._paid_until = float("-inf")

    async def admit(self) -> None:
        """Always yields, so that a flood of packets starves no other task."""
        now = monotonic()
        oldest_credit = now - BURST / PACKETS_A_SECOND
        self._paid_until = max(self._paid_until, oldest_credit) + 1 / PACKETS_A_SECOND
        await asyncio.sleep(max(0, self._paid_until - now))
