"""A cellular modem that dials the gateway, written from the makers' manuals and not our links."""

import asyncio
import struct
from abc import abstractmethod
from contextlib import suppress
from gettext import gettext as _
from typing import Literal
from urllib.parse import quote, urlencode

from pydantic import Field

from drivers.emulators.base import Emulator, Send
from drivers.emulators.bus import Bus
from drivers.emulators.wires import READ_SIZE, Wire
from drivers.errors import WiringError
from drivers.links.address import Address
from drivers.links.modems import spelt
from drivers.wiring import Options

SPLIT_PAUSE = 0.002
LOCAL_ADDRESS, LOCAL_PORT = bytes([172, 24, 106, 2]), 5001


class Caller(Emulator):
    """A device that dials in by itself: the wire adds nothing to its bytes."""

    schemes = ("dtu",)

    @abstractmethod
    def answer_to(self, name: str, gateway_host: str) -> None:
        """Take the identity that the link gives it."""


class ModemSetup(Options):
    """The link's own parameters, and those that only the modem knows."""

    mode: Literal["transparent", "ddp", "prot", "tel"] = "transparent"
    heartbeat: str = "www.usr.cn"
    baud: int | None = None
    idle: float | None = None

    gateway: str
    registers: Literal["once", "always"] = "once"
    interval: float = Field(30, gt=0)
    redial: float = Field(1, gt=0)


class _Plain:
    def __init__(self, registration: bytes = b"", heartbeat: bytes = b"", lead: bytes = b""):
        self.registration, self.heartbeat, self._lead = registration, heartbeat, lead

    def up(self, data: bytes) -> bytes:
        return self._lead + data

    def down(self, heard: bytearray) -> bytes:
        data = bytes(heard)
        heard.clear()
        return data


class _Ddp(_Plain):
    def __init__(self, name: bytes) -> None:
        self._name = name
        registration = self._packet(0x01, LOCAL_ADDRESS + struct.pack(">H", LOCAL_PORT))
        super().__init__(registration, registration)

    def _packet(self, kind: int, data: bytes) -> bytes:
        return b"{" + struct.pack(">BH", kind, 16 + len(data)) + self._name + data + b"{"

    def up(self, data: bytes) -> bytes:
        return self._packet(0x09, data)

    def down(self, heard: bytearray) -> bytes:
        data = b""
        while len(heard) >= (length := max(int.from_bytes(heard[2:4]), 16)):
            if heard[1] == 0x89 and heard[4:15] == self._name:
                data += heard[15 : length - 1]
            del heard[:length]
        return data


class _Prot(_Plain):
    def __init__(self, name: bytes) -> None:
        identity = name + b"0" * 11 if len(name) == 4 else bytes(4) + name
        super().__init__(identity + b"\0" + LOCAL_ADDRESS + b"\0", b"\xfe")

    def up(self, data: bytes) -> bytes:
        return b"".join(bytes([0xFD, b - 0x10] if b in (0xFD, 0xFE) else [b]) for b in data)

    def down(self, heard: bytearray) -> bytes:
        data = bytearray()
        while heard and heard != b"\xfd":
            if (byte := heard.pop(0)) != 0xFE:
                data.append((heard.pop(0) + 0x10) & 0xFF if byte == 0xFD else byte)
        return bytes(data)


class ModemWire(Wire):
    """`dtu://REGISTRATION?gateway=HOST:PORT`. It redials for as long as it is plugged in."""

    def __init__(self, address: Address, bus: Bus) -> None:
        super().__init__(address, bus)
        self._setup = ModemSetup.parse(address.parameters, "link")
        self._gateway = Address("tcp", self._setup.gateway).host_and_port()
        self._modem = self._make_modem()
        self.calls = 0
        # Faults: every byte in a segment of its own; a heartbeat joined to the front of each reply.
        self.split = False
        self.heartbeat_before_reply = False
        self._dialling: asyncio.Task[None] | None = None
        self._signal_lost = False

    @property
    def url(self) -> str:
        listed = ("mode", "heartbeat", "baud", "idle")
        parameters = {key: value for key, value in self.address.parameters.items() if key in listed}
        query = urlencode(parameters, safe=":", quote_via=quote)
        return f"dtu://{quote(self.address.target, safe=':')}?{query}".removesuffix("?")

    async def plug(self) -> None:
        tried = asyncio.Event()
        self._signal_lost = False
        self._dialling = asyncio.create_task(self._keep_dialling(tried))
        await tried.wait()

    async def unplug(self) -> None:
        if self._dialling:
            self._dialling.cancel()
            await asyncio.wait([self._dialling])
            self._dialling = None

    def lose_signal(self) -> None:
        """Carry nothing more either way, and leave the gateway believing in the call."""
        self._signal_lost = True

    def _make_modem(self) -> _Plain:
        setup = self._setup
        if callers := [each for each in self.bus.emulators if isinstance(each, Caller)]:
            if len(self.bus.emulators) > 1:
                raise WiringError("link", _("a device that dials in by itself shares no link"))
            callers[0].answer_to(self.address.target, self._gateway[0])
            return _Plain()
        name = spelt(self.address.target)
        if setup.mode == "transparent":
            return _Plain(name, spelt(setup.heartbeat), name * (setup.registers == "always"))
        if setup.mode == "tel":
            return _Plain(b"tel" + name, b"ack")
        return _Ddp(name) if setup.mode == "ddp" else _Prot(name)

    async def _keep_dialling(self, tried: asyncio.Event) -> None:
        while True:
            with suppress(OSError, UnicodeError):
                reader, writer = await asyncio.open_connection(*self._gateway)
                tried.set()
                await self._carry(reader, writer)
            tried.set()
            await asyncio.sleep(self._setup.redial)

    async def _carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.calls += 1
        uplink: asyncio.Queue[bytes] = asyncio.Queue()
        uplink.put_nowait(self._modem.registration)
        connection = self.bus.connect(lambda data: uplink.put_nowait(self._reply(data)))
        sending = asyncio.create_task(self._send(uplink, writer))
        beating = asyncio.create_task(self._beat(uplink.put_nowait))
        heard = bytearray()
        try:
            while segment := await reader.read(READ_SIZE):
                heard += segment
                if (data := self._modem.down(heard)) and not self._signal_lost:
                    connection.from_host(data)
        finally:
            sending.cancel()
            beating.cancel()
            connection.close()
            writer.transport.abort()
        if self._signal_lost:
            await asyncio.Event().wait()

    def _reply(self, data: bytes) -> bytes:
        return self._modem.heartbeat * self.heartbeat_before_reply + self._modem.up(data)

    async def _beat(self, send: Send) -> None:
        while True:
            await asyncio.sleep(self._setup.interval)
            send(self._modem.heartbeat)

    async def _send(self, uplink: asyncio.Queue[bytes], writer: asyncio.StreamWriter) -> None:
        while True:
            packet = await uplink.get()
            if self._signal_lost:
                continue
            if not self.split:
                writer.write(packet)
                continue
            for byte in packet:
                writer.write(bytes([byte]))
                await asyncio.sleep(SPLIT_PAUSE)
