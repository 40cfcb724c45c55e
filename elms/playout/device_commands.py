"""Runs technicians' commands between the warnings, on the links that playout holds."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from gettext import gettext as _
from pathlib import Path

from drivers.contract import Driver
from drivers.errors import Unsupported
from drivers.links.address import Address
from elms.model.device_command import DeviceAction, DeviceCommand
from elms.model.times import in_beijing
from elms.playout.player import turn_of
from elms.playout.roster import PlayerPool
from elms.site import Site
from elms.store import StoreError, device_commands


class DeviceCommandRunner:
    """Carries out the commands that the CLI and the console have stored for devices."""

    def __init__(self, site: Site, roster: PlayerPool, tasks: asyncio.TaskGroup) -> None:
        self._site, self._roster, self._tasks = site, roster, tasks
        self._begun: dict[int, asyncio.Task[None]] = {}

    async def step(self) -> None:
        store, now = self._site.store, self._site.clock()
        asked = await store.read(device_commands.every)
        standing = {number: each for number, each in asked.items() if now < each.deadline}
        for number in self._begun.keys() - standing.keys():
            self._begun.pop(number).cancel()
        for number, errand in standing.items():
            is_new = errand.trouble is None and number not in self._begun
            if is_new and errand.device_id in self._roster.players:
                self._begun[number] = self._tasks.create_task(self._run(errand))
        if abandoned := asked.keys() - standing.keys():
            await store.write(device_commands.remove, abandoned)

    async def _run(self, errand: DeviceCommand) -> None:
        try:
            if (driver := self._roster.drivers.get(errand.device_id)) is None:
                raise Unsupported(_("its driver cannot be used: see elms doctor"))
            await self._carry_out(errand, driver)
        except Exception as error:
            await self._finish(errand, str(error) or type(error).__name__)
        else:
            await self._finish(errand, "")
        if errand.action is DeviceAction.POWER and (
            player := self._roster.players.get(errand.device_id)
        ):
            player.look_again(errand.device_id)

    async def _carry_out(self, errand: DeviceCommand, driver: Driver) -> None:
        match errand.action:
            case DeviceAction.BRIGHTNESS:
                await driver.set_brightness(errand.value)
            case DeviceAction.VOLUME:
                await driver.set_volume(errand.value)
            case DeviceAction.POWER:
                await driver.set_power(bool(errand.value))
            case DeviceAction.CLOCK:
                await driver.set_clock(in_beijing(self._site.clock()))
            case DeviceAction.POLL:
                # A player in mid-page has yet to queue its next write, which must come first.
                async with turn_of(driver):
                    pass
                await driver.poll()
            case DeviceAction.TRACE:
                with _traced(driver, self._site.store.run_folder / errand.trace_file):
                    await self._finish(errand, "")
                    await asyncio.Event().wait()

    async def _finish(self, errand: DeviceCommand, trouble: str) -> None:
        with suppress(StoreError):
            await self._site.store.write(device_commands.finish, errand.id, trouble)


@contextmanager
def _traced(driver: Driver, path: Path) -> Iterator[None]:
    if driver.port is None:
        raise Unsupported(_("this device exchanges no frames"))

    def note(address: Address, direction: str, data: bytes) -> None:
        with suppress(OSError):
            file.write(f"{address} {direction} {data.hex(' ')}\n".encode())

    with path.open("wb", buffering=0) as file:
        link = driver.port.link
        link.trace = note
        try:
            yield
        finally:
            if link.trace is note:
                link.trace = None
            path.unlink(missing_ok=True)
