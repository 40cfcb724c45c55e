"""`elms sms`. A number is shown in full only when that is asked for."""

from gettext import gettext as _
from gettext import pgettext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.contact import Full, Phone, phone_number, shown
from elms.cli.output import iso, print_json, print_table, say, shortened, when
from elms.errors import ElmsError

if TYPE_CHECKING:
    from elms.integrations.sms.model import TextMessage

commands = typer.Typer(help=_("Send and follow text messages."), no_args_is_help=True)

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
    from elms.integrations.sms.model import State
    from elms.model.contact import masked

    if (text is None) == (file is None):
        raise typer.BadParameter(_("give either TEXT or --file"))
    number, text = phone_number(phone), (read_text(file) if file else text or "").strip()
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
                shown(each.phone, full),
                names.get(each.phone),
                _state(each),
                shortened(each.wording.text),
                each.trouble,
            )
            for each in messages
        )
        print_table(headings, rows)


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
        "phone": shown(message.phone, full),
        "name": name,
        "text": message.wording.text,
        "state": message.state,
        "parts": [part.state for part in message.parts],
        "queued_at": iso(message.queued_at),
        "expires_at": iso(message.wording.expires_at),
        "trouble": message.trouble,
    }
