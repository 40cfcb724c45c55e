"""Emulators behind the links of a device list."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from gettext import gettext as _
from ipaddress import ip_address
from pathlib import Path
from typing import Self
from urllib.parse import quote

from drivers.emulators.base import Emulator
from drivers.emulators.bench import wire_for
from drivers.emulators.recorder import Recorder
from drivers.emulators.soundcard import AudioWire
from drivers.emulators.wires import Wire
from drivers.errors import WiringError
from drivers.links.address import Address
from drivers.registry import emulator_class
from elms.errors import ElmsError
from elms.model.device import Device

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Emulated:
    # With the link and options that reach the emulator.
    device: Device
    emulator: Emulator
    wire: Wire


class EmulatedDevices:
    """A set of emulated devices, each on a real pty or socket."""

    def __init__(self, folder: Path, gateway: str | None, record: Path | None = None) -> None:
        """Ports are made in `folder`, modems call `gateway`, and sound is kept in `record`."""
        self._folder, self._gateway, self._record = folder.absolute(), gateway, record
        self._stack = AsyncExitStack()
        self.mounted: list[Emulated] = []

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_error: object) -> None:
        await self._stack.aclose()

    @property
    def environment(self) -> dict[str, str]:
        """What a gateway needs to see the emulated sound cards."""
        cards = (each.wire for each in self.mounted if isinstance(each.wire, AudioWire))
        return next((card.environment for card in cards), {})

    def usual_link(self, driver: str) -> str:
        scheme = emulator_class(driver).schemes[0]
        targets = {
            "serial": quote(str(self._folder / f"tty-{driver}")),
            "audio": "emulated",
            # Twelve digits serve as a modem's registration and as a terminal's physical id.
            "dtu": "123456789002",
        }
        return f"{scheme}://{targets.get(scheme, f'{LOOPBACK}:0')}"

    async def mount_new(self, devices: Sequence[Device], options: dict[str, str]) -> None:
        """On their one link as it is written. `options` are the emulators' own."""
        address = Address.parse(devices[0].link)
        emulators = [self._emulator(device, address, options) for device in devices]
        wire = await self._plug(address, emulators)
        for device, emulator in zip(devices, emulators, strict=True):
            reachable = replace(device, link=wire.url, options=emulator.driver_options())
            self.mounted.append(Emulated(reachable, emulator, wire))

    async def mount_listed(self, devices: Sequence[Device]) -> None:
        """A link to real hardware, or to another machine, is moved to this one."""
        buses: dict[Address, list[Device]] = defaultdict(list)
        for device in devices:
            buses[Address.parse(device.link)].append(device)
        for listed, bus in buses.items():
            address = self._local(listed)
            emulators = [self._emulator(it, address, _shared_options(it, address)) for it in bus]
            wire = await self._plug(address, emulators)
            for device, emulator in zip(bus, emulators, strict=True):
                link = device.link if wire.address == listed else wire.url
                given = emulator.driver_options().items()
                moved = {name: it for name, it in given if name not in emulator.options}
                options = {name: moved.get(name, it) for name, it in device.options.items()}
                reachable = replace(device, link=link, options=options)
                self.mounted.append(Emulated(reachable, emulator, wire))

    def _local(self, address: Address) -> Address:
        target = address.target
        if address.scheme == "serial" and Path(target).absolute().is_relative_to("/dev"):
            target = str(self._folder / Path(target).name)
        elif address.scheme not in ("serial", "audio", "dtu") and not _is_local(address):
            target = f"{LOOPBACK}:0"
        return replace(address, target=target)

    def _emulator(self, device: Device, address: Address, options: dict[str, str]) -> Emulator:
        kind = emulator_class(device.driver)
        if self._record and issubclass(kind, Recorder):
            (folder := self._record / device.id).mkdir(parents=True, exist_ok=True)
            options = options | {"record": str(folder)}
        return kind(1 if device.unit is None else device.unit, address.scheme, options)

    async def _plug(self, address: Address, emulators: list[Emulator]) -> Wire:
        if address.scheme == "dtu" and "gateway" not in address.parameters:
            if self._gateway is None:
                raise ElmsError(
                    _("a modem needs a gateway to call: set [dtu] listen, or --gateway")
                )
            address = replace(address, parameters={**address.parameters, "gateway": self._gateway})
        try:
            return await self._stack.enter_async_context(wire_for(address.url, emulators))
        except OSError as error:
            message = _("cannot emulate {link}: {reason}")
            raise ElmsError(message.format(link=address, reason=error.strerror or error)) from None


def _is_local(address: Address) -> bool:
    with suppress(ValueError):
        host, _port = address.host_and_port()
        return host == "localhost" or ip_address(host).is_loopback
    return False


def _shared_options(device: Device, address: Address) -> dict[str, str]:
    """Those of a row's options that describe the hardware, which its emulator takes too."""
    shared: dict[str, str] = {}
    for name, value in device.driver_options.items():
        if name in ("probe", "interface") and address != Address.parse(device.link):
            continue
        option = {name: value.removeprefix(f"{LOOPBACK}:")}
        with suppress(WiringError):
            emulator_class(device.driver)(1, address.scheme, option)
            shared |= option
    return shared
