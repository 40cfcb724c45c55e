"""`elms device`: keeping the device list."""

from gettext import gettext as _
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import iso, print_json, print_table, say
from elms.errors import ElmsError

if TYPE_CHECKING:
    from elms.model.delivery import Health
    from elms.model.device import Device
    from elms.operations.inventory import Changes

commands = typer.Typer()

Datum = Annotated[
    Literal["wgs84", "gcj02", "bd09"],
    Option(
        case_sensitive=False,
        help=_("The map that points came from: gcj02 for Amap or Tencent, bd09 for Baidu."),
    ),
]
Status = Literal["online", "offline", "no-answer", "fault", "switched-off", "unverified", "unknown"]
Table = Annotated[Path, Argument(metavar="FILE", help=_("A .csv or .xlsx file to write."))]
Chinese = Annotated[bool, Option("--chinese", help=_("Write the headings in Chinese."))]
DeviceId = Annotated[str, Argument(metavar="ID", help=_("Our platform code and six digits."))]
Kind = Annotated[str | None, Option("--type", help=_("led, speaker or relay."))]
Driver = Annotated[str | None, Option(help=_("Such as onbon-bx or syn6288."))]
Link = Annotated[str | None, Option(help=_("Such as serial:///dev/ttyUSB0?baud=57600."))]
Unit = Annotated[str | None, Option(help=_("Its address on a shared bus."))]
Area = Annotated[str | None, Option(help=_("Its area code, of 6, 9 or 12 digits."))]
Lon = Annotated[str | None, Option(help=_("Longitude."))]
Lat = Annotated[str | None, Option(help=_("Latitude."))]
Address = Annotated[str | None, Option(help=_("Where it stands, in words."))]
Options = Annotated[str | None, Option(help=_("key=value;key=value"))]

# Of each kind of change, where the import is real. A dry run shows them all.
_MOST_SHOWN = 10


@commands.command("import", help=_("Add and update devices from a CSV, xlsx or xls file."))
def import_list(
    file: Annotated[Path, Argument(help=_("The device list."))],
    datum: Datum = "wgs84",
    replace: Annotated[
        bool, Option("--replace", help=_("Also remove the devices that are not in the file."))
    ] = False,
    dry_run: context.DryRun = False,
) -> None:
    from elms.operations.inventory import import_file

    with context.open_site() as site:
        changes = import_file(
            site, file, context.actor(), datum=datum, replace_all=replace, dry_run=dry_run
        )
    for note in changes.notes:
        say(_("Note: {note}").format(note=note))
    _print_changes(changes, None if dry_run else _MOST_SHOWN)
    summary = _("{added} added, {updated} updated, {removed} removed, {unchanged} unchanged.")
    counts = {name: len(getattr(changes, name)) for name in ("added", "updated", "removed")}
    say(summary.format(unchanged=changes.unchanged, **counts))
    if changes.kept:
        message = _("Not in the file, and kept: {count}. --replace would remove them.")
        say(message.format(count=changes.kept))
    if dry_run:
        say(_("This was a dry run: nothing was changed."))


@commands.command("list", help=_("List the devices, each with its status."))
def list_devices(
    area: Annotated[str | None, Option(metavar="CODE", help=_("Only in this area."))] = None,
    status: Annotated[Status | None, Option(help=_("Only with this status."))] = None,
    as_json: context.AsJson = False,
) -> None:
    from elms.operations.inventory import listed
    from elms.operations.overview import status_name, status_of

    code = context.area_code(area) if area is not None else None
    with context.open_site() as site:
        found = [
            (device, state)
            for device, state in listed(site)
            if (code is None or device.lies_in(code))
            and status in (None, status_name(status_of(state)))
        ]
    if as_json:
        print_json([as_object(*each) for each in found])
    elif found:
        _print_devices(found)
    else:
        say(_("No device matches.") if area or status else _("There are no devices."))


@commands.command(help=_("Add one device."))
def add(
    device_id: DeviceId,
    kind: Kind = None,
    driver: Driver = None,
    link: Link = None,
    unit: Unit = None,
    area: Area = None,
    lon: Lon = None,
    lat: Lat = None,
    address: Address = None,
    options: Options = None,
    datum: Datum = "wgs84",
) -> None:
    from elms.operations import inventory

    cells = _cells(device_id, kind, driver, link, unit, area, lon, lat, address, options)
    with context.open_site() as site:
        device = inventory.add(site, cells, context.actor(), datum)
    say(_("Added {id}. Try it with: elms device test {id}").format(id=device.id))


