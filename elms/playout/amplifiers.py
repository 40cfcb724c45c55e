"""The power and zone switches that one source of sound is holding on."""

import asyncio
import math
from collections.abc import Iterable, Mapping
from gettext import gettext as _

from drivers.errors import DeviceFault
from elms.model.device import Device, Switch
from elms.playout.pacing import monotonic
from elms.playout.relay import RelayPlayer


def switches_of(device: Device) -> list[Switch]:
    return [switch for switch in (device.zone, device.amplifier) if switch]


class Amplifiers:
    def __init__(self, relays: Mapping[str, RelayPlayer]) -> None:
        """`relays` follows the device list as it changes."""
        self._relays = relays
        self._held: dict[Switch, RelayPlayer] = {}

    async def switch_on(self, devices: Iterable[Device]) -> None:
        """For these and no others. Returns when they are warm, or have failed."""
        devices = list(devices)
        wanted = {
            switch: self._relays[switch.relay_id]
            for device in devices
            for switch in switches_of(device)
            if switch.relay_id in self._relays
        }
        boards = {self._relays.get(switch.relay_id) for switch in (*self._held, *wanted)}
        self._hold(wanted)
        await asyncio.gather(*(board.attend() for board in boards if board))
        warm_at = (self._on_since(it.amplifier) + it.warm_up for it in devices if it.amplifier)
        if (wait := max(filter(math.isfinite, warm_at), default=0) - monotonic()) > 0:
            await asyncio.sleep(wait)

    async def read_back(self) -> None:
        """So that `trouble` knows whether they stayed on."""
        boards = {self._relays.get(switch.relay_id) for switch in self._held}
        await asyncio.gather(*(board.read_back() for board in boards if board))

    def switch_off(self) -> None:
        self._hold({})

    def trouble(self, device: Device, on_since: float | None = None) -> Exception | None:
        """Why `device` cannot be heard, or may not have been ever since a given moment."""
        for switch in switches_of(device):
            board = self._relays.get(switch.relay_id)
            if board is None or board.error:
                cause = board.error if board else _("it cannot be used")
            elif on_since is not None and self._on_since(switch) > on_since:
                cause = _("it did not stay on")
            else:
                continue
            message = _("the amplifier's relay {relay}: {cause}")
            return DeviceFault(message.format(relay=switch.relay_id, cause=cause))
        return None

    def _hold(self, wanted: dict[Switch, RelayPlayer]) -> None:
        for switch, board in wanted.items():
            board.claim(switch.channel)
        for switch, board in self._held.items():
            board.release(switch.channel)
        self._held = wanted

    def _on_since(self, switch: Switch) -> float:
        board = self._held.get(switch)
        return board.on_since(switch.channel) if board else math.inf
