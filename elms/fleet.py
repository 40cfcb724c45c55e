"""From the device list to drivers, and what is wrong with the list taken as a whole."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from gettext import gettext as _
from pathlib import Path
from typing import Any

from drivers.contract import Driver, Relay, Speaker
from drivers.errors import WiringError
from drivers.links.address import Address
from drivers.links.dial_in import DialInSettings
from drivers.links.pool import Links
from drivers.registry import driver_class
from drivers.wiring import Wiring
from elms.model.device import Device, DeviceType, Switch

DriverSettings = Mapping[str, Mapping[str, Any]]

# The unit that every controller of a make answers to, whatever its own.
_ANY_UNIT = {"onbon-bx": 0xFFFE, "cpower": 0xFF}
# Each would take another's frames for its own.
_SPEECH_CHIPS = dict.fromkeys(["syn6288", "syn6658", "xfs5152"], "speech chip")
_SPEAKER_OPTIONS = ("amplifier", "zone", "warm_up")
_RELAY_OPTIONS = ("lift", "reset_input")


def build_driver(
    device: Device, links: Links, driver_settings: DriverSettings, folder: Path
) -> Driver:
    """Opens nothing. Raises WiringError."""
    kind = driver_class(device.driver)
    if kind.type != device.type:
        message = _("the driver {driver} is for the type {wanted}, not {type}")
        raise WiringError(
            "driver", message.format(driver=device.driver, wanted=kind.type, type=device.type)
        )
    address, settings = Address.parse(device.link), driver_settings.get(device.driver, {})
    wiring = Wiring(device.id, address, device.unit, device.driver_options, settings, folder)
    return kind(wiring, links)


def check_fleet(
    devices: Sequence[Device],
    driver_settings: DriverSettings,
    folder: Path,
    dial_in: DialInSettings | None,
) -> list[tuple[str, str, str]]:
    """Every fault, as (device id, column, cause). Of two that clash, the later is named."""
    links, buses = Links(dial_in=dial_in), _Buses()
    faults: list[tuple[str, str, str]] = []
    channels: dict[str, int] = {}
    for device in devices:
        try:
            driver = build_driver(device, links, driver_settings, folder)
            if isinstance(driver, Relay):
                channels[device.id] = driver.channels
            if driver.wiring.address.scheme == "dtu" and dial_in is None:
                cause = _("nothing can dial in: set [dtu] listen in the settings file")
                faults.append((device.id, "link", cause))
            buses.join(device, driver)
        except WiringError as error:
            faults.append((device.id, error.column, str(error)))
    types = {device.id: device.type for device in devices}
    for device in devices:
        faults += ((device.id, "options", cause) for cause in _options(device, types, channels))
    return faults + list(_lift_faults(devices, channels))


class _Buses:
    """Who is on each wire. `join` raises WiringError for a device that cannot be there too."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[Device, Driver]] = {}
        self._units: dict[tuple[str, str], dict[int | None, str]] = {}

    def join(self, device: Device, driver: Driver) -> None:
        if isinstance(driver, Speaker) and driver.shares_sound:
            return
        wire = _wire_of(driver)
        if driver.wiring.address.scheme == "serial":  # each host of a cluster has its own ttyUSB0
            wire += "@" + device.options.get("host", "").lower()
        first, its_driver = self._first.setdefault(wire, (device, driver))
        if its_driver is not driver:
            _check_sharing(device, driver, first, its_driver)
        units = self._units.setdefault((wire, _protocol_of(device)), {})
        _check_unit(device, driver, units)
        units[driver.unit] = device.id


def _check_sharing(device: Device, driver: Driver, other: Device, its_driver: Driver) -> None:
    ours, theirs = driver.wiring.address, its_driver.wiring.address
    if not (driver.shares_link and its_driver.shares_link):
        message = _("{other} is on {link} too, and {driver} needs a link to itself")
        alone = (other if driver.shares_link else device).driver
        raise WiringError("link", message.format(other=other.id, link=ours, driver=alone))
    if ours.scheme == "serial" and ours != theirs:  # a port can be opened only once
        message = _("{link} is the same port as {theirs} of {other}: write both alike")
        raise WiringError("link", message.format(link=ours, theirs=theirs, other=other.id))


