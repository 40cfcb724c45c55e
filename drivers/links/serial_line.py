"""A serial port of this machine, or one reached by RFC 2217."""

import asyncio
import errno
import os
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from gettext import gettext as _
from typing import Any, Literal

import serial
from pydantic import Field, field_validator

from drivers.errors import LinkDown, WiringError
from drivers.links.address import Address
from drivers.links.link import BITS_PER_BYTE, Link
from drivers.links.tcp import drop_unsent, give_up_on_dead_peer
from drivers.wiring import Options

READ_SIZE = 4096
READER_WAKES_EVERY = 0.2


class LineOptions(Options):
    baud: int = Field(9600, ge=300, le=4_000_000)
    parity: Literal["N", "E", "O"] = "N"
    stop: int = Field(1, ge=1, le=2)

    @field_validator("parity", mode="before")
    @classmethod
    def _by_initial(cls, parity: str) -> str:
        return {"none": "N", "even": "E", "odd": "O"}.get(parity.lower(), parity.upper())


class _SerialLine(Link):
    def __init__(self, address: Address) -> None:
        super().__init__(address)
        if "://" in address.target:  # pyserial would take it for one of its own URLs
            raise WiringError("link", _("{link} does not name a serial port").format(link=address))
        self._line = LineOptions.parse(address.parameters, "link")
        self.byte_time = BITS_PER_BYTE / self._line.baud

    def _open_port(self, name: str, **extra: Any) -> serial.Serial:
        line = self._line
        try:
            return serial.serial_for_url(
                name, baudrate=line.baud, parity=line.parity, stopbits=line.stop, **extra
            )
        except Exception as error:  # pyserial lets termios.error and ValueError through as well
            raise LinkDown(_explain(name, error)) from None


class SerialLink(_SerialLine):
    """Reads and writes the descriptor itself: pyserial's select() fails past 1,024 open files."""

    async def _connect(self) -> None:
        # Exclusive, or a second program would take half of every answer.
        self._port = self._open_port(self.address.target, timeout=0, exclusive=True)
        asyncio.get_running_loop().add_reader(self._port.fileno(), self._read)

    def _read(self) -> None:
        try:
            data = os.read(self._port.fileno(), READ_SIZE)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self.received(data)
        else:
            self.lost(_("the adapter was unplugged"))

    def _write(self, data: bytes) -> None:
        try:
            written = os.write(self._port.fileno(), data)
        except OSError:
            written = 0
        if written < len(data):
            self.lost(_("the port takes no more bytes"))

    def _disconnect(self) -> None:
        # At once: while we hold the old node, a replugged adapter gets a new name.
        asyncio.get_running_loop().remove_reader(self._port.fileno())
        try:
            self._port.reset_output_buffer()
        except Exception:  # an unplugged port has no buffer left to reset
            pass
        finally:
            self._port.close()


class ThreadedSerialLink(_SerialLine):
    """For ports that have no descriptor to watch: RFC 2217 servers, and COM ports on Windows."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._remote = address.scheme == "rfc2217"
        if self._remote:
            address.host_and_port()
        self._name = str(address) if self._remote else address.target
        self._worker = ThreadPoolExecutor(1, "serial")
        self._writing: Future[Any] | None = None

    async def _connect(self) -> None:
        # No write time-out: the RFC 2217 handler refuses one. Its socket has its own.
        opening = self._worker.submit(self._open_port, self._name, timeout=READER_WAKES_EVERY)
        try:
            self._port = await asyncio.wrap_future(opening)
        except asyncio.CancelledError:
            self._worker.submit(lambda: opening.result().close())
            raise
        self._closed, self._writing = threading.Event(), None
        # pyserial has no public way to the socket of an RFC 2217 port.
        if connection := getattr(self._port, "_socket", None):
            give_up_on_dead_peer(connection)
            drop_unsent(connection)
        arguments = (asyncio.get_running_loop(), self._port, self._closed)
        threading.Thread(target=self._read, args=arguments, daemon=True).start()

    def _read(
        self, loop: asyncio.AbstractEventLoop, port: serial.Serial, closed: threading.Event
    ) -> None:
        def deliver(data: bytes | None) -> None:
            if closed.is_set():
                return
            if data is None:
                self.lost(_("the other end hung up"))
            else:
                self.received(data)

        try:
            while not closed.is_set():
                if data := port.read(port.in_waiting or 1):
                    loop.call_soon_threadsafe(deliver, data)
        except Exception:  # pyserial raises all sorts when the port is closed under it
            if not closed.is_set():
                loop.call_soon_threadsafe(deliver, None)

    def _write(self, data: bytes) -> None:
        port, closed = self._port, self._closed
        self._writing = self._worker.submit(lambda: closed.is_set() or port.write(data))

    def _check_transport(self, *, suspect: bool) -> None:
        if self._writing and (not self._writing.done() or self._writing.exception()):
            self.lost(_("the port takes no more bytes"))
        elif self._remote and suspect:
            self.close(_("nothing answers"))

    def _disconnect(self) -> None:
        self._closed.set()
        self._worker.submit(self._port.close)


def _explain(name: str, error: Exception) -> str:
    causes = {
        errno.ENOENT: _("there is no such port: is the adapter plugged in?"),
        errno.EACCES: _("no permission: add this user to the group dialout"),
        errno.EAGAIN: _("another program is using it"),
        errno.EBUSY: _("another program is using it"),
    }
    cause = causes.get(getattr(error, "errno", 0), str(error))
    return _("cannot open {port}: {cause}").format(port=name, cause=cause)
