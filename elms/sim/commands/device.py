"""`elms sim device`."""

import shlex
from gettext import gettext as _
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import print_rows, say
from elms.errors import ElmsError

if TYPE_CHECKING:
    from elms.config import Settings
    from elms.model.device import Device
    from elms.sim.devices import EmulatedDevices

commands = typer.Typer()

# In the county of the usual settings, for the row to import as it is.
_POINT = 114.127, 31.5612


@commands.command(
    help=_(
        "Emulate a device of any driver, or all of a device list. It prints the rows to import,"
        " then what each device plays. Faults can also be switched at its prompt."
    )
)
def device(
    what: Annotated[
        str, Argument(metavar="DRIVER|FILE", help=_("Such as onbon-bx, or devices.csv."))
    ],
    link: Annotated[
        str | None, Option(help=_("Such as tcp://127.0.0.1:5005 or serial:///tmp/tty0."))
    ] = None,
    units: Annotated[
        list[int] | None, Option("--unit", min=0, help=_("Repeat it for several on one bus."))
    ] = None,
    first_id: Annotated[str | None, Option("--id", help=_("The id in the first row."))] = None,
    options: Annotated[str, Option(help=_("The emulator's own: key=value;key=value"))] = "",
    out: Annotated[Path | None, Option(metavar="FILE", help=_("Also write the rows here."))] = None,
    record: Annotated[
        Path | None, Option(metavar="FOLDER", help=_("Keep what horns play, as WAV files."))
    ] = None,
    gateway: Annotated[
        str | None, Option(metavar="HOST:PORT", help=_("For modems to call, if not [dtu] listen."))
    ] = None,
    silent: Annotated[bool, Option("--silent", help=_("Hear and answer nothing."))] = False,
    late: Annotated[
        float, Option(min=0, max=3600, metavar="SECONDS", help=_("Hold each answer back."))
    ] = 0,
    split: Annotated[bool, Option("--split", help=_("Answer a few bytes at a time."))] = False,
    corrupt: Annotated[bool, Option("--corrupt", help=_("Damage every answer."))] = False,
    echo: Annotated[bool, Option("--echo", help=_("Echo as some RS-485 adapters do."))] = False,
    power_cut: Annotated[
        float | None, Option(min=1, metavar="SECONDS", help=_("Cut the power this often."))
    ] = None,
) -> None:
    import asyncio

    from drivers.errors import WiringError
    from elms.sim.device_prompt import Prompt, switch
    from elms.sim.devices import EmulatedDevices

    settings = context.settings_or_defaults()
    faults = {"silent": silent, "late": late, "split": split, "corrupt": corrupt, "echo": echo}
    is_list = Path(what).is_file() or bool(Path(what).suffix)
    if is_list and (link or units or first_id or options):
        raise typer.BadParameter(_("a list gives the links, units, ids and options itself"))

    async def run() -> None:
        async with EmulatedDevices(Path(), gateway or _dial_in(settings), record) as rack:
            if is_list:
                await rack.mount_listed(listed := _listed(Path(what), settings))
            else:
                listed = _new(what, link or rack.usual_link(what), units, first_id, settings)
                await rack.mount_new(listed, _options(options))
            for each in rack.mounted:
                for fault, value in faults.items():
                    switch(each, fault, value)
            _introduce(rack, listed if is_list else [], out)
            await Prompt(rack.mounted, say).run(power_cut)

    try:
        asyncio.run(run())
    except WiringError as error:
        raise ElmsError(str(error)) from None


def _listed(path: Path, settings: "Settings") -> "list[Device]":
    from elms.formats.device_list import BadList, read_list

    listing = read_list(path, settings.gateway.code)
    if listing.problems:
        raise BadList(path, listing.problems)
    if not listing.devices:
        raise ElmsError(_("{path} lists no devices").format(path=path))
    return listing.devices


def _new(
    driver: str, link: str, units: list[int] | None, first_id: str | None, settings: "Settings"
) -> "list[Device]":
    from drivers.registry import driver_class, driver_names
    from elms.model.device import Device, DeviceType

    kind, areas = DeviceType(driver_class(driver).type), (settings.gateway.area,)
    # Each driver has numbers of its own, so that the rows of several emulators can share a list.
    usual = f"{settings.gateway.code}9{driver_names().index(driver):02}001"
    if not (first_id := first_id or usual).isdecimal():
        raise typer.BadParameter(_("must be digits"), param_hint="--id")
    bus: list[int | None] = [*dict.fromkeys(units)] if units else [None]
    ids = (f"{int(first_id) + step:0{len(first_id)}}" for step in range(len(bus)))
    return [
        Device(each, kind, driver, link, unit, areas, *_POINT, _("emulator"))
        for each, unit in zip(ids, bus, strict=True)
    ]


def _options(written: str) -> dict[str, str]:
    from elms.formats.device_list.cells import options

    try:
        return options(written) if written else {}
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--options") from None


def _dial_in(settings: "Settings") -> str | None:
    from drivers.links.address import split_host
    from elms.sim.devices import LOOPBACK

    if settings.dtu is None:
        return None
    host, port = split_host(settings.dtu.listen)
    return f"{LOOPBACK}:{port}" if host in ("0.0.0.0", "::") else settings.dtu.listen


def _introduce(rack: "EmulatedDevices", listed: "list[Device]", out: Path | None) -> None:
    from elms.formats.device_list import row_of, write_list

    devices = [each.device for each in rack.mounted]
    if out:
        write_list(out, devices)
    if set(map(repr, devices)) == set(map(repr, listed)):
        say(_("Every device of the list is emulated on its own link."))
    else:
        say(
            _("Rows to import, which {path} holds:").format(path=out)
            if out
            else _("Rows to import:")
        )
        print_rows([row_of(device) for device in devices])
    for name, value in rack.environment.items():
        say(_("For elms to see the sound card, run it with:"))
        say(f"export {name}={shlex.quote(value)}")
    say(_("Ready. Ctrl-C ends it."))
