"""A shared line: every emulator on it hears every byte, and the line has faults of its own."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

from drivers.emulators.base import Emulator, Send

BITS_PER_BYTE = 10
SPLIT_BYTES, SPLIT_PAUSE = 3, 0.002

# Whether the host hears its own bytes back, and whether a few at a time.
Echo = bool | Literal["split"]


class Bus:
    def __init__(
        self, emulators: Sequence[Emulator], *, baud: int | None = None, echo: Echo = False
    ) -> None:
        """With `baud`, bytes take their real time."""
        self.emulators = list(emulators)
        self.byte_time = BITS_PER_BYTE / baud if baud else 0
        self.echo = echo
        self.bytes_carried = 0

    def connect(self, to_host: Send) -> "Connection":
        return Connection(self, to_host)


class Connection:
    """One host's way onto the bus."""

    def __init__(self, bus: Bus, to_host: Send) -> None:
        self._bus, self._to_host = bus, to_host
        self._line = _Delay()
        self._heard = {emulator: bytearray() for emulator in bus.emulators}
        self._thinking = {emulator: _Delay() for emulator in bus.emulators}
        for emulator in bus.emulators:
            emulator.connected(partial(self._answer, emulator))

    def from_host(self, data: bytes) -> None:
        self._carry(data, self._reach_devices)

    def close(self) -> None:
        self._to_host = lambda _data: None

    def _carry(self, data: bytes, arrive: Send, pause: float = 0) -> None:
        self._bus.bytes_carried += len(data)
        self._line.after(pause + len(data) * self._bus.byte_time, lambda: arrive(data))

    def _reach_devices(self, data: bytes) -> None:
        if self._bus.echo == "split":
            for start in range(0, len(data), SPLIT_BYTES):
                piece = data[start : start + SPLIT_BYTES]
                self._line.after(SPLIT_PAUSE, partial(self._reach_host, piece))
        elif self._bus.echo:
            self._to_host(data)
        for emulator, heard in self._heard.items():
            if not emulator.faults.silent:
                heard += data
                emulator.hear(heard, partial(self._answer, emulator))

    def _answer(self, emulator: Emulator, data: bytes) -> None:
        faults = emulator.faults
        if faults.silent:
            return
        if faults.corrupt:
            data = _damaged(data)
        self._thinking[emulator].after(faults.late, partial(self._send, data, faults.split))

    def _send(self, data: bytes, split: bool) -> None:
        size, pause = (SPLIT_BYTES, SPLIT_PAUSE) if split else (len(data) or 1, 0)
        for start in range(0, len(data), size):
            self._carry(data[start : start + size], self._reach_host, pause)

    def _reach_host(self, data: bytes) -> None:
        self._to_host(data)


def _damaged(data: bytes) -> bytes:
    middle = len(data) // 2
    return data[:middle] + bytes(byte ^ 0x55 for byte in data[middle:])


class _Delay:
    """Runs actions in order, each some time after the one before."""

    def __init__(self) -> None:
        self._actions: deque[Callable[[], None]] = deque()
        self._free_at = 0.0

    def after(self, seconds: float, action: Callable[[], None]) -> None:
        if not seconds and not self._actions:
            action()
            return
        loop = asyncio.get_running_loop()
        self._free_at = max(self._free_at, loop.time()) + seconds
        self._actions.append(action)
        loop.call_at(self._free_at, lambda: self._actions.popleft()())
