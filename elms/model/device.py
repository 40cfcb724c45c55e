"""A screen, loudspeaker or relay board, and what we know of its state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from gettext import gettext as _
from typing import NamedTuple, Self

YES = frozenset({"yes", "y", "true", "on", "1", "是"})
NO = frozenset({"no", "n", "false", "off", "0", "否"})

# Options that the gateway acts on itself. All others go to the driver.
GATEWAY_OPTIONS = frozenset({"test", "poll", "amplifier", "zone", "warm_up"})
DEFAULT_WARM_UP = 2.0


class DeviceType(StrEnum):
    LED = "led"
    SPEAKER = "speaker"
    RELAY = "relay"


class DeviceStatus(IntEnum):
    """QX/T 625 table 7, deviceStatus."""

    ONLINE = 0
    OFFLINE = 1
    NO_ANSWER = 2
    FAULT = 3
    SWITCHED_OFF = 4
    UNVERIFIED = 5


class Switch(NamedTuple):
    """One channel of a relay board, written `RELAY-ID:CHANNEL`."""

    relay_id: str
    channel: int

    @classmethod
    def parse(cls, text: str) -> Self:
        relay_id, colon, channel = (part.strip() for part in text.partition(":"))
        if not relay_id or (colon and not channel.isdecimal()):
            raise ValueError(_("{text} is not RELAY-ID:CHANNEL").format(text=repr(text)))
        return cls(relay_id, int(channel or 1))


@dataclass(frozen=True, slots=True)
class Device:
    """The properties that read `options` raise ValueError where one is written wrongly."""

    id: str
    type: DeviceType
    driver: str
    link: str
    unit: int | None = None
    # More than one for a device in a development zone, or under a code that has been retired.
    areas: tuple[str, ...] = ()
    lon: float | None = None
    lat: float | None = None
    address: str = ""
    options: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def driver_options(self) -> dict[str, str]:
        return {name: value for name, value in self.options.items() if name not in GATEWAY_OPTIONS}

    @property
    def takes_part_in_drills(self) -> bool:
        value = self.options.get("test", "no").lower()
        if value not in YES | NO:
            raise ValueError(_("test={value}: write yes or no").format(value=value))
        return value in YES

    @property
    def poll_interval(self) -> float | None:
        return self._seconds("poll", 1, 3600)

    @property
    def warm_up(self) -> float:
        seconds = self._seconds("warm_up", 0, 60)
        return DEFAULT_WARM_UP if seconds is None else seconds

    @property
    def amplifier(self) -> Switch | None:
        return self._switch("amplifier")

    @property
    def zone(self) -> Switch | None:
        return self._switch("zone")

    def _switch(self, name: str) -> Switch | None:
        return Switch.parse(self.options[name]) if name in self.options else None

    def _seconds(self, name: str, least: int, most: int) -> float | None:
        if (value := self.options.get(name)) is None:
            return None
        if value.replace(".", "", 1).isdecimal() and least <= float(value) <= most:
            return float(value)
        message = _("{name}={value}: give {least} to {most} seconds")
        raise ValueError(message.format(name=name, value=value, least=least, most=most))
