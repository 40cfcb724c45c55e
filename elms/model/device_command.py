"""Something that a technician asks of a device, which only playout can reach."""

from dataclasses import dataclass
from enum import StrEnum


class DeviceAction(StrEnum):
    """What a device command asks for."""

    BRIGHTNESS = "brightness"  # percent
    VOLUME = "volume"  # percent
    POWER = "power"  # 1 or 0
    CLOCK = "clock"
    POLL = "poll"
    # Write the link's bytes to `trace_file` for as long as the command stands.
    TRACE = "trace"


@dataclass(frozen=True)
class DeviceCommand:
    """A request to playout to adjust, poll or trace one device."""

    id: int
    device_id: str
    action: DeviceAction
    value: int
    # Whoever asked has gone by then, and must not be obeyed later.
    deadline: float
    # None until it has been run, then empty for success.
    trouble: str | None = None

    @property
    def trace_file(self) -> str:
        """In the store's `run_folder`."""
        return f"trace-{self.id}.txt"
