"""Modbus relay boards, which switch an amplifier's power and its zones, or signal to a lift."""

import logging
import math
import struct
from gettext import gettext as _
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from drivers import modbus
from drivers.clock import monotonic
from drivers.contract import Relay
from drivers.errors import DeviceFault, Unsupported
from drivers.links.pool import Links
from drivers.modbus import Declined, Master, ModbusOptions, Query
from drivers.wiring import Wiring

logger = logging.getLogger(__name__)

# Waveshare: function 5 this far above a coil switches it on for a number of ticks.
TIMED_ON = 0x0200
TICKS_PER_SECOND, MOST_TICKS = 10, 0x7FFF


class RelayOptions(ModbusOptions):
    channels: int = Field(8, ge=1, le=64)
    style: Literal["coil", "register"] = "coil"
    first: int = Field(0, ge=0, le=0xFFFF)
    timed: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.timed and self.style != "coil":
            raise ValueError(_("timed needs style=coil"))
        if self.first + self.channels + (TIMED_ON if self.timed else 0) > 0x10000:
            raise ValueError(_("the channels run past the last address, 65535"))
        return self


class _Confirmed(NamedTuple):
    on: bool
    # From then on the board's timer may have run out.
    until: float


class ModbusRelay(Relay):
    unit: int

    def __init__(self, wiring: Wiring, links: Links) -> None:
        super().__init__(wiring, links)
        self._options = options = RelayOptions.parse(wiring.options)
        self.channels = options.channels
        self.longest_hold = MOST_TICKS / TICKS_PER_SECOND if options.timed else 0
        # Always all of them: an RTU answer names no address, so one channel could pass for another.
        read = modbus.read_coils if options.style == "coil" else modbus.read_registers
        self._read_all = read(options.first, options.channels)
        self._master = Master(wiring, links, options, self._read_all)
        self.port, self.unit = self._master.port, self._master.unit
        self._confirmed: dict[int, _Confirmed] = {}

    async def switch(self, channel: int, on: bool, *, hold: float | None = None) -> None:
        self._check_channel(channel)
        async with self._master.port.turn():
            self._confirmed.pop(channel, None)
            until = monotonic() + (hold or 0)
            if not (on and hold is not None and await self._switch_on_for(channel, hold)):
                await self._master.ask(self._write(channel, on))
                until = math.inf
            # A relay that is set to follow its input confirms the write and does not move.
            if await self.is_on(channel) != on:
                message = _("channel {channel} did not switch: is it set to follow an input?")
                raise DeviceFault(message.format(channel=channel))
            self._confirmed[channel] = _Confirmed(on, until)

    async def is_on(self, channel: int) -> bool:
        self._check_channel(channel)
        return (await self._states())[channel - 1]

    async def is_pressed(self, number: int) -> bool:
        try:
            (bits,) = await self._master.ask(modbus.read_inputs(number - 1, 1))
        except Declined as refusal:
            message = _("{refusal}; has the board an input {number}?")
            raise DeviceFault(message.format(refusal=refusal, number=number)) from None
        return bool(bits & 1)

    async def poll(self) -> bool:
        async with self._master.port.turn():
            states = await self._states()
            return all(
                states[channel - 1] == on or monotonic() >= until
                for channel, (on, until) in self._confirmed.items()
            )

    async def _switch_on_for(self, channel: int, hold: float) -> bool:
        """False if the timer cannot do it. No timer is better than a warning cut short."""
        if not self.longest_hold or hold > self.longest_hold:
            return False
        ticks = max(math.ceil(hold * TICKS_PER_SECOND), 1)
        try:
            await self._master.ask(modbus.write_coil(TIMED_ON + self._address(channel), ticks))
        except Declined as refusal:
            logger.warning("%s has no timer, and is used without: %s", self.wiring.name, refusal)
            self.longest_hold = 0
            return False
        return True

    def _write(self, channel: int, on: bool) -> Query:
        if self._options.style == "register":
            return modbus.write_register(self._address(channel), int(on))
        return modbus.write_coil(self._address(channel), modbus.COIL_ON if on else modbus.COIL_OFF)

    def _address(self, channel: int) -> int:
        return self._options.first + channel - 1

    async def _states(self) -> list[bool]:
        try:
            data = await self._master.ask(self._read_all)
        except Declined as refusal:
            message = _("{refusal}; check the options channels, first and style")
            raise DeviceFault(message.format(refusal=refusal)) from None
        if self._options.style == "register":
            return [bool(value) for value in struct.unpack(f">{self.channels}H", data)]
        bits = int.from_bytes(data, "little")
        return [bool(bits >> at & 1) for at in range(self.channels)]

    def _check_channel(self, channel: int) -> None:
        if not 1 <= channel <= self.channels:
            message = _("there is no channel {channel}: this board has 1 to {last}")
            raise Unsupported(message.format(channel=channel, last=self.channels))