def _check_unit(device: Device, driver: Driver, taken: Mapping[int | None, str]) -> None:
    unit, link, anybody = driver.unit, driver.wiring.address, _ANY_UNIT.get(device.driver)
    if unit is None and unit in taken:
        message = _("{other} is on {link} too, and nothing tells the two apart")
        raise WiringError("link", message.format(other=taken[unit], link=link))
    if unit in taken:
        message = _("{other} is unit {unit} on {link} too")
        raise WiringError("unit", message.format(other=taken[unit], unit=unit, link=link))
    if taken and anybody is not None and (unit == anybody or anybody in taken):
        message = _("{other} is on {link} too, and every card answers to unit {unit}")
        other = next(iter(taken.values()))
        raise WiringError("unit", message.format(other=other, link=link, unit=anybody))


def _protocol_of(device: Device) -> str:
    """Units clash only within a protocol: a device drops frames that are not in its own.

    So an Onbon card and a Modbus board may both be unit 1, but not a Modbus screen and relay.
    """
    return (
        "modbus" if "modbus" in device.driver else _SPEECH_CHIPS.get(device.driver, device.driver)
    )


def _wire_of(driver: Driver) -> str:
    """One name for all the ways to write a link."""
    address = driver.port.link.address if driver.port else driver.wiring.address
    with suppress(ValueError):
        if address.scheme == "serial":
            return os.path.realpath(address.target)
        if address.scheme in ("tcp", "socket", "rfc2217"):
            host, port = address.host_and_port()
            return f"{host.lower()}:{port}"
    return str(address)


def _options(
    device: Device, types: Mapping[str, DeviceType], channels: Mapping[str, int]
) -> Iterator[str]:
    """The faults in the options that the gateway acts on itself."""
    names = ["takes_part_in_drills", "poll_interval", "host", "threshold"]
    if device.type is DeviceType.RELAY:
        names += _RELAY_OPTIONS
    elif misplaced := [name for name in _RELAY_OPTIONS if name in device.options]:
        yield _("only a relay has {names}").format(names=", ".join(misplaced))
    if device.type is DeviceType.SPEAKER:
        names += _SPEAKER_OPTIONS
    elif misplaced := [name for name in _SPEAKER_OPTIONS if name in device.options]:
        yield _("only a loudspeaker has {names}").format(names=", ".join(misplaced))
    for name in names:
        try:
            if isinstance(value := getattr(device, name), Switch):
                _check_switch(name, value, types, channels)
        except ValueError as error:
            yield str(error)


def _lift_faults(
    devices: Sequence[Device], channels: Mapping[str, int]
) -> Iterator[tuple[str, str, str]]:
    """A warning read aloud must never send a lift to the ground floor."""
    lifts: set[Switch] = set()
    for device in (each for each in devices if each.id in channels):
        with suppress(ValueError):  # `_options` has named it
            if (channel := device.lift) and device.place is None:
                yield device.id, "lon", _("a lift needs a position")
            if channel and channel > (most := channels[device.id]):
                message = _("lift={channel}: this board has channels 1 to {most}")
                yield device.id, "options", message.format(channel=channel, most=most)
            lifts |= {Switch(device.id, channel)} if channel else set()
    for device in devices:
        with suppress(ValueError):
            for switch in lifts.intersection(device.switches):
                yield device.id, "options", _("{switch} is a lift's channel").format(switch=switch)


def _check_switch(
    name: str, switch: Switch, types: Mapping[str, DeviceType], channels: Mapping[str, int]
) -> None:
    relay, channel = switch
    # A relay whose driver could not be built has a fault of its own already.
    most = channels.get(relay)
    if relay not in types:
        message = _("{name}: there is no device {relay}")
    elif types[relay] is not DeviceType.RELAY:
        message = _("{name}: {relay} is not a relay")
    elif most is not None and not 1 <= channel <= most:
        message = _("{name}: {relay} has channels 1 to {most}, not {channel}")
    else:
        return
    raise ValueError(message.format(name=name, relay=relay, most=most, channel=channel))
