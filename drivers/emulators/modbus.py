"""A Modbus server, framed by its own code so that it cannot share a mistake with pymodbus."""

import struct
from collections.abc import Iterator, Mapping
from typing import Literal

from drivers.emulators.base import Emulator, Send
from drivers.emulators.crc import crc16
from drivers.wiring import Options

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
LONGEST_FRAME = 256
ON, OFF = 0xFF00, 0x0000


class ServerOptions(Options):
    framing: Literal["rtu", "tcp"] | None = None


class Refusal(Exception):
    """Answer with this exception code."""


class ModbusServer(Emulator):
    """Subclasses override the accessors for what their board has."""

    def __init__(
        self, unit: int = 1, scheme: str = "serial", options: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(unit, scheme, options)
        self._framing = self.options.get("framing") or ("tcp" if scheme == "tcp" else "rtu")
        self.refuses_with = 0

    def read_coils(self, address: int, count: int) -> list[bool]:
        raise Refusal(ILLEGAL_FUNCTION)

    def read_inputs(self, address: int, count: int) -> list[bool]:
        raise Refusal(ILLEGAL_FUNCTION)

    def write_coil(self, address: int, value: int) -> None:
        raise Refusal(ILLEGAL_FUNCTION)

    def read_registers(self, address: int, count: int) -> bytes:
        raise Refusal(ILLEGAL_FUNCTION)

    def write_registers(self, address: int, data: bytes) -> None:
        raise Refusal(ILLEGAL_FUNCTION)

    def hear(self, heard: bytearray, answer: Send) -> None:
        for reply in (
            self._tcp_replies(heard) if self._framing == "tcp" else self._rtu_replies(heard)
        ):
            answer(reply)

    def _tcp_replies(self, heard: bytearray) -> Iterator[bytes]:
        while len(heard) >= 6 and len(heard) >= (end := 6 + int.from_bytes(heard[4:6])):
            frame = bytes(heard[:end])
            del heard[:end]
            if len(frame) > 7 and frame[2:4] == b"\0\0" and frame[6] == self.unit:
                reply = frame[6:7] + self._reply_to(frame[7:])
                yield frame[:4] + len(reply).to_bytes(2) + reply

    def _rtu_replies(self, heard: bytearray) -> Iterator[bytes]:
        """A pty keeps no gaps between frames, so ours are told by their length and CRC."""
        at = -1
        while 0 <= (at := heard.find(self.unit, at + 1)) <= len(heard) - 8:
            size = 9 + heard[at + 6] if heard[at + 1] in (15, 16) else 8
            frame = bytes(heard[at : at + size])
            if len(frame) == size and _crc(frame[:-2]) == frame[-2:]:
                del heard[: at + size]
                at = -1
                reply = frame[:1] + self._reply_to(frame[1:-2])
                yield reply + _crc(reply)
        del heard[:-LONGEST_FRAME]

    def _reply_to(self, request: bytes) -> bytes:
        try:
            if self.refuses_with:
                raise Refusal(self.refuses_with)
            return self._obey(request)
        except Refusal as refusal:
            return bytes([request[0] | 0x80, *refusal.args])
        except struct.error:
            return bytes([request[0] | 0x80, ILLEGAL_VALUE])

    def _obey(self, request: bytes) -> bytes:
        function, address, number = struct.unpack_from(">BHH", request)
        data = request[6:]
        match function:
            case 1 | 2 if 1 <= number <= 2000:
                read = self.read_coils if function == 1 else self.read_inputs
                bits = sum(on << at for at, on in enumerate(read(address, number)))
                size = (number + 7) // 8
                return bytes([function, size]) + bits.to_bytes(size, "little")
            case 3 if 1 <= number <= 125:
                return bytes([3, 2 * number]) + self.read_registers(address, number)
            case 5:
                self.write_coil(address, number)
            case 6:
                self.write_registers(address, request[3:5])
            case 15 if len(data) == (number + 7) // 8:
                for at in range(number):
                    self.write_coil(address + at, ON if data[at // 8] >> at % 8 & 1 else OFF)
            case 16 if 1 <= number <= 123 and len(data) == 2 * number:
                self.write_registers(address, data)
            case _:
                raise Refusal(ILLEGAL_VALUE if function in (1, 2, 3, 15, 16) else ILLEGAL_FUNCTION)
        return request[:5]


def _crc(data: bytes) -> bytes:
    return crc16(data, 0xFFFF)
