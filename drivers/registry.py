"""Drivers and emulators by name. Other packages add theirs through entry points."""

from functools import cache
from gettext import gettext as _
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import TYPE_CHECKING, cast

from drivers.contract import Driver
from drivers.errors import WiringError

if TYPE_CHECKING:
    from drivers.emulators.base import Emulator

# Named rather than imported, so that a site loads only the libraries that its devices need.
# Each emulator is the class of that name under drivers.emulators.
_BUILT_IN = {
    "onbon-bx": ("screens.onbon:OnbonScreen", "onbon:OnbonCard"),
    "modbus-led": ("screens.modbus_led:ModbusScreen", "modbus_led:ModbusLedBoard"),
    "huidu": ("screens.huidu:HuiduScreen", "huidu:HuiduCard"),
    "cpower": ("screens.cpower:CPowerScreen", "cpower:CPowerCard"),
    "syn6288": ("speakers.chip:Syn6288Speaker", "chip:Syn6288Chip"),
    "syn6658": ("speakers.chip:Syn6658Speaker", "chip:Syn6658Chip"),
    "xfs5152": ("speakers.chip:Xfs5152Speaker", "chip:Xfs5152Chip"),
    "soundcard": ("speakers.soundcard:SoundCardSpeaker", "soundcard:SoundCard"),
    "rtp": ("speakers.rtp:RtpSpeaker", "rtp:RtpHorn"),
    "gdj089": ("speakers.gdj089:Gdj089Speaker", "gdj089:Gdj089Terminal"),
    "modbus-relay": ("relays.modbus_relay:ModbusRelay", "modbus_relay:ModbusRelayBoard"),
}


@cache
def _plugins(group: str) -> dict[str, str]:
    return {point.name: point.value for point in entry_points(group=group)}


def driver_names() -> list[str]:
    return [*_BUILT_IN, *sorted(_plugins("elms.drivers").keys() - _BUILT_IN.keys())]


@cache
def driver_class(name: str) -> type[Driver]:
    built_in = {key: f"drivers.{driver}" for key, (driver, _emulator) in _BUILT_IN.items()}
    return cast(type[Driver], _load(name, _plugins("elms.drivers") | built_in))


@cache
def emulator_class(name: str) -> "type[Emulator]":
    built_in = {key: f"drivers.emulators.{paths[1]}" for key, paths in _BUILT_IN.items()}
    return cast("type[Emulator]", _load(name, _plugins("elms.emulators") | built_in))


def _load(name: str, known: dict[str, str]) -> object:
    if name not in known:
        message = _("unknown driver {name} (known: {known})")
        raise WiringError("driver", message.format(name=name, known=", ".join(known)))
    try:
        return resolve_name(known[name])
    except (ImportError, AttributeError) as error:
        message = _("the driver {name} cannot be loaded: {error}")
        raise WiringError("driver", message.format(name=name, error=error)) from error
