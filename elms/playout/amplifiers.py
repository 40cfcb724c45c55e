"""The power and zone switches that one source of sound is holding on."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Iterable, Mapping
from gettext import gettext as _

from drivers.clock import monotonic
from drivers.errors import DeviceFault
from elms.model.device import Device, Switch
from elms.playout.relay import RelayPlayer

# A board that has failed is waited for this long, in case it is back.
_FAILED_BOARD = 1.0
# Zones that are ready wait this long for a slow board of another.
_SLOW_BOARD = 5.0


class Amplifiers:
    def __init__(self, relays: Mapping[str, RelayPlayer]) -> None:
        """`relays` follows the device list as it changes."""
        self._relays = relays
        self._held: dict[Switch, RelayPlayer] = {}
        # What each board has been asked and has yet to finish. It goes on when we stop waiting.
        self._asked: dict[RelayPlayer, asyncio.Task[None]] = {}
        # Those that have not been read back since the play began.
        self._unread: set[RelayPlayer] = set()

    async def switch_on(self, devices: Iterable[Device], patience: float = math.inf) -> None:
        """For these and no others. Returns when they are warm, or have failed or are too slow."""
        devices, asked_at = list(devices), monotonic()
        wanted = self._wanted(devices)
        boards = {self._relays.get(switch.relay_id) for switch in (*self._held, *wanted)}
        self._hold(wanted)
        asked = {board: self._ask(board, board.attend) for board in boards if board}

        def deadline(board: RelayPlayer) -> float:
            if board.error:
                return asked_at + _FAILED_BOARD
            return asked_at + (_SLOW_BOARD if any(map(self.is_on, devices)) else patience)

        await _wait_for(asked, deadline)
        while (wait := self._warm_at(devices) - monotonic()) > 1e-6:
            await asyncio.sleep(wait)

    def switch_on_at_once(self, devices: Iterable[Device]) -> float:
        """Waits for no board and no warm-up. Gives the moment by which all should be warm."""
        devices, now = list(devices), monotonic()
        self._hold(self._wanted(devices))
        warm_at = (
            min(self._on_since(it.amplifier), now) + it.warm_up for it in devices if it.amplifier
        )
        return max(warm_at, default=now)

    async def read_back(self, patience: float = math.inf) -> None:
        """So that `trouble` knows whether they stayed on."""
        until = monotonic() + patience
        boards = (self._relays.get(switch.relay_id) for switch in self._held)
        asked = {it: self._ask(it, it.read_back) for it in set(boards) if it and not it.error}
        try:
            await _wait_for(asked, lambda board: -math.inf if board.error else until)
        finally:
            self._unread -= {board for board, task in asked.items() if task.done()}

    def close(self) -> None:
        self.switch_off()
        for task in self._asked.values():
            task.cancel()

    def switch_off(self) -> None:
        self._hold({})

    def is_on(self, device: Device) -> bool:
        return all(math.isfinite(self._on_since(switch)) for switch in device.switches)

    def trouble(self, device: Device, on_since: float | None = None) -> Exception | None:
        """Why `device` cannot be heard, or may not have been ever since a given moment."""
        for switch in device.switches:
            board = self._relays.get(switch.relay_id)
            if board is None or board.error:
                cause = board.error if board else _("it cannot be used")
            elif on_since is not None and self._on_since(switch) > on_since:
                cause = _("it did not stay on")
            elif on_since is not None and board in self._unread:
                cause = _("it could not be read back in time")
            else:
                continue
            message = _("the amplifier's relay {relay}: {cause}")
            return DeviceFault(message.format(relay=switch.relay_id, cause=cause))
        return None

    def _ask(self, board: RelayPlayer, job: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        before = self._asked.get(board)
        if before and not before.done() and board.error:
            return before  # requests must not pile up behind a dead board

        async def in_order() -> None:
            if before and not before.done():
                await before
            await job()

        self._asked = {it: task for it, task in self._asked.items() if not task.done()}
        self._asked[board] = asyncio.create_task(in_order())
        return self._asked[board]

    def _warm_at(self, devices: Iterable[Device]) -> float:
        warm_at = (self._on_since(it.amplifier) + it.warm_up for it in devices if it.amplifier)
        return max(filter(math.isfinite, warm_at), default=-math.inf)

    def _wanted(self, devices: Iterable[Device]) -> dict[Switch, RelayPlayer]:
        switches = (switch for device in devices for switch in device.switches)
        return {it: self._relays[it.relay_id] for it in switches if it.relay_id in self._relays}

    def _hold(self, wanted: dict[Switch, RelayPlayer]) -> None:
        for switch, board in wanted.items():
            board.claim(switch.channel)
        for switch, board in self._held.items():
            board.release(switch.channel)
        self._held, self._unread = wanted, set(wanted.values())

    def _on_since(self, switch: Switch) -> float:
        board = self._held.get(switch)
        return board.on_since(switch.channel) if board else math.inf


async def _wait_for(
    asked: Mapping[RelayPlayer, asyncio.Task[None]], deadline: Callable[[RelayPlayer], float]
) -> None:
    """Until each board has finished or is past its deadline."""
    while pending := {task: deadline(it) for it, task in asked.items() if not task.done()}:
        if (left := max(pending.values()) - monotonic()) <= 1e-6:
            return
        timeout = min(left, _FAILED_BOARD)  # a deadline may move meanwhile
        await asyncio.wait(pending, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
