"""`elms contact`. A number is shown in full only when that is asked for."""

from gettext import gettext as _
from gettext import pgettext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from elms.model.contact import Contact

commands = typer.Typer()

Phone = Annotated[str, Argument(metavar="PHONE", help=_("11 digits, or + and a country code."))]
Full = Annotated[bool, Option("--full", help=_("Show the numbers in full."))]


@commands.command("import", help=_("Add and update contacts from a CSV, xlsx or xls file."))
def import_list(
    file: Annotated[Path, Argument(help=_("The contact list."))],
    replace: Annotated[
        bool, Option("--replace", help=_("Also remove the contacts that are not in the file."))
    ] = False,
    dry_run: context.DryRun = False,
) -> None:
    from elms.operations.contacts import import_file

    with context.open_site() as site:
        changes = import_file(site, file, context.actor(), replace=replace, dry_run=dry_run)
    kinds = {"+": changes.added, "~": changes.updated, "-": changes.removed}
    if dry_run and any(kinds.values()):
        rows = ((sign, *_contact_row(it, False)) for sign, listed in kinds.items() for it in listed)
        print_table(("", *_contact_headings()), rows)
    for note in changes.notes:
        say(_("Note: {note}").format(note=note))
    summary = _("Contacts: {added} added, {updated} updated, {removed} removed.")
    added, updated, removed = map(len, kinds.values())
    say(summary.format(added=added, updated=updated, removed=removed))
    if dry_run:
        say(_("That was a dry run: nothing has changed."))
    elif site.settings.sms is None:
        say(_("Nobody is texted until the settings have an [sms] section."))


@commands.command("list", help=_("List the contacts, and what each is texted."))
def list_contacts(full: Full = False, as_json: context.AsJson = False) -> None:
    from elms.store import contacts

    with context.open_site() as site, site.store.reading() as db:
        listed = contacts.every(db)
    if as_json:
        print_json([vars(each) | {"phone": shown(each.phone, full)} for each in listed])
    elif listed:
        print_table(_contact_headings(), (_contact_row(each, full) for each in listed))
    else:
        say(_("There are no contacts: run elms contact import FILE"))


@commands.command(help=_("Take a contact off the list."))
def remove(phone: Phone) -> None:
    from elms.operations import contacts

    with context.open_site() as site:
        contacts.remove(site, number := phone_number(phone), context.actor())
    say(_("Removed {phone}.").format(phone=shown(number, False)))


def phone_number(typed: str) -> str:
    from elms.formats.device_list.cells import plain
    from elms.model.contact import checked_phone

    try:
        return checked_phone(plain(typed))
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="PHONE") from None


def shown(phone: str, full: bool) -> str:
    from elms.model.contact import masked

    return phone if full else masked(phone)


def _contact_headings() -> tuple[str, ...]:
    return (
        pgettext("person", "Name"),
        _("Phone"),
        _("Areas"),
        _("Warnings"),
        _("Quakes"),
        _("Drills"),
        _("Alarms"),
    )


def _contact_row(contact: "Contact", full: bool) -> tuple[str, ...]:
    yes_or_no = {True: _("yes"), False: _("no")}
    colours = {"Blue": _("blue"), "Yellow": _("yellow"), "Orange": _("orange"), "Red": _("red")}
    limits = [] if contact.magnitude is None else [f">=M{contact.magnitude:g}"]
    limits += [] if contact.within_km is None else [f"<={contact.within_km:g} km"]
    return (
        contact.name,
        shown(contact.phone, full),
        " ".join(contact.areas) or _("all"),
        f">={colours[contact.level]}" if contact.level else yes_or_no[False],
        " ".join(limits) if limits and contact.quakes else yes_or_no[contact.quakes],
        yes_or_no[contact.drills],
        yes_or_no[contact.alarms],
    )
