"""A serial device server that speaks RFC 2217, on pyserial's own implementation of that side."""

import asyncio
from types import SimpleNamespace
from typing import Any, cast

from serial.rfc2217 import PortManager

from drivers.emulators.wires import HostConnection, TcpWire


class Rfc2217Wire(TcpWire):
    # The serial port as the last host to connect has set it: `baudrate`, `parity`, `stopbits`.
    line: SimpleNamespace | None = None

    def _accept(self) -> asyncio.Protocol:
        host = _TelnetHost(self.bus, self.hosts)
        self.line = host.line = _idle_port()
        return host


class _TelnetHost(HostConnection):
    line: SimpleNamespace

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._manager = PortManager(cast(Any, self.line), cast(Any, transport))
        super().connection_made(transport)

    def to_host(self, data: bytes) -> None:
        super().to_host(b"".join(self._manager.escape(data)))

    def data_received(self, data: bytes) -> None:
        if payload := b"".join(self._manager.filter(data)):
            super().data_received(payload)


def _idle_port() -> SimpleNamespace:
    """All that `PortManager` asks of a serial port."""
    signals = ("cts", "dsr", "ri", "cd", "dtr", "rts", "xonxoff", "rtscts", "break_condition")
    return SimpleNamespace(
        baudrate=9600,
        bytesize=8,
        parity="N",
        stopbits=1,
        reset_input_buffer=lambda: None,
        reset_output_buffer=lambda: None,
        **dict.fromkeys(signals, False),
    )
