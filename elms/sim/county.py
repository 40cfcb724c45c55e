"""A whole county on one machine: a simulated TMP, the real gateway, and emulated devices.

Everything between them is real: TLS, processes, ptys and sockets.
"""

import socket
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from drivers.emulators.base import Emulator
from drivers.emulators.bench import wire_for
from drivers.emulators.wires import Wire
from drivers.registry import driver_class, emulator_class
from elms.config import Settings, load_settings
from elms.model.device import Device, DeviceType
from elms.sim.certificates import make_certificates
from elms.sim.gateway import Gateway
from elms.sim.platform import Platform
from elms.site import Site
from elms.store import devices
from elms.store.opening import open_store

CODE, AREA = "0201", "420922"
_SETTINGS = """[gateway]
code = "{code}"
area = "{area}"
{more}
[platform]
host = "127.0.0.1"
port = {port}
ca = "tmp/ca.pem"
cert = "tmp/client.pem"
key = "tmp/client.key"
secret_file = "tmp/secret.txt"
"""


@dataclass(frozen=True)
class DevicePlace:
    """Where an emulated device stands."""

    driver: str
    address: str = "城关镇"
    area: str = "420922100"
    lon: float = 114.127
    lat: float = 31.5612
    options: Mapping[str, str] = field(default_factory=dict)
    emulator_options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Unit:
    device: Device
    emulator: Emulator
    wire: Wire


class County:
    """Inside `async with`: `add` the devices, then `start`."""

    site: Site
    gateway: Gateway
    # The address of a PostgreSQL database, to be used in place of SQLite.
    database: str | None = None

    def __init__(self, folder: Path, **platform: Any) -> None:
        self.folder = folder
        make_certificates(folder / "tmp")
        self.tmp = Platform(folder / "tmp", area=AREA, gateway_code=CODE, **platform)
        self.units: list[Unit] = []
        self._dial_in_port: int | None = None
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        await self._stack.enter_async_context(self.tmp)
        return self

    async def __aexit__(self, *_error: object) -> None:
        await self._stack.aclose()

    async def add(self, scheme: str, *spots: DevicePlace, baud: int | None = None) -> list[Unit]:
        """One link, with a device for each spot. With `baud`, bytes take their real time."""
        emulators = [
            emulator_class(spot.driver)(number, scheme, spot.emulator_options)
            for number, spot in enumerate(spots, 1)
        ]
        wire = wire_for(self._url(scheme, baud), emulators, baud=baud)
        await self._stack.enter_async_context(wire)
        for spot, emulator in zip(spots, emulators, strict=True):
            device = self._device(spot, emulator, wire, spots)
            self.units.append(Unit(device, emulator, wire))
        return self.units[-len(spots) :]

    def set_up(self, more_settings: str = "") -> None:
        """Write the settings and store the devices."""
        self._more_settings = more_settings
        settings = self._write_settings(
            "elms", f'database = "{self.database}"\n' * bool(self.database)
        )
        store = open_store(settings.gateway.data, settings.gateway.server)
        self.site = Site(settings, self._stack.enter_context(store))
        with self.site.store.writing() as db:
            devices.save(db, [unit.device for unit in self.units])
        self.gateway = Gateway(settings)
        self._stack.push_async_callback(self.gateway.stop)

    def host(self, name: str, *only: str, database: str | None = None) -> Gateway:
        """After `set_up`: one host of a cluster, with a data folder of its own. Not yet started."""
        lines = f'data = "{name}"\nhost = "{name}"\ndatabase = "{database or self.database}"\n'
        gateway = Gateway(self._write_settings(name, lines), *only)
        self._stack.push_async_callback(gateway.stop)
        return gateway

    async def start(self, more_settings: str = "") -> None:
        """Returns when the gateway has logged in."""
        self.set_up(more_settings)
        await self.gateway.start()
        await self.tmp.connected()

    def _write_settings(self, name: str, in_gateway: str) -> Settings:
        text = _SETTINGS.format(code=CODE, area=AREA, port=self.tmp.port, more=in_gateway)
        if self._dial_in_port:
            text += f'\n[dtu]\nlisten = "127.0.0.1:{self._dial_in_port}"\n'
        (path := self.folder / f"{name}.toml").write_text(f"{text}\n{self._more_settings}", "utf-8")
        return load_settings(path)

    def _url(self, scheme: str, baud: int | None) -> str:
        number = len(self.units) + 1
        if scheme == "serial":
            return f"serial://{self.folder}/tty{number}?baud={baud or 57_600}"
        if scheme == "audio":
            return f"audio://card{number}"
        if scheme == "dtu":
            self._dial_in_port = self._dial_in_port or reserved_port()
            return f"dtu://{number:012}?gateway=127.0.0.1:{self._dial_in_port}&redial=0.3"
        return f"{scheme}://127.0.0.1:0"

    def _device(
        self, spot: DevicePlace, emulator: Emulator, wire: Wire, bus: Sequence[DevicePlace]
    ) -> Device:
        return Device(
            id=f"{CODE}{len(self.units) + 1:06}",
            type=DeviceType(driver_class(spot.driver).type),
            driver=spot.driver,
            link=wire.url,
            unit=emulator.unit if len(bus) > 1 else None,
            areas=(spot.area,),
            lon=spot.lon,
            lat=spot.lat,
            address=spot.address,
            options={**emulator.driver_options(), **spot.options},
        )


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def reserved_port() -> int:
    """Left in TIME_WAIT: for a minute, only a server that names it with SO_REUSEADDR gets it."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
        with socket.create_connection(address):
            probe.accept()[0].close()
        return int(address[1])
