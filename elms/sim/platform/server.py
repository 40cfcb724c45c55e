"""The server: it takes one gateway at a time, asks things of it and notes what it is told."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from gettext import gettext as _
from pathlib import Path
from typing import Any, Self

from elms.errors import ElmsError
from elms.formats.text_file import read_text
from elms.sim.platform import messages
from elms.sim.platform.channel import Channel, server_context
from elms.sim.platform.messages import Count, DeviceState, Publication, Report, Request
from elms.sim.platform.wire import Convention, Wire

log = logging.getLogger(__name__)

MOST_MISSED_HEARTBEATS = 5  # 7.2
LOGIN_PATIENCE = 30
USUAL_DURATION = 3600


class NoAnswer(ElmsError):
    """No gateway is connected, or it hung up, or it took too long."""


class Platform:
    """`folder` holds what `make_certificates` wrote. Its files are read afresh at each login."""

    def __init__(
        self,
        folder: Path,
        host: str = "127.0.0.1",
        port: int = 0,
        *,
        convention: Convention | None = None,
        heartbeat_interval: float | None = 30,
        patience: float = 5,
        area: str = "420922",
        gateway_code: str = "0201",
        tls: bool = True,
        clock: Callable[[], float] = time.time,
        on_report: Callable[[Report], object] = lambda _report: None,
    ) -> None:
        self.folder, self.host, self.port, self.tls = folder, host, port, tls
        self.convention, self.gateway_code = convention or Convention(), gateway_code
        # None for no heartbeats at all. Otherwise the first goes at login.
        self.heartbeat_interval = heartbeat_interval
        self.patience, self.area, self.clock, self.on_report = patience, area, clock, on_report

        # Switches for trials. A report is answered with what `judge` gives, or not at all (None).
        self.skew = 0.0
        self.judge: Callable[[list[Report]], int | None] = lambda _reports: 0

        # The latest that we accepted, by alert id and device type, and by device id.
        self.counts: dict[tuple[str, str], Count] = {}
        self.devices: dict[str, DeviceState] = {}
        self.logins = self.failed_logins = 0
        # What a gateway did against the standard.
        self.faults: list[str] = []
        self.last_request: Request | None = None

        self._channel: Channel | None = None
        self._online = asyncio.Event()
        self._awaited: dict[tuple[str, str], asyncio.Future[int | None]] = {}
        self._visits: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        try:
            self.read_secret()
            if self.tls:
                server_context(self.folder)
        except (OSError, ValueError) as error:
            message = _("cannot use the certificates and the secret in {folder}: {reason}")
            raise ElmsError(message.format(folder=self.folder, reason=error)) from None
        try:
            self._server = await asyncio.start_server(self._admit, self.host, self.port)
        except OSError as error:
            message = _("cannot listen on {host}:{port}: {reason}")
            reason = error.strerror
            raise ElmsError(message.format(host=self.host, port=self.port, reason=reason)) from None
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_error: object) -> None:
        self._server.close()
        for visit in self._visits:
            visit.cancel()
        await asyncio.gather(*self._visits, return_exceptions=True)

    def read_secret(self) -> None:
        secret = read_text(self.folder / "secret.txt").strip()
        self.wire = Wire(secret, self.convention, self.gateway_code)

    def now(self) -> float:
        return self.clock() + self.skew

    @property
    def is_connected(self) -> bool:
        return self._online.is_set()

    async def connected(self) -> None:
        """Until a gateway has logged in and, if we send heartbeats, has answered one."""
        await self._online.wait()

    async def publish(self, **details: Any) -> int:
        """Takes the fields of `Publication`, and gives the echoStatus.

        With no area and no polygon it is for our `area`; it starts now, and lasts an hour.
        """
        given = {name: value for name, value in details.items() if value is not None}
        starts = given.setdefault("starts", self.now())
        given.setdefault("ends", max(starts, self.now()) + USUAL_DURATION)
        given.setdefault("areas", () if given.get("polygon") else (self.area,))
        return await self.ask(self.request(messages.PUBLISH, Publication(**given).fields()))

    async def pause(self, alert_id: str) -> int:
        return await self.ask(self.request(messages.PAUSE, [("alertId", alert_id)]))

    async def resume(self, alert_id: str) -> int:
        return await self.ask(self.request(messages.RESUME, [("alertId", alert_id)]))

    async def revoke(self, alert_id: str) -> int:
        return await self.ask(self.request(messages.REVOKE, [("alertId", alert_id)]))

    async def heartbeat(self) -> int:
        return await self.ask(self.request(messages.HEARTBEAT))

    def request(self, info_type: str, content: messages.Fields | None = None) -> Request:
        return messages.request(info_type, content, self.now())

    async def ask(self, request: Request, packet: bytes | None = None) -> int:
        """Asking `last_request` again is a true repeat. `packet` is sent in its place, if given."""
        if request.info_type != messages.HEARTBEAT:
            self.last_request = request
        key = request.id, request.info_type[:4] + "1"
        self.send(packet or self.wire.pack(request.info_type, request.xml))
        answer: asyncio.Future[int | None] = asyncio.Future()
        self._awaited[key] = answer
        try:
            await asyncio.wait([answer], timeout=self.patience)
        finally:
            self._awaited.pop(key, None)
        if not answer.done():
            raise NoAnswer(_("no answer within {seconds:g} s").format(seconds=self.patience))
        if (echo := answer.result()) is None:
            raise NoAnswer(_("the connection ended before the answer came"))
        return echo

    def send(self, data: bytes) -> None:
        if self._channel is None:
            raise NoAnswer(_("no gateway is connected"))
        self._channel.send(data)

    def cut(self, mid_packet: bool = False) -> None:
        """End the connection without a word, if there is one."""
        if self._channel is None:
            return
        if mid_packet:
            self.send(self.wire.pack(messages.HEARTBEAT, self.request(messages.HEARTBEAT).xml)[:99])
        self._channel.cut()
        self._channel = None
        self._online.clear()
        for answer in self._awaited.values():
            if not answer.done():
                answer.set_result(None)

    def _admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        visit = asyncio.create_task(self._visit(reader, writer))
        self._visits.add(visit)
        visit.add_done_callback(self._visits.discard)
        visit.add_done_callback(lambda _visit: writer.close())

    async def _visit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            channel = Channel(reader, writer, server_context(self.folder) if self.tls else None)
            async with asyncio.timeout(LOGIN_PATIENCE):
                await channel.log_in()
        except OSError as error:
            self.failed_logins += 1
            log.info("A login failed: %s", error)
            return
        self.cut()
        self._channel = channel
        self.logins += 1
        beating = asyncio.create_task(self._beat())
        try:
            while (packet := await channel.next_packet()) and self._channel is channel:
                self._take(packet)
        except OSError as error:
            log.info("The gateway is gone: %s", error)
        finally:
            beating.cancel()
            if self._channel is channel:
                self.cut()

    async def _beat(self) -> None:
        if self.heartbeat_interval is None:
            self._online.set()
        missed, loop = 0, asyncio.get_running_loop()
        while interval := self.heartbeat_interval:
            next_at, missed = loop.time() + interval, missed + 1
            with suppress(NoAnswer):
                if await self.heartbeat() == 0 and self._channel:
                    missed = 0
                    self._online.set()
            if missed == MOST_MISSED_HEARTBEATS:
                return self.cut()
            await asyncio.sleep(next_at - loop.time())
        return None

    def _take(self, packet: bytes) -> None:
        try:
            info_type, xml = self.wire.unpack(packet)
            root = messages.parse(xml)
            if messages.text(root, "public/infoType") != info_type:
                raise ValueError("infoType is not as in the header")
            if info_type.endswith("1"):
                self._take_answer(info_type, root)
            else:
                self._take_reports(info_type, root)
        except ValueError as error:
            log.info("A bad packet from the gateway: %s", error)
            self.faults = [*self.faults[-99:], str(error)]

    def _take_answer(self, info_type: str, root: messages.Element) -> None:
        answer = self._awaited.get((messages.text(root, "public/responseId"), info_type))
        if answer and not answer.done():
            answer.set_result(int(messages.text(root, "content/echoStatus")))

    def _take_reports(self, info_type: str, root: messages.Element) -> None:
        request_id = messages.text(root, "public/requestId")
        if not (len(request_id) == 26 and request_id.isdecimal()):
            raise ValueError(f"requestId {request_id!r} is not 26 digits")
        reports = messages.reports(info_type, root)
        if (echo := self.judge(reports)) is None:
            return
        answer_type = info_type[:4] + "1"
        answer = messages.answer(request_id, answer_type, echo, self.now())
        self.send(self.wire.pack(answer_type, answer))
        for report in reports if echo == 0 else ():
            if isinstance(report, Count):
                self.counts[report.alert_id, report.device_type] = report
            else:
                self.devices[report.device_id] = report
            self.on_report(report)
