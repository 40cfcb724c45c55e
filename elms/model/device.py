"""A screen, loudspeaker or relay board, and what we know of its state."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from gettext import gettext as _
from typing import NamedTuple, Self

from elms.model.area import Point, prefix_of

YES = frozenset({"yes", "y", "true", "on", "1", "是"})
NO = frozenset({"no", "n", "false", "off", "0", "否"})

# Options that the gateway acts on itself. All others go to the driver.
GATEWAY_OPTIONS = frozenset(
    {"test", "poll", "amplifier", "zone", "warm_up", "threshold", "lift", "reset_input"}
)
GATEWAY_OPTIONS |= {"host"}
DEFAULT_WARM_UP = 2.0


def checked_host(name: str) -> str:
    if not re.fullmatch(r"[\w.:-]{1,253}", name):
        raise ValueError(_("{name} is not the name of a host").format(name=repr(name)))
    return name.lower()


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

    def __str__(self) -> str:
        return f"{self.relay_id}:{self.channel}"


@dataclass(frozen=True, slots=True)
class Device:
    """One row of the device list. Properties that read `options` raise ValueError on a bad one."""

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
    def place(self) -> Point | None:
        return None if self.lon is None or self.lat is None else (self.lon, self.lat)

    def lies_in(self, code: str) -> bool:
        return any(own.startswith(prefix_of(code)) for own in self.areas)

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
    def host(self) -> str | None:
        """The one host of a cluster that may drive it."""
        return checked_host(self.options["host"]) if "host" in self.options else None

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

    @property
    def switches(self) -> list[Switch]:
        return [switch for switch in (self.zone, self.amplifier) if switch]

    @property
    def threshold(self) -> float | None:
        """The least intensity of an earthquake that concerns it."""
        if "threshold" not in self.options:
            return None
        return self._number("threshold", 1, 12, _("{name}={value}: give {least} to {most}"))

    @property
    def lift(self) -> int | None:
        """The channel that a relay's own options give to a lift."""
        return None if self.options.get("lift", "").lower() in NO else self._channel("lift")

    @property
    def reset_input(self) -> int | None:
        return self._channel("reset_input")

    def _channel(self, name: str) -> int | None:
        if (value := self.options.get(name)) is None:
            return None
        if value.isdecimal() and len(value) <= 2 and int(value):
            return int(value)
        message = _("{name}={value}: give its number on the board, from 1")
        raise ValueError(message.format(name=name, value=value))

    def _switch(self, name: str) -> Switch | None:
        return Switch.parse(self.options[name]) if name in self.options else None

    def _seconds(self, name: str, least: int, most: int) -> float | None:
        if name not in self.options:
            return None
        return self._number(name, least, most, _("{name}={value}: give {least} to {most} seconds"))

    def _number(self, name: str, least: int, most: int, message: str) -> float:
        value = self.options[name]
        if value.replace(".", "", 1).isdecimal() and least <= float(value) <= most:
            return float(value)
        raise ValueError(message.format(name=name, value=value, least=least, most=most))
