"""A Modbus text board: one that shows GBK text from register 0, or a ViewMarq."""

import re
from collections.abc import Mapping
from typing import Literal

from drivers.emulators.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ON,
    ModbusServer,
    Refusal,
    ServerOptions,
)

TEXT_REGISTERS = 240
VIEWMARQ_BUFFER = range(10999, 10999 + 256)


class BoardOptions(ServerOptions):
    map: Literal["default", "viewmarq"] = "default"
    reads: bool = True


class ModbusLedBoard(ModbusServer):
    """Every register and coil exists, so that any map can be tried on it."""

    def __init__(
        self, unit: int = 1, scheme: str = "serial", options: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(unit, scheme, options)
        self._build = BoardOptions.parse(self.options)
        # Two bytes to a register, and only as far as has been written.
        self._memory = bytearray()
        self.coils: set[int] = set()
        self.colour = ""

    def driver_options(self) -> dict[str, str]:
        return {name: self.options[name] for name in ("framing", "map") if name in self.options}

    def power_cut(self) -> None:
        self._memory.clear()
        self.coils.clear()
        super().power_cut()

    def registers(self, address: int, count: int) -> bytes:
        return bytes(self._memory[2 * address : 2 * (address + count)]).ljust(2 * count, b"\0")

    def read_coils(self, address: int, count: int) -> list[bool]:
        return [coil in self.coils for coil in range(address, address + count)]

    def write_coil(self, address: int, value: int) -> None:
        (self.coils.add if value == ON else self.coils.discard)(address)

    def read_registers(self, address: int, count: int) -> bytes:
        if not self._build.reads:
            raise Refusal(ILLEGAL_FUNCTION)
        return self.registers(address, count)

    def write_registers(self, address: int, data: bytes) -> None:
        end = 2 * address + len(data)
        if end > 2 * 0x10000:
            raise Refusal(ILLEGAL_ADDRESS)
        self._memory = self._memory.ljust(end, b"\0")
        self._memory[2 * address : end] = data
        if self._build.map == "viewmarq":
            self._run_command()
        else:
            # Like the plainest of boards it knows no terminator, so a stale tail would show.
            self.play(self.registers(0, TEXT_REGISTERS).replace(b"\0", b"").decode("gbk", "ignore"))

    def _run_command(self) -> None:
        """The worst case for a host: any carriage return in the buffer sets it off."""
        buffer = self.registers(VIEWMARQ_BUFFER.start, len(VIEWMARQ_BUFFER))
        in_order = bytes(buffer[at ^ 1] for at in range(len(buffer)))
        command, ended, _rest = in_order.decode("ascii", "replace").partition("\r")
        if ended and command.startswith(f"<ID {self.unit}>"):
            self.colour = "".join(re.findall("<(RED|GRN|AMB)>", command)[-1:])
            self.play("".join(re.findall("<T>([^<]*)", command)))
