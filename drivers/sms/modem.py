"""The AT dialogue with a modem. Unsolicited lines may come at any point of it."""

import re
from contextlib import suppress
from gettext import gettext as _

from drivers.errors import DeviceError, DeviceFault, NoAnswer
from drivers.links.link import Link
from drivers.sms.pdu import StatusReport, Submit, read_report
from drivers.sms.refusals import Refused

ANSWER_TIME = 5.0
NETWORK_TIME = 60.0

_SEND, _CANCEL = b"\x1a", b"\x1b"
_PROMPT = ">"
_LINE = re.compile(rb"([^\r\n]*)[\r\n]")
_FAILURE = re.compile(r"ERROR|\+CM[SE] ERROR.*")
_REFERENCE = re.compile(r"\+CMGS: *([0-9]{1,3})\b")
_STORED_REPORT = re.compile(r'\+CDSI: *"([A-Z]{2})", *([0-9]{1,5})')
_LISTED = re.compile(r"\+CMGL: *([0-9]{1,5}),")
_REGISTRATION = re.compile(r"\+CE?REG: *[0-9], *([0-9]{1,2})\b")
# At home or roaming, in full or for SMS only.
_REGISTERED = {"1", "5", "6", "7"}


class InDoubt(DeviceError):
    """The modem was given the message and did not say what became of it. It may have gone."""


class Modem:
    def __init__(self, link: Link) -> None:
        self._link = link
        # Heard, and kept until `forget` says that they are safe.
        self.reports: list[StatusReport] = []
        # The reference of the message that was last in doubt, if the modem gave it after all.
        self.late_reference: int | None = None
        self._stored: set[tuple[str, str]] = set()
        self._fetched: list[tuple[str, str]] = []
        self._report_follows = False
        self._swept_session = 0

    async def prepare(self) -> None:
        """Raises DeviceError, with the cause, unless a message could be sent now."""
        await self._link.open()
        self._link.send(_CANCEL)  # whoever had it before may have left it at the prompt
        await self._try("ATE0")
        await self._try("AT+CMEE=1")
        await self._check_sim()
        await self._ask("AT+CMGF=0")
        await self._ask_for_reports()
        await self._check_network()

    async def send(self, message: Submit) -> int:
        """Gives its reference. After any DeviceError but InDoubt, it is known not to have gone."""
        await self._ask("AT+CMGF=0")  # a modem that has restarted would take hex for text
        try:
            await self._ask(f"AT+CMGS={len(message.tpdu())}", until=_PROMPT)
        except NoAnswer:
            self._link.send(_CANCEL)
            raise
        self.late_reference = None
        try:
            self._link.send(message.pack().hex().upper().encode() + _SEND)
            lines = await self._answer(NETWORK_TIME, until="+CMGS:")
        except Refused:
            raise
        except DeviceError as error:
            raise InDoubt(str(error)) from None
        with suppress(DeviceError):
            await self._answer(ANSWER_TIME)  # the OK, which adds nothing
        if not (reference := _REFERENCE.match(lines[-1])):
            raise InDoubt(_("the modem's answer is garbled"))
        return int(reference[1])

    async def listen(self) -> None:
        """Take in what the modem has said unasked, and fetch the reports that it has stored."""
        self._drain()
        for store, index in sorted(self._stored):
            await self._try(f'AT+CPMS="{store}"')
            if any(map(self._take_report, await self._try(f"AT+CMGR={index}"))):
                self._fetched.append((store, index))
            self._stored.remove((store, index))

    async def forget(self) -> None:
        self.reports.clear()
        while self._fetched:
            store, index = self._fetched.pop()
            await self._try(f'AT+CPMS="{store}"')
            await self._try(f"AT+CMGD={index}")

    async def _check_sim(self) -> None:
        """It also brings us in step: a modem answers in order, and only this with +CPIN."""
        state = (await self._ask("AT+CPIN?", until="+CPIN:"))[-1].partition(":")[2].strip()
        await self._answer(ANSWER_TIME)
        if state != "READY":
            message = _("the SIM is missing or locked ({state})")
            raise DeviceFault(message.format(state=state[:30]))

    async def _ask_for_reports(self) -> None:
        """Sent straight to us, or else stored. A modem that can do neither still sends."""
        if await self._try("AT+CNMI=2,1,0,1,0") or not await self._try("AT+CNMI=2,1,0,2,0"):
            return
        if self._swept_session != self._link.session and await self._try('AT+CPMS="SR"'):
            listed = map(_LISTED.match, await self._try("AT+CMGL=4"))
            self._stored |= {("SR", entry[1]) for entry in listed if entry}
        self._swept_session = self._link.session

    async def _check_network(self) -> None:
        """A modem that will not say is given the benefit of the doubt."""
        states: set[str] = set()
        for query in "AT+CREG?", "AT+CEREG?":
            states |= {it[1] for it in map(_REGISTRATION.match, await self._try(query)) if it}
            if states & _REGISTERED:
                return
        if states:
            raise DeviceFault(_("the modem has no network: check the antenna and the account"))

    async def _try(self, command: str) -> list[str]:
        """Empty if it is refused."""
        try:
            return await self._ask(command)
        except Refused:
            return []

    async def _ask(self, command: str, until: str = "OK") -> list[str]:
        self._drain()
        self._link.send(f"{command}\r".encode())
        return await self._answer(ANSWER_TIME, until)

    async def _answer(self, timeout: float, until: str = "OK") -> list[str]:
        lines: list[str] = []

        def find(inbox: bytearray) -> str | None:
            while (line := self._next_line(inbox)) is not None:
                lines.append(line)
                if line.startswith(until) or _FAILURE.fullmatch(line):
                    return line
            return None

        if (last := await self._link.wait_for(find, timeout)) is None:
            self._link.unanswered(self)
            message = _("no answer on {link}: check the modem's power, its port and the baud rate")
            raise NoAnswer(message.format(link=self._link.address))
        if not last.startswith(until):
            raise Refused(last)
        return lines

    def _drain(self) -> None:
        while self._next_line(self._link.inbox) is not None:
            pass

    def _next_line(self, inbox: bytearray) -> str | None:
        if inbox.startswith(b"> "):  # no line end follows it
            del inbox[:2]
            return _PROMPT
        if not (match := _LINE.match(inbox)):
            return None
        line = re.sub(r"[^ -~]", "", match[1].decode("ascii", "ignore")).strip()
        del inbox[: match.end()]
        if line:
            self._notice(line)
        return line

    def _notice(self, line: str) -> None:
        if self._report_follows:
            self._take_report(line)
        self._report_follows = line.startswith("+CDS:")
        if stored := _STORED_REPORT.match(line):
            self._stored.add((stored[1], stored[2]))
        elif reference := _REFERENCE.match(line):
            self.late_reference = int(reference[1])

    def _take_report(self, line: str) -> bool:
        try:
            self.reports.append(read_report(bytes.fromhex(line)))
        except ValueError:
            return False
        return True
