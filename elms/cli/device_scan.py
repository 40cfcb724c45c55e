"""`elms device scan`."""

import os
import re
import sys
from gettext import gettext as _
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import aside, print_json, print_rows, print_table, say
from elms.errors import ElmsError

if TYPE_CHECKING:
    from drivers.links.address import Address
    from drivers.scan import Found
    from elms.config import Settings
    from elms.model.device import Device

commands = typer.Typer()


@commands.command(help=_("List the serial ports, or find the devices on one with status queries."))
def scan(
    port: Annotated[str | None, Argument(help=_("Such as /dev/ttyUSB0."))] = None,
    bauds: Annotated[
        list[int] | None,
        Option("--baud", min=300, max=4_000_000, help=_("The default is the six usual rates.")),
    ] = None,
    units: Annotated[str, Option(help=_("The bus addresses to ask, such as 1-8,16."))] = "1-8",
    timeout: Annotated[
        float, Option(min=0.01, max=10, metavar="SECONDS", help=_("For each answer."))
    ] = 0.15,
    as_json: context.AsJson = False,
) -> None:
    import asyncio

    from drivers.errors import LinkDown, WiringError

    if port is None:
        _list_ports(as_json)
        return
    settings = context.settings_or_defaults()
    try:
        address, numbers = _address(port), _numbers(units)
        listed = _listed_unless_busy(settings, address)
        found = asyncio.run(_probe(address, bauds, numbers, timeout))
    except (LinkDown, WiringError) as error:
        raise ElmsError(str(error)) from None
    rows = _rows(found, address, settings, listed)
    if as_json:
        print_json(rows)
    if not found:
        raise ElmsError(_("nothing answers: check the power, swap A and B, or try other --units"))
    if not as_json:
        print_rows(rows)
        _advise(found)


def _list_ports(as_json: bool) -> None:
    from drivers.scan import serial_ports

    ports = serial_ports()
    if as_json:
        print_json([vars(each) for each in ports])
    elif ports:
        print_table((_("Port"), _("Node"), _("Adapter")), (list(vars(it).values()) for it in ports))
        say(_("To find the devices on one: elms device scan PORT"))
    else:
        say(_("There are no serial ports. Is the adapter plugged in?"))


def _address(port: str) -> "Address":
    from drivers.links.address import Address
    from drivers.scan import stable_name

    address = Address.parse(port if "://" in port else f"serial://{port}")
    if address.scheme != "serial":
        raise typer.BadParameter(_("only a serial port of this machine can be scanned"))
    path = os.path.abspath(address.target)  # noqa: PTH100 - a stable name is a link, and must stay
    return Address("serial", stable_name(path), address.parameters)


def _numbers(units: str) -> list[int]:
    from elms.formats.device_list.cells import plain

    numbers: list[int] = []
    for part in plain(units).replace(" ", "").split(","):
        match = re.fullmatch("([0-9]{1,3})(?:[-~]([0-9]{1,3}))?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= 254:
            message = _("give units from 1 to 254, such as 1-8,16")
            raise typer.BadParameter(message, param_hint="--units")
        numbers += range(first, last + 1)
    return list(dict.fromkeys(numbers))


def _listed_unless_busy(settings: "Settings", address: "Address") -> "list[Device]":
    """The gateway may have let go of a port for a moment, and must find it free again."""
    from elms import presence
    from elms.operations.inventory import listed

    if not settings.path.exists():
        return []
    with context.open_site() as site:
        devices = [device for device, _state in listed(site)]
    user = next((each for each in devices if _is_on(each, address)), None)
    if user and presence.running(settings.gateway.data):
        message = _("the gateway is using {port}: stop it first, or run elms device test {id}")
        raise ElmsError(message.format(port=address.target, id=user.id))
    return devices


def _is_on(device: "Device", port: "Address") -> bool:
    from drivers.links.address import Address

    own = Address.parse(device.link)
    return own.scheme == "serial" and os.path.realpath(own.target) == os.path.realpath(port.target)


async def _probe(
    address: "Address", bauds: list[int] | None, units: list[int], timeout: float
) -> "list[Found]":
    """A bus has one speed, so the first at which anything answers is the last to be tried."""
    from functools import partial

    from drivers import scan
    from drivers.links.serial_line import LineOptions
    from elms.cli.progress_bar import progress_bar

    own = [LineOptions.parse(address.parameters, "link").baud] * ("baud" in address.parameters)
    for baud in bauds or own or scan.BAUDS:
        title = _("Asking at {baud} baud").format(baud=baud)
        if not sys.stderr.isatty():
            aside(title)
        with progress_bar() as bar:
            asked = partial(bar.advance, bar.add_task(title, total=len([*scan.questions(units)])))
            if found := [each async for each in scan.scan(address, baud, units, timeout, asked)]:
                return found
    return []


def _rows(
    found: "list[Found]", address: "Address", settings: "Settings", listed: "list[Device]"
) -> list[dict[str, str]]:
    from itertools import count
    from urllib.parse import quote, urlencode

    from drivers.registry import driver_class
    from elms.formats.device_list import row_of
    from elms.model.device import Device, DeviceType

    taken = {device.id for device in listed}
    free_ids = (it for n in count(1) if (it := f"{settings.gateway.code}{n:06}") not in taken)
    here = {(it.driver, it.unit or 1): it for it in listed if _is_on(it, address)}
    rows = []
    for each in found:
        parameters = urlencode({**address.parameters, "baud": each.baud})
        link = f"serial://{quote(address.target, safe='/:')}?{parameters}"
        kind = DeviceType(driver_class(each.driver).type)
        # One that is on the list already keeps its row, so that an import only corrects it.
        known = here.get((each.driver, each.unit or 1))
        device = known or Device(next(free_ids), kind, each.driver, link, each.unit)
        rows.append(row_of(device) | {"link": link})
    return rows


def _advise(found: "list[Found]") -> None:
    drivers = {each.driver for each in found}
    if "syn6658" in drivers:
        aside(_("An XFS5152 answers as a SYN6658 does: if the chip says so, write xfs5152."))
    if "modbus-led" in drivers:
        aside(_("If a Modbus board is a relay, write relay and modbus-relay."))
    aside(_("Save the rows, fill in area, lon and lat, and run: elms device import FILE"))
