"""The far end of each kind of link: a serial line, a TCP port, and a modem that dials in."""

import asyncio

from benchmarks.storm.judge.timeline import Line
from benchmarks.storm.network import HOST, Path
from drivers.emulators.bus import Bus

DIAL_IN = HOST, 7000


class Wire:
    """A link with emulators behind it. `line` is what an engineer knows of it."""

    # Whether the gateway is always told at once that it has been cut.
    is_local = False

    def __init__(self, url, *, baud=None, latency=0.002, timeout=2.0, redial=0.0):
        self.url = url
        self.line = Line(url.partition("?")[0], baud, latency, timeout, redial)
        self.bus, self.path = Bus([], baud=baud), Path(latency, refuses=self.is_local)
        self._network = asyncio.get_running_loop().network

    @property
    def name(self):
        return self.line.name

    def cut(self, noticed):
        self.path.cut(noticed=noticed or self.is_local)

    def mend(self):
        self.path.mend()


class SerialWire(Wire):
    is_local = True

    def __init__(self, number, baud=9600):
        super().__init__(f"serial:///dev/bus{number}?baud={baud}", baud=baud)
        self._network.listen(lambda: _BusEnd(self.bus), (f"/dev/bus{number}", 0), self.path)


class TcpWire(Wire):
    """With `baud`, a serial device server."""

    def __init__(self, number, baud=None):
        address = f"{HOST}:{5000 + number}"
        super().__init__(
            f"socket://{address}?baud={baud}" if baud else f"tcp://{address}", baud=baud
        )
        self._network.listen(lambda: _BusEnd(self.bus), (HOST, 5000 + number), self.path)


class ModemWire(Wire):
    """Without `baud`, a terminal that has the modem built in and speaks for itself."""

    _REDIAL, _HEARTBEAT = 5.0, 30.0

    def __init__(self, number, baud=None):
        self.id = f"4209220{number:05}"
        url = f"dtu://{self.id}" + (f"?baud={baud}" if baud else "")
        timeout = 15.0 if baud else 20.0
        super().__init__(url, baud=baud, latency=0.08, timeout=timeout, redial=self._REDIAL)
        self._call = None
        self._calling = asyncio.create_task(self._keep_calling())

    def cut(self, noticed):
        super().cut(noticed)
        if self._call:
            self._call.close()

    async def _keep_calling(self):
        while True:
            await asyncio.sleep(self._REDIAL)
            try:
                self._call, end = await self._network.connect(self._end, DIAL_IN, self.path)
            except OSError:
                continue
            while not (await asyncio.wait([end.ended], timeout=self._HEARTBEAT))[0]:
                if self.line.baud:
                    self._call.write(b"www.usr.cn")

    def _end(self):
        return _BusEnd(self.bus, self.id.encode() if self.line.baud else b"")


class _BusEnd(asyncio.Protocol):
    def __init__(self, bus, greeting=b""):
        self._bus, self._greeting = bus, greeting
        self.ended = asyncio.get_running_loop().create_future()

    def connection_made(self, transport):
        if self._greeting:
            transport.write(self._greeting)
        self._connection = self._bus.connect(transport.write)

    def data_received(self, data):
        self._connection.from_host(data)

    def connection_lost(self, _error):
        self._connection.close()
        self.ended.set_result(None)
