"""Text boards that take their text in Modbus holding registers."""

import json
from contextlib import suppress
from datetime import datetime
from functools import cache
from gettext import gettext as _

from drivers import modbus
from drivers.contract import Level, Page, Screen
from drivers.errors import SwitchedOff, WiringError
from drivers.links.pool import Links
from drivers.modbus import Declined, Master, ModbusOptions, Query
from drivers.screens.modbus_layout import Layout, Plan, queries
from drivers.screens.modbus_map import Place, RegisterMap, Write, table_of
from drivers.screens.rewrite import RewriteTimer
from drivers.wiring import Wiring


class ModbusLedOptions(ModbusOptions):
    map: str = "default"


class ModbusScreen(Screen):
    unit: int
    ends_text_itself = False

    def __init__(self, wiring: Wiring, links: Links) -> None:
        super().__init__(wiring, links)
        options = ModbusLedOptions.parse(wiring.options)
        table = json.dumps(table_of(options.map, wiring.settings), default=str)
        self._layout = _shared_layout(options.map, table)
        self._map = self._layout.map
        self._probe = _harmless_read(self._map)
        self._master = Master(wiring, links, options, self._probe)
        self.port, self.unit = self._master.port, self._master.unit
        self._showing: Plan | None = None
        self._has_read_back = False
        self._rewrite = RewriteTimer(self._map.rewrite)

    def paginate(self, text: str) -> list[str]:
        return list(self._layout.pages(text))

    @property
    def reads_back(self) -> bool:
        # Registers may outlast a power cut, while the write that made the board show them does not.
        return self._has_read_back and not self._map.after

    async def show(self, page: Page) -> None:
        plan = self._layout.plan(page.text, page.level, self.unit)
        await self._master.write_all(plan.writes)
        self._showing = plan
        self._rewrite.start(page)
        await self._check_switched_on()

    async def clear(self) -> None:
        await self._master.write_all(self._layout.plan("", Level.NONE, self.unit).writes)
        self._showing = None
        self._rewrite.stop()

    async def poll(self) -> bool:
        await self._check_switched_on()
        with suppress(Declined):
            if self._showing and self._showing.checks:
                return await self._holds(self._showing)
            if not self._map.power:
                await self._master.ask(self._probe)
        return not self._rewrite.due

    async def set_brightness(self, percent: int) -> None:
        if not self._map.brightness:
            return await super().set_brightness(percent)
        dimmest, brightest = self._map.brightness_range
        brightness = round(dimmest + (brightest - dimmest) * percent / 100)
        return await self._master.write_all(
            [*queries(self._map.brightness, {"brightness": brightness})]
        )

    async def set_power(self, on: bool) -> None:
        if not (power := self._map.power):
            return await super().set_power(on)
        write = Write(holding=power.holding, coil=power.coil, value=power.on if on else power.off)
        return await self._master.write_all([*queries([write], {})])

    async def set_clock(self, local_time: datetime) -> None:
        if not self._map.clock:
            return await super().set_clock(local_time)
        parts = ("year", "month", "day", "hour", "minute", "second")
        values = {part: getattr(local_time, part) for part in parts}
        values |= {"year2": local_time.year % 100, "weekday": local_time.isoweekday()}
        return await self._master.write_all([*queries(self._map.clock, values)])

    async def _holds(self, plan: Plan) -> bool:
        for read, expected in plan.checks:
            if await self._master.ask(read) != expected:
                return False
        self._has_read_back = True
        return True

    async def _check_switched_on(self) -> None:
        if power := self._map.power:
            with suppress(Declined):
                if int.from_bytes(await self._master.ask(_read(power))) == power.off:
                    raise SwitchedOff(_("the screen is switched off"))


@cache
def _shared_layout(name: str, table: str) -> Layout:
    try:
        return Layout(RegisterMap.parse(json.loads(table)))
    except WiringError as error:
        place = f"[drivers.modbus-led.maps.{name}]"
        raise WiringError("options", f"{place}: {error}") from None


def _harmless_read(register_map: RegisterMap) -> Query:
    # RTU answers name no address, so any other short read could pass for the power state.
    if register_map.power:
        return _read(register_map.power)
    if register_map.fields:
        return modbus.read_registers(register_map.fields[0].start, 1)
    return _read(register_map.after[0])


def _read(place: Place) -> Query:
    read = modbus.read_registers if place.coil is None else modbus.read_coils
    return read(place.address, 1)
