"""`elms sms` and `elms contact`. A number is shown in full only when that is asked for."""

from gettext import gettext as _
from gettext import pgettext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import iso, print_json, print_table, say, shortened, when
from elms.errors import ElmsError

if TYPE_CHECKING:
    from elms.integrations.sms.model import Contact, TextMessage

commands = typer.Typer()
contact_commands = typer.Typer()

Phone = Annotated[str, Argument(metavar="PHONE", help=_("11 digits, or + and a country code."))]
Full = Annotated[bool, Option("--full", help=_("Show the numbers in full."))]
_RECENT = 50


@commands.command(help=_("Send one text message, and wait for its delivery report."))
def send(
    phone: Phone,
    text: Annotated[str | None, Argument(metavar="TEXT", help=_("What to send."))] = None,
    file: Annotated[Path | None, Option(metavar="FILE", help=_("Take the text from here."))] = None,
    drill: Annotated[bool, Option("--drill", help=_("Mark it as a drill."))] = False,
    wait: Annotated[
        float, Option(min=1, max=3600, metavar="SECONDS", help=_("How long to follow it."))
    ] = 60,
) -> None:
    import asyncio

    from elms.formats.text_file import read_text
    from elms.integrations.sms import trial
    from elms.integrations.sms.model import State, masked

    if (text is None) == (file is None):
        raise typer.BadParameter(_("give either TEXT or --file"))
    number, text = _number(phone), (read_text(file) if file else text or "").strip()
    if drill and text and not text.startswith("演练"):
        text = f"演练：{text}"
    with context.open_site() as site:
        message, trouble = asyncio.run(trial.send(site, number, text, wait, context.actor()))
    if message.state is State.DELIVERED:
        say(_("Delivered to {phone}.").format(phone=masked(number)))
    elif message.state is State.SENT:
        say(_("The network took it, but has not reported that it was delivered."))
    elif message.may_have_arrived:
        outcome = _("it is not known to have gone whole: {cause}")
        raise ElmsError(outcome.format(cause=trouble or _("no answer in time")))
    else:
        outcome = _("it did not arrive: {cause}")
        raise ElmsError(outcome.format(cause=trouble or _("its turn did not come in time")))


@commands.command("list", help=_("List the latest text messages, and what became of each."))
def list_messages(
    every: Annotated[bool, Option("--all", help=_("All that are kept."))] = False,
    full: Full = False,
    as_json: context.AsJson = False,
) -> None:
    from elms.integrations.sms import queries
    from elms.store import contacts

    with context.open_site() as site, site.store.reading() as db:
        messages = queries.latest(db, None if every else _RECENT)
        names = {contact.phone: contact.name for contact in contacts.every(db)}
    if as_json:
        print_json([_message_object(it, names.get(it.phone, ""), full) for it in messages])
    elif not messages:
        say(_("There are no text messages."))
    else:
        headings = (
            _("Queued"),
            _("Phone"),
            pgettext("person", "Name"),
            _("State"),
            _("Text"),
            _("Trouble"),
        )
        rows = (
            (
                when(each.queued_at),
                _shown(each.phone, full),
                names.get(each.phone),
                _state(each),
                shortened(each.wording.text),
                each.trouble,
            )
            for each in messages
        )
        print_table(headings, rows)


@contact_commands.command("import", help=_("Add and update contacts from a CSV, xlsx or xls file."))
def import_list(
    file: Annotated[Path, Argument(help=_("The contact list."))],
    replace: Annotated[
        bool, Option("--replace", help=_("Also remove the contacts that are not in the file."))
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help=_("Show the changes without making them."))
    ] = False,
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


@contact_commands.command("list", help=_("List the contacts, and what each is texted."))
def list_contacts(full: Full = False, as_json: context.AsJson = False) -> None:
    from elms.store import contacts

    with context.open_site() as site, site.store.reading() as db:
        listed = contacts.every(db)
    if as_json:
        print_json([vars(each) | {"phone": _shown(each.phone, full)} for each in listed])
    elif listed:
        print_table(_contact_headings(), (_contact_row(each, full) for each in listed))
    else:
        say(_("There are no contacts: run elms contact import FILE"))


@contact_commands.command(help=_("Take a contact off the list."))
def remove(phone: Phone) -> None:
    from elms.operations import contacts

    with context.open_site() as site:
        contacts.remove(site, number := _number(phone), context.actor())
    say(_("Removed {phone}.").format(phone=_shown(number, False)))


def _number(typed: str) -> str:
    from elms.formats.device_list.cells import plain
    from elms.integrations.sms.model import checked_phone

    try:
        return checked_phone(plain(typed))
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="PHONE") from None


def _shown(phone: str, full: bool) -> str:
    from elms.integrations.sms.model import masked

    return phone if full else masked(phone)


def _state(message: "TextMessage") -> str:
    return {
        "queued": _("queued"),
        "unknown": _("unknown"),
        "sent": _("sent"),
        "delivered": _("delivered"),
        "failed": _("failed"),
        "expired": _("expired"),
        "withdrawn": _("withdrawn"),
    }[message.state]


def _message_object(message: "TextMessage", name: str, full: bool) -> dict[str, object]:
    return {
        "id": message.id,
        "kind": message.kind,
        "topic": message.topic,
        "phone": _shown(message.phone, full),
        "name": name,
        "text": message.wording.text,
        "state": message.state,
        "parts": [part.state for part in message.parts],
        "queued_at": iso(message.queued_at),
        "expires_at": iso(message.wording.expires_at),
        "trouble": message.trouble,
    }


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
        _shown(contact.phone, full),
        " ".join(contact.areas) or _("all"),
        f">={colours[contact.level]}" if contact.level else yes_or_no[False],
        " ".join(limits) if limits and contact.quakes else yes_or_no[contact.quakes],
        yes_or_no[contact.drills],
        yes_or_no[contact.alarms],
    )
