"""Relay channels that stay closed until a person resets them (DB42/T 2360, 6.7 and 6.9)."""

from collections.abc import Collection
from dataclasses import dataclass

from elms.model.device import Device, DeviceType, Switch

# 8.8.2
LONG_PRESS = 10.0


@dataclass(frozen=True)
class Latch:
    switch: Switch
    # What closed it, such as an alert's id. After a reset the same cause cannot close it again.
    cause: str
    closed_at: float
    reset_at: float | None = None
    # When the board showed the state that is now wanted of it.
    confirmed_at: float | None = None

    @property
    def is_closed(self) -> bool:
        return self.reset_at is None


def lifts(devices: Collection[Device]) -> dict[Switch, Device]:
    """A board that no loudspeaker uses is there for a lift, on channel 1, unless it says not."""
    speakers = (each for each in devices if each.type is DeviceType.SPEAKER)
    used = {switch.relay_id for speaker in speakers for switch in speaker.switches}
    found = {}
    for device in devices:
        if device.type is DeviceType.RELAY:
            is_spare = "lift" not in device.options and device.id not in used
            if channel := 1 if is_spare else device.lift:
                found[Switch(device.id, channel)] = device
    return found


class Button:
    """A reset switch, looked at from time to time."""

    def __init__(self) -> None:
        # One that is jammed, or wired the wrong way round, must not release a lift.
        self._was_released = False
        self._pressed_at: float | None = None

    def is_long_press(self, is_pressed: bool, now: float) -> bool:
        if not is_pressed:
            self._was_released, self._pressed_at = True, None
        elif self._was_released and self._pressed_at is None:
            self._pressed_at = now
        return self._pressed_at is not None and now - self._pressed_at >= LONG_PRESS