@commands.command(help=_("Change some columns of one device. An empty value clears a column."))
def edit(
    device_id: DeviceId,
    kind: Kind = None,
    driver: Driver = None,
    link: Link = None,
    unit: Unit = None,
    area: Area = None,
    lon: Lon = None,
    lat: Lat = None,
    address: Address = None,
    options: Options = None,
    datum: Datum = "wgs84",
) -> None:
    from elms.operations import inventory

    if not (cells := _cells(None, kind, driver, link, unit, area, lon, lat, address, options)):
        raise typer.BadParameter(_("name a column to change, such as --unit 2"))
    with context.open_site() as site:
        changes = inventory.edit(site, device_id, cells, context.actor(), datum)
    _print_changes(changes)
    if changes.unchanged:
        say(_("It was so already."))


@commands.command(help=_("Take devices off the list."))
def remove(device_ids: Annotated[list[str], Argument(metavar="ID")]) -> None:
    from elms.operations import inventory

    with context.open_site() as site:
        _print_changes(inventory.remove(site, device_ids, context.actor()))


@commands.command(help=_("Say that devices which cannot be reached were blanked or switched off."))
def forget(device_ids: Annotated[list[str], Argument(metavar="ID")]) -> None:
    from elms.store import activities, events

    with context.open_site() as site, site.store.writing() as db:
        if idle := set(device_ids) - activities.forget(db, device_ids):
            message = _("nothing is known to be left on {devices}")
            raise ElmsError(message.format(devices=", ".join(sorted(idle))))
        for device_id in device_ids:
            events.add(db, site.clock(), context.actor(), "forget device", device_id)
    say(_("Done. They no longer raise the alarm stale."))


@commands.command(help=_("Write the list to a file that imports again unchanged."))
def export(file: Table, chinese: Chinese = False) -> None:
    from elms.formats.device_list import write_list
    from elms.operations.inventory import listed

    with context.open_site() as site:
        devices = [device for device, _state in listed(site)]
    write_list(file, devices, chinese)
    say(_("Wrote {path}. Devices: {count}.").format(path=file, count=len(devices)))


@commands.command(help=_("Write a blank list to fill in."))
def template(file: Table = Path("devices.xlsx"), chinese: Chinese = False) -> None:
    from elms.formats.device_list import write_list

    if file.exists():
        raise ElmsError(_("{path} is there already, and was left as it is").format(path=file))
    write_list(file, [], chinese)
    say(_("Wrote {path}. Fill it in, then run: elms device import {path}").format(path=file))


def _cells(*values: str | None) -> dict[str, str]:
    """`values` come in the order of the columns."""
    from elms.formats.device_list import COLUMNS

    return {name: it for name, it in zip(COLUMNS, values, strict=True) if it is not None}


def _print_changes(changes: "Changes", most: int | None = None) -> None:
    from elms.operations.inventory import difference

    for lines in (
        [f"+ {it.id} {it.driver} {it.link} {it.address}" for it in changes.added],
        [f"~ {new.id} {difference(old, new)}" for old, new in changes.updated],
        [f"- {it.id} {it.driver} {it.link} {it.address}" for it in changes.removed],
    ):
        for line in lines[:most]:
            say(line.rstrip())
        if most and len(lines) > most:
            say(_("  and {count} more").format(count=len(lines) - most))


def _print_devices(found: "list[tuple[Device, Health | None]]") -> None:
    from elms.cli import words
    from elms.operations.overview import status_of

    headings = _("Device"), _("Type"), _("Driver"), _("Link"), _("Unit"), _("Area"), _("Address")
    rows = (
        [
            *(it.id, words.device_type(it.type), it.driver, it.link, it.unit, ";".join(it.areas)),
            it.address,
            ": ".join(
                filter(None, [words.status(status_of(state)), state.trouble if state else ""])
            ),
        ]
        for it, state in found
    )
    print_table([*headings, _("Status")], rows)


def as_object(device: "Device", state: "Health | None") -> dict[str, object]:
    from elms.formats.device_list import row_of
    from elms.operations.overview import status_name, status_of

    return {
        **row_of(device),
        "unit": device.unit,
        "lon": device.lon,
        "lat": device.lat,
        "status": status_name(status_of(state)),
        "since": state and iso(state.since),
        "trouble": state.trouble if state else "",
        "playing": [key.id for key in state.playing] if state else [],
    }
