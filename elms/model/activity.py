"""What a device may be playing just now, as far as playout knows."""

from dataclasses import dataclass

from elms.model.alert import AlertKey
from elms.model.device import Device


@dataclass(frozen=True, slots=True)
class Activity:
    """What one controller may be playing. It outlasts a restart, as a screen's text does."""

    device: Device
    # When `playing` or `channels` last changed.
    changed_at: float = 0
    # What may be on the screen, or coming out of the loudspeaker.
    playing: tuple[AlertKey, ...] = ()
    # A relay's channels that were switched on for a loudspeaker, and have not been seen off.
    channels: tuple[int, ...] = ()
    # Of the alerts in its loop that it has not confirmed: those that it has begun, and the rest.
    begun: tuple[AlertKey, ...] = ()
    queued: tuple[AlertKey, ...] = ()

    @property
    def is_idle(self) -> bool:
        return not (self.playing or self.channels)

    @property
    def is_empty(self) -> bool:
        return self.is_idle and not (self.begun or self.queued)


def endpoint_of(device: Device) -> str:
    """Names the controller at the end of the wire, whatever its id, options or baud rate."""
    wire, host = device.link.partition("?")[0], device.options.get("host", "")
    # Loudspeakers that share a sound have nothing else to tell them apart.
    member = device.id if wire.startswith(("audio:", "rtp:")) else ""
    return f"{device.type} {device.driver} {wire} {device.unit or 1} {host} {member}".rstrip()
