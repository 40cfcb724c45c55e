"""A relay board: Waveshare's coils and timers, or Zhongsheng's registers."""

import asyncio
import struct
from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from drivers.emulators.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    OFF,
    ON,
    ModbusServer,
    Refusal,
    ServerOptions,
)

TOGGLE = 0x5500
ALL_COILS, ALL_REGISTERS = 0x00FF, 0x0034
TIMED_ON, TIMED_OFF = 0x0200, 0x0400
MODES, VERSION = 0x1000, 0x8000
FIRMWARE = 300


class BoardOptions(ServerOptions):
    channels: int = Field(8, ge=1, le=32)
    style: Literal["coil", "register"] = "coil"
    timed: bool = True


class ModbusRelayBoard(ModbusServer):
    """It "plays" the numbers of the channels that are on, such as "1 3"."""

    def __init__(
        self, unit: int = 1, scheme: str = "serial", options: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(unit, scheme, options)
        self._build = BoardOptions.parse(self.options)
        self._has_timers = self._build.timed and self._build.style == "coil"
        # Channels are numbered from 1. A stuck one confirms a write and does not move.
        self.on: set[int] = set()
        self.stuck: set[int] = set()
        # The inputs whose contact is closed.
        self.pressed: set[int] = set()
        self._timers: dict[int, asyncio.TimerHandle] = {}

    def driver_options(self) -> dict[str, str]:
        return {**self.options, "timed": str(self._has_timers).lower()}

    def power_cut(self) -> None:
        for channel in self._channels(0, self._build.channels):
            self._set(channel, False)

    def read_coils(self, address: int, count: int) -> list[bool]:
        self._needs("coil")
        return [channel in self.on for channel in self._channels(address, count)]

    def read_inputs(self, address: int, count: int) -> list[bool]:
        return [number in self.pressed for number in self._channels(address, count)]

    def write_coil(self, address: int, value: int) -> None:
        self._needs("coil")
        if self._has_timers and address & 0xFF00 in (TIMED_ON, TIMED_OFF):
            (channel,) = self._channels(address & 0xFF, 1)
            self._pulse(channel, address & 0xFF00 == TIMED_ON, value)
            return
        if value not in (ON, OFF, TOGGLE):
            raise Refusal(ILLEGAL_VALUE)
        for channel in self._written(address, ALL_COILS):
            self._set(channel, channel not in self.on if value == TOGGLE else value == ON)

    def read_registers(self, address: int, count: int) -> bytes:
        if self._build.style == "register":
            values = [int(channel in self.on) for channel in self._channels(address, count)]
        elif (address, count) == (VERSION, 1):
            values = [FIRMWARE]
        else:
            values = [int(each in self.stuck) for each in self._channels(address - MODES, count)]
        return struct.pack(f">{count}H", *values)

    def write_registers(self, address: int, data: bytes) -> None:
        self._needs("register")
        if data not in (b"\0\0", b"\0\1"):
            raise Refusal(ILLEGAL_VALUE)
        for channel in self._written(address, ALL_REGISTERS):
            self._set(channel, data == b"\0\1")

    def _needs(self, style: str) -> None:
        if self._build.style != style:
            raise Refusal(ILLEGAL_FUNCTION)

    def _written(self, address: int, everything: int) -> range:
        if address == everything:
            return self._channels(0, self._build.channels)
        return self._channels(address, 1)

    def _channels(self, address: int, count: int) -> range:
        if not 0 <= address <= self._build.channels - count:
            raise Refusal(ILLEGAL_ADDRESS)
        return range(address + 1, address + count + 1)

    def _pulse(self, channel: int, on: bool, tenths: int) -> None:
        if not 1 <= tenths <= 0x7FFF:
            raise Refusal(ILLEGAL_VALUE)
        self._set(channel, on)
        loop = asyncio.get_running_loop()
        self._timers[channel] = loop.call_later(tenths / 10, self._set, channel, not on)

    def _set(self, channel: int, on: bool) -> None:
        # Our guess: the vendor does not say what a write does to a running timer.
        if timer := self._timers.pop(channel, None):
            timer.cancel()
        if channel not in self.stuck:
            (self.on.add if on else self.on.discard)(channel)
        self.play(" ".join(map(str, sorted(self.on))))
