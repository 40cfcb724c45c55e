"""A GSM modem, the network behind it and the phones that it reaches.

It reads PDUs with code of its own, so that it cannot share a mistake with the driver.
"""

import asyncio
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from drivers.emulators.base import Emulator, Send

_CENTRE = "0891683108301105F0"


@dataclass(frozen=True)
class Part:
    phone: str
    text: str
    validity: int
    wants_report: bool
    # The series, the number of parts and this one's number.
    place: tuple[int, int, int] | None


class SmsModem(Emulator):
    schemes = ("serial", "tcp", "socket", "rfc2217")

    def __init__(
        self, unit: int = 1, scheme: str = "serial", options: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(unit, scheme, options)
        self.sim: Literal["READY", "SIM PIN"] | None = "READY"
        self.has_network = True
        # Some modems will only store reports, and say where.
        self.stores_reports = False
        self.gives_prompt = True
        # Seconds before a message is answered. None for never, though it is sent.
        self.answers_after: float | None = 0
        # The codes with which the next messages are refused. None lets one through.
        self.refusals: list[int | None] = []
        # A line that comes unasked ahead of every answer.
        self.chatter = ""
        # Seconds until a report, or None to hold them for `report`; and the status that they give.
        self.reports_after: float | None = 1
        self.status = 0
        self.clock: Callable[[], float] = time.time
        self.pdus: list[str] = []
        self.parts: list[Part] = []
        # The number and the text of each message that a phone has got whole.
        self.received: list[tuple[str, str]] = []
        self.stored: dict[int, str] = {}
        self._unreported: list[tuple[int, Part, float]] = []
        self._joining: dict[tuple[str, int, int], dict[int, str]] = {}
        self._reference = 0
        self._host: Send = lambda _data: None
        self.power_cut()

    def power_cut(self) -> None:
        self._echoes, self._in_pdu_mode, self._numbers_errors = True, False, False
        self._reporting, self._store = "0", "SM"
        self._expected: int | None = None

    def connected(self, answer: Send) -> None:
        self._host = answer

    def hear(self, heard: bytearray, answer: Send) -> None:
        while end := re.search(rb"\r" if self._expected is None else rb"[\x1a\x1b]", heard):
            said = heard[: end.end()].decode("ascii", "replace")
            del heard[: len(said)]
            if self._echoes:
                answer(said.encode("ascii", "replace"))
            if self.chatter:
                self._say(self.chatter)
            if (expected := self._expected) is not None:
                self._expected = None
                if said.endswith("\x1a"):
                    self._submit(said[:-1], expected)
                else:
                    self._say("OK")
            elif (start := said.upper().find("AT")) >= 0:
                self._say(*self._obey(said[start:].strip().upper()))

    def report(self) -> None:
        """Send the reports that are owed."""
        while self._unreported:
            self._report_next()

    def _obey(self, command: str) -> list[str]:
        match re.split("[=,]", command):
            case ["AT"]:
                pass
            case ["ATE0" | "ATE1"]:
                self._echoes = command == "ATE1"
            case ["AT+CMEE", mode]:
                self._numbers_errors = mode != "0"
            case ["AT+CPIN?"]:
                no_sim = "+CME ERROR: 10" if self._numbers_errors else "ERROR"
                return [f"+CPIN: {self.sim}", "OK"] if self.sim else [no_sim]
            case ["AT+CREG?"]:
                return [f"+CREG: 0,{1 if self.has_network else 2}", "OK"]
            case ["AT+CMGF", mode]:
                self._in_pdu_mode = mode == "0"
            case ["AT+CNMI", _, _, _, mode, _] if mode == "12"[self.stores_reports]:
                self._reporting = mode
            case ["AT+CMGS", length] if length.isdecimal() and self._in_pdu_mode:
                return self._prompt(int(length))
            case words:
                return self._use_memory(words)
        return ["OK"]

    def _use_memory(self, words: list[str]) -> list[str]:
        held = {str(at): pdu for at, pdu in self.stored.items()} if self._store == "SR" else {}
        match words:
            case ["AT+CPMS", store]:
                self._store = store.strip('"')
                return ["OK"]
            case ["AT+CMGL", "4"]:
                listed = (f"+CMGL: {at},0,,{_length(pdu)}\r\n{pdu}" for at, pdu in held.items())
                return [*listed, "OK"]
            case ["AT+CMGR", at] if at in held:
                return [f"+CMGR: 0,,{_length(held[at])}\r\n{held[at]}", "OK"]
            case ["AT+CMGD", at] if at in held:
                del self.stored[int(at)]
                return ["OK"]
        return ["ERROR"]

    def _prompt(self, length: int) -> list[str]:
        if self.sim != "READY":
            return [f"+CMS ERROR: {311 if self.sim else 310}"]
        self._expected = length
        if self.gives_prompt:
            self._host(b"\r\n> ")
        return []

    def _submit(self, pdu: str, length: int) -> None:
        try:
            part = _read(bytes.fromhex(pdu), length)
        except (ValueError, IndexError):
            return self._say("+CMS ERROR: 304")
        refusal = self.refusals.pop(0) if self.refusals else None
        if refusal or not self.has_network:
            return self._say(f"+CMS ERROR: {refusal or 331}")
        self._reference = (self._reference + 1) % 256
        self.pdus.append(pdu)
        self.parts.append(part)
        if self.status == 0:
            self._deliver(part)
        loop = asyncio.get_running_loop()
        if self.answers_after is not None:
            loop.call_later(self.answers_after, self._say, f"+CMGS: {self._reference}", "OK")
        if part.wants_report:
            self._unreported.append((self._reference, part, self.clock()))
            if self.reports_after is not None:
                loop.call_later(self.reports_after, self._report_next)
        return None

    def _deliver(self, part: Part) -> None:
        series, total, number = part.place or (-1, 1, 1)
        pieces = self._joining.setdefault((part.phone, series, total), {})
        pieces[number] = part.text
        if len(pieces) == total:
            del self._joining[part.phone, series, total]
            self.received.append((part.phone, "".join(pieces[at] for at in sorted(pieces))))
            self.playing = ""  # the same text again is news too
            self.play(": ".join(self.received[-1]))

    def _report_next(self) -> None:
        if not self._unreported:
            return
        reference, part, accepted_at = self._unreported.pop(0)
        # As networks do, it gives the number in full however it was dialled.
        digits = part.phone[1:] if part.phone.startswith("+") else f"86{part.phone}"
        pdu = f"{_CENTRE}06{reference:02X}{len(digits):02X}91{_nibbles(digits)}"
        pdu += f"{_stamp(accepted_at)}{_stamp(self.clock())}{self.status:02X}"
        if self._reporting == "1":
            self._say(f"+CDS: {_length(pdu)}\r\n{pdu}")
        elif self._reporting == "2":
            self.stored[at := max(self.stored, default=0) + 1] = pdu
            self._say(f'+CDSI: "SR",{at}')

    def _say(self, *lines: str) -> None:
        if lines:
            self._host("".join(f"\r\n{line}\r\n" for line in lines).encode())


def _read(pdu: bytes, length: int) -> Part:
    body = pdu[pdu[0] + 1 :]
    first, _reference, digits, kind = body[:4]
    end = 4 + (digits + 1) // 2
    phone = "+" * (kind == 0x91) + _nibbles(body[4:end].hex())[:digits]
    _protocol, coding, validity, count = body[end : end + 4]
    data = body[end + 4 :]
    size = count if coding == 8 else (count * 7 + 7) // 8
    if len(body) != length or first & 0x1B != 0x11 or len(data) != size or size > 140:
        raise ValueError
    place = None
    if first & 0x40:
        if data[:3] != b"\5\0\3" or not 1 <= data[5] <= data[4]:
            raise ValueError
        place, data = (data[3], data[4], data[5]), data[6:]
    bits = int.from_bytes(data, "little")
    septets = bytes(bits >> 7 * at & 0x7F for at in range(count))
    text = data.decode("utf-16-be") if coding == 8 else septets.decode()
    return Part(phone, text, validity, bool(first & 0x20), place)


def _length(pdu: str) -> int:
    return (len(pdu) - len(_CENTRE)) // 2


def _stamp(moment: float) -> str:
    """In Beijing, which is 32 quarter hours ahead."""
    return _nibbles(time.strftime("%y%m%d%H%M%S32", time.gmtime(moment + 8 * 3600)))


def _nibbles(digits: str) -> str:
    return re.sub("(.)(.)", r"\2\1", digits + "F" * (len(digits) % 2))
