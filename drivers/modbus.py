"""Modbus RTU and TCP over our own links.

Only this module imports pymodbus, whose minor releases change its API. We take its framers and
PDUs and leave its client, which trusts an echo and closes a shared port when one unit is silent.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from gettext import gettext as _
from typing import Literal

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from drivers.errors import DeviceFault, NoAnswer
from drivers.links.pool import Links
from drivers.links.port import Port, PortOptions, Request
from drivers.links.sprint import Order
from drivers.wiring import Wiring

TCP_PORT = 502
MOST_REGISTERS = 123
COIL_ON, COIL_OFF = 0xFF00, 0x0000
_UNITS = {"rtu": range(1, 248), "tcp": range(256)}
_FRAMERS = {"rtu": FramerRTU(DecodePDU(False)), "tcp": FramerSocket(DecodePDU(False))}
_HEADER_BYTES = {"rtu": 1, "tcp": 7}
_EXCEPTION_FLAG = 0x80
# Illegal function, address and value: the board is well, and has no such thing.
_NOT_SUPPORTED = (1, 2, 3)
# Sent by a TCP-to-serial gateway in place of a board that it cannot reach.
_NOT_REACHED = (10, 11)

Framing = Literal["rtu", "tcp"]


class ModbusOptions(PortOptions):
    framing: Framing | None = None


class Declined(DeviceFault):
    """The board does not have that function, address or value."""


@dataclass(frozen=True)
class Query:
    """A request, and the shape of its answer: `head`, and then `size` bytes of data."""

    pdu: bytes
    head: bytes
    size: int = 0


@dataclass(frozen=True)
class Answer:
    data: bytes = b""
    exception: int | None = None


class _WriteCoilRequest(WriteSingleRegisterRequest):
    """Function 5 with any value, since some boards take a time there."""

    function_code = 5


def read_coils(address: int, count: int) -> Query:
    return _reading(ReadCoilsRequest(address=address, count=count), (count + 7) // 8)


def read_inputs(address: int, count: int) -> Query:
    return _reading(ReadDiscreteInputsRequest(address=address, count=count), (count + 7) // 8)


def read_registers(address: int, count: int) -> Query:
    return _reading(ReadHoldingRegistersRequest(address=address, count=count), 2 * count)


def write_coil(address: int, value: int) -> Query:
    return _writing(_WriteCoilRequest(address=address, registers=[value]))


def write_register(address: int, value: int) -> Query:
    return _writing(WriteSingleRegisterRequest(address=address, registers=[value]))


def write_registers(address: int, data: bytes) -> Query:
    values = struct.unpack(f">{len(data) // 2}H", data)
    return _writing(WriteMultipleRegistersRequest(address=address, registers=values))


def _reading(request: ModbusPDU, size: int) -> Query:
    return Query(_encode(request), bytes([request.function_code, size]), size)


def _writing(request: ModbusPDU) -> Query:
    pdu = _encode(request)
    # Every write is answered with its function, its address, and its value or count.
    return Query(pdu, pdu[:5])


def _encode(request: ModbusPDU) -> bytes:
    return bytes([request.function_code]) + request.x_encode()


@dataclass(slots=True)
class Envelope:
    """What goes round one request and its answer. RTU has no place for the transaction."""

    framing: Framing
    unit: int
    transaction: int = 0

    def request(self, query: Query) -> Request[Answer]:
        def find_answer(heard: bytes) -> Answer | None:
            if (data := self._find(heard, query.head, query.size)) is not None:
                return Answer(data)
            code = self._find(heard, bytes([query.pdu[0] | _EXCEPTION_FLAG]), 1)
            return Answer(exception=code[0]) if code else None

        return Request(self._wrap(query.pdu), find_answer, mirrored=query.head == query.pdu)

    def _wrap(self, pdu: bytes) -> bytes:
        return _FRAMERS[self.framing].encode(pdu, self.unit, self.transaction)

    def _find(self, heard: bytes, head: bytes, size: int) -> bytes | None:
        """Look for the one frame that we expect. The framer alone gives up at the first noise."""
        if len(heard) <= size:
            return None
        model = self._wrap(head + bytes(size))
        opening = model[: _HEADER_BYTES[self.framing] + len(head)]
        at = -1
        while (at := heard.find(opening, at + 1)) >= 0:
            *_header, pdu = _FRAMERS[self.framing].decode(heard[at : at + len(model)])
            if len(pdu) == len(head) + size and pdu.startswith(head):
                return pdu[len(head) :]
        return None


class Master:
    """Our end of the talk with one unit. `probe` is a read that does the board no harm."""

    def __init__(self, wiring: Wiring, links: Links, options: ModbusOptions, probe: Query) -> None:
        usual: Framing = "tcp" if wiring.address.scheme == "tcp" else "rtu"
        self._framing = options.framing or usual
        self.unit = wiring.unit_in(_UNITS[self._framing], default=1)
        self._transaction = 0
        link = links.get(wiring.address, TCP_PORT)
        self.port = Port(link, options.timeout, lambda: self._request(probe))

    async def ask(self, query: Query) -> bytes:
        answer = await self.port.ask(self._request(query))
        if answer.exception is None:
            return answer.data
        if answer.exception in _NOT_REACHED:
            message = _("the Modbus gateway at {link} gets no answer from unit {unit}")
            raise NoAnswer(message.format(link=self.port.link.address, unit=self.unit))
        fault = Declined if answer.exception in _NOT_SUPPORTED else DeviceFault
        raise fault(_refusal(query, answer.exception))

    async def write_all(self, writes: Sequence[Query]) -> None:
        """Each must be harmless to repeat."""
        async with self.port.turn():
            confirmed = 0
            if writes and self.port.can_sprint:
                confirmed = await self.port.sprint([*map(self._order, writes)])
            for write in writes[confirmed:]:
                await self.ask(write)

    def _order(self, write: Query) -> Order:
        order = frame, answer = _unnumbered(self._framing, self.unit, write.pdu, write.head)
        if self._framing == "rtu":
            return order
        number = self._next_transaction().to_bytes(2)
        return number + frame[2:], number + answer[2:]

    def _request(self, query: Query) -> Request[Answer]:
        return Envelope(self._framing, self.unit, self._next_transaction()).request(query)

    def _next_transaction(self) -> int:
        self._transaction = _FRAMERS[self._framing].next_transaction_id(self._transaction)
        return self._transaction


# Thousands of screens get the same write, and only its transaction number differs.
@lru_cache(maxsize=64)
def _unnumbered(framing: Framing, unit: int, pdu: bytes, head: bytes) -> Order:
    return _FRAMERS[framing].encode(pdu, unit, 0), _FRAMERS[framing].encode(head, unit, 0)


def _refusal(query: Query, exception: int) -> str:
    causes = {
        1: _("it does not know the function"),
        2: _("it has no such address"),
        3: _("it does not take the value"),
        4: _("it has failed"),
        6: _("it is busy"),
    }
    function, address = struct.unpack_from(">BH", query.pdu)
    message = _("the board refused function {function} at {address} with exception {code}: {cause}")
    cause = causes.get(exception, _("see its manual"))
    return message.format(function=function, address=address, code=exception, cause=cause)
