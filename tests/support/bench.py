"""Drivers wired to emulators: in memory on the fake clock, or through real ptys and sockets."""

import asyncio
from contextlib import asynccontextmanager

from drivers.contract import Announcement, Clip
from drivers.emulators.bench import wire_for
from drivers.errors import LinkDown
from drivers.links.address import Address
from drivers.links.dial_in import DialInSettings
from drivers.links.link import Link
from drivers.links.pool import Links
from drivers.registry import driver_class, emulator_class
from drivers.wiring import Wiring
from tests.support.waiting import eventually


class MemoryLink(Link):
    def __init__(self, address, bus):
        super().__init__(address)
        self.bus = bus
        self.byte_time = bus.byte_time
        self.plugged = True
        self.sent = []

    async def _connect(self):
        if not self.plugged:
            raise LinkDown("unplugged")
        loop = asyncio.get_running_loop()
        self._connection = self.bus.connect(lambda data: loop.call_soon(self.received, data))

    def _write(self, data):
        self.sent.append(data)
        self._connection.from_host(data)

    def _disconnect(self):
        self._connection.close()

    def unplug(self):
        self.plugged = False
        self.lost("unplugged")


class MemoryLinks(Links):
    """`buses` maps a link's URL to the `Bus` behind it."""

    def __init__(self, buses):
        super().__init__()
        self._buses = {Address.parse(url): bus for url, bus in buses.items()}

    def _make(self, address, default_port):
        return MemoryLink(address, self._buses[address])


def build(name, url, links, unit=None, settings=None, **options):
    options = {key: str(value) for key, value in options.items()}
    wiring = Wiring(f"{name}-{unit}", Address.parse(url), unit, options, settings or {})
    return driver_class(name)(wiring, links)


def in_memory(name, bus, url="serial:///dev/bus", unit=None, settings=None, **options):
    return build(name, url, MemoryLinks({url: bus}), unit, settings, **options)


def local_url(scheme, folder):
    # Twelve digits serve as a modem's registration and as a terminal's physical id.
    targets = {"serial": f"{folder}/tty", "dtu": "123456789002"}
    return f"{scheme}://{targets.get(scheme, '127.0.0.1:0')}"


@asynccontextmanager
async def listening(*, alarm=None, trace=None, **settings):
    """Links that callers can dial in to, on any free port."""
    dial_in = DialInSettings(listen="127.0.0.1:0", **settings)
    links = Links(dial_in=dial_in, alarm=alarm, trace=trace)
    await links.start()
    try:
        yield links
    finally:
        await links.close()


def dialling(url, links):
    """`url` for a modem that calls `links`, and soon calls again."""
    joint = "&" if "?" in url else "?"
    return f"{url}{joint}gateway=127.0.0.1:{links.switchboard.port}&redial=0.1"


@asynccontextmanager
async def wired(name, url, *, echo=False, **options):
    """A driver and its emulator on the two ends of a real wire."""
    scheme = Address.parse(url).scheme
    emulator = emulator_class(name)(scheme=scheme)
    async with listening() as links:
        url = dialling(url, links) if scheme == "dtu" else url
        async with wire_for(url, [emulator], echo=echo) as wire:
            driver = build(name, wire.url, links, **{**emulator.driver_options(), **options})
            try:
                if scheme == "dtu":
                    await eventually(lambda: driver.port.link.is_open)
                yield driver, emulator, wire
            finally:
                await driver.close()
                await links.close()


def announcement(text="暴雨红色预警，请立即转移。", samples=(), **details):
    """An announcement that is ready at once. `samples` holds one array for each clip."""
    clips = [Clip(each) for each in samples]

    class Ready(Announcement):
        async def words(self):
            return text

        async def clips(self):
            for clip in clips:
                yield clip

    return Ready(**details)
