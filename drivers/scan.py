"""Finding serial ports, and the devices on one, with the status queries of the drivers."""

import os
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from serial.tools.list_ports import comports

from drivers import modbus
from drivers.contract import Driver
from drivers.errors import DeviceError, LinkDown, NoAnswer, WiringError
from drivers.links.address import Address
from drivers.links.pool import Links
from drivers.registry import driver_class
from drivers.wiring import Wiring

# The likeliest first.
BAUDS = (9600, 57_600, 115_200, 19_200, 38_400, 4800)
# The XFS5152 answers as the SYN6658 does, and a Modbus relay as a Modbus screen does.
_CHIPS = ("syn6288", "syn6658")
_ADDRESSED = ("onbon-bx", "cpower", "modbus-led")
# udev names an adapter by its serial number, and by the socket that it is in.
_STABLE_NAMES = Path("/dev/serial/by-id"), Path("/dev/serial/by-path")


@dataclass(frozen=True)
class SerialPort:
    # One that outlives a restart or a replugging, where there is such a name.
    name: str
    node: str
    description: str


@dataclass(frozen=True)
class Found:
    driver: str
    baud: int
    unit: int | None


def serial_ports() -> list[SerialPort]:
    return [
        SerialPort(stable_name(it.device), it.device, it.description.removeprefix("n/a"))
        for it in sorted(comports())
    ]


def stable_name(node: str, folders: Sequence[Path] = _STABLE_NAMES) -> str:
    names = (name for folder in folders if folder.is_dir() for name in sorted(folder.iterdir()))
    return next((str(it) for it in names if os.path.realpath(it) == os.path.realpath(node)), node)


def questions(units: Sequence[int]) -> Iterator[tuple[str, int | None]]:
    """What is asked at each baud rate, as a driver and a unit."""
    yield from ((chip, None) for chip in _CHIPS)
    yield from ((driver, unit) for unit in units for driver in _ADDRESSED)


async def scan(
    address: Address, baud: int, units: Sequence[int], timeout: float, asked: Callable[[], None]
) -> AsyncIterator[Found]:
    """Raises LinkDown where the port cannot be opened, as when another program has it."""
    address = Address(address.scheme, address.target, {**address.parameters, "baud": str(baud)})
    links, has_chip = Links(), False
    try:
        await links.get(address).open()
        for name, unit in questions(units):
            wiring = Wiring("scan", address, unit, {"timeout": str(timeout)})
            with suppress(WiringError):  # not a unit that this protocol has
                driver = driver_class(name)(wiring, links)
                if not (has_chip and unit is None) and await _answers(driver):
                    has_chip |= unit is None
                    is_relay = name == "modbus-led" and await _is_relay(wiring, links)
                    yield Found("modbus-relay" if is_relay else name, baud, unit)
            asked()
    finally:
        await links.close()


async def _answers(driver: Driver) -> bool:
    """A chip's answer is one bare byte, which noise can pass for, so it must come every time."""
    try:
        for _time in range(1 if driver.unit else 3):
            await driver.poll()
    except LinkDown:
        raise
    except NoAnswer:
        return False
    except DeviceError:
        return driver.unit is not None  # a refusal with the right address and checksum
    return True


async def _is_relay(wiring: Wiring, links: Links) -> bool:
    """It has coils, and not the registers for a text."""
    coils, registers = modbus.read_coils(0, 1), modbus.read_registers(0, 32)
    master = modbus.Master(wiring, links, modbus.ModbusOptions.parse(wiring.options), coils)
    has = []
    for query in coils, registers:
        with suppress(DeviceError):
            await master.ask(query)
            has.append(query)
    return has == [coils]
