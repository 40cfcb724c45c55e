"""What became of alerts on devices, and of the devices themselves."""

from dataclasses import dataclass

from elms.model.alert import AlertKey
from elms.model.device import DeviceStatus, DeviceType


@dataclass(frozen=True, slots=True)
class Delivery:
    """What one device made of one alert. It exists once that has confirmed, or failed."""

    key: AlertKey
    device_id: str
    tried_at: float
    # The first confirmation. Once given it stands, whatever happens to the device later.
    confirmed_at: float | None = None
    trouble: str = ""
    # How often a loudspeaker has played it since it last came into force, and when it last did.
    plays: int = 0
    played_at: float | None = None


@dataclass(frozen=True, slots=True)
class Health:
    device_id: str
    status: DeviceStatus
    since: float
    trouble: str = ""
    # The alerts in its loop that it has confirmed. Empty unless it is online.
    playing: tuple[AlertKey, ...] = ()


@dataclass(frozen=True)
class Audience:
    """The devices of one type that an alert is meant for, whether or not it gets to play."""

    key: AlertKey
    device_type: DeviceType
    device_ids: frozenset[str]
    # When it first plays on any of them. None if, as things stand, it never will.
    due_at: float | None = None
    ended: bool = False


@dataclass(frozen=True)
class Count:
    total: int
    confirmed: int
    settled: int
