"""`elms user`: who may log in to the console. A password is never an argument."""

import sys
from enum import StrEnum
from gettext import gettext as _
from typing import Annotated

import typer

from elms.cli import context
from elms.cli.output import iso, print_json, print_table, say, when
from elms.errors import ElmsError

commands = typer.Typer()

Name = Annotated[str, typer.Argument(metavar="NAME", help=_("The name to log in with."))]


class _Role(StrEnum):
    """The store's own would bring SQLAlchemy into `elms --help`."""

    VIEWER = "viewer"
    OPERATOR = "operator"


@commands.command(help=_("Add a user. The password is asked for, or read from standard input."))
def add(
    name: Name,
    role: Annotated[
        _Role,
        typer.Option(case_sensitive=False, help=_("An operator can also test, send and revoke.")),
    ] = _Role.VIEWER,
) -> None:
    from elms.console import users
    from elms.store.accounts import Access

    with context.open_site() as site:
        with site.store.reading() as db:
            users.free_name(db, name)
        account = users.add(site, name, Access(role), _new_password(), context.actor())
    say(_("Added {name} as {role}.").format(name=account.name, role=account.role))
    if site.settings.console is None:
        say(_("The console is off: add a [console] section to the settings, and restart."))


@commands.command("list", help=_("List the users."))
def list_users(as_json: context.AsJson = False) -> None:
    from elms.console import users

    with context.open_site() as site:
        listed = users.listed(site).values()
    if as_json:
        print_json([{"name": a.name, "role": a.role, "changed": iso(a.changed_at)} for a in listed])
    elif listed:
        rows = [(each.name, each.role, when(each.changed_at)) for each in listed]
        print_table([_("name"), _("role"), _("password set")], rows)
    else:
        say(_("There are no users: run elms user add NAME --role operator"))


@commands.command(help=_("Change a password. This logs the user out, and lifts any lock-out."))
def password(name: Name) -> None:
    from elms.console import users

    with context.open_site() as site:
        with site.store.reading() as db:
            users.known(db, name)
        account = users.change_password(site, name, _new_password(), context.actor())
    say(_("Changed the password of {name}.").format(name=account.name))


@commands.command(help=_("Remove a user, who is logged out at once."))
def remove(name: Name) -> None:
    from elms.console import users

    with context.open_site() as site:
        account = users.remove(site, name, context.actor())
    say(_("Removed {name}.").format(name=account.name))


def _new_password() -> str:
    from getpass import getpass

    try:
        if not sys.stdin.isatty():
            return sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n")
        typed, again = getpass(_("Password: ")), getpass(_("Once more: "))
    except (EOFError, UnicodeDecodeError):
        raise ElmsError(_("no password could be read")) from None
    if typed != again:
        raise ElmsError(_("the two passwords differ"))
    return typed
