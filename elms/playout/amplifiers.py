"""The power and zone switches that one source of sound is holding on."""

import asyncio
import math
from collections.abc import Iterable, Mapping
from gettext import gettext as _

from drivers.clock import monotonic
from drivers.errors import DeviceFault
from elms.model.device import Device, Switch
from elms.playout.relay import RelayPlayer


class Amplifiers:
    def __init__(self, relays: Mapping[str, RelayPlayer]) -> None:
        """`relays` follows the device list as it changes."""
        self._relays = relays
        self._held: dict[Switch, RelayPlayer] = {}

    async def switch_on(self, devices: Iterable[Device]) -> None:
        """For these and no others. Returns when they are warm, or have failed."""
        devices = list(devices)
        wanted = self._wanted(devices)
        boards = {self._relays.get(switch.relay_id) for switch in (*self._held, *wanted)}
        self._hold(wanted)
        await asyncio.gather(*(board.attend() for board in boards if board))
        warm_at = (self._on_since(it.amplifier) + it.warm_up for it in devices if it.amplifier)
        if (wait := max(filter(math.isfinite, warm_at), default=0) - monotonic()) > 0:
            await asyncio.sleep(wait)

    def switch_on_at_once(self, devices: Iterable[Device]) -> float:
        """Waits for no board and no warm-up. Gives the moment by which all should be warm."""
        devices, now = list(devices), monotonic()
        self._hold(self._wanted(devices))
        warm_at = (
            min(self._on_since(it.amplifier), now) + it.warm_up for it in devices if it.amplifier
        )
        return max(warm_at, default=now)

    async def read_back(self) -> None:
        """So that `trouble` knows whether they stayed on."""
        boards = {self._relays.get(switch.relay_id) for switch in self._held}
        await asyncio.gather(*(board.read_back() for board in boards if board))

    def switch_off(self) -> None:
        self._hold({})

    def trouble(self, device: Device, on_since: float | None = None) -> Exception | None:
        """Why `device` cannot be heard, or may not have been ever since a given moment."""
        for switch in device.switches:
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

    def _wanted(self, devices: Iterable[Device]) -> dict[Switch, RelayPlayer]:
        switches = (switch for device in devices for switch in device.switches)
        return {it: self._relays[it.relay_id] for it in switches if it.relay_id in self._relays}

    def _hold(self, wanted: dict[Switch, RelayPlayer]) -> None:
        for switch, board in wanted.items():
            board.claim(switch.channel)
        for switch, board in self._held.items():
            board.release(switch.channel)
        self._held = wanted

    def _on_since(self, switch: Switch) -> float:
        board = self._held.get(switch)
        return board.on_since(switch.channel) if board else math.inf
