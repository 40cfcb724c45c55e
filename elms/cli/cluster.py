"""`elms cluster`."""

from gettext import gettext as _
from typing import Annotated

import typer

from elms.cli import context
from elms.cli.output import say
from elms.errors import ElmsError

commands = typer.Typer()

Host = Annotated[str, typer.Argument(help=_("As elms status names it."))]


@commands.command(help=_("Copy this SQLite site into the empty database that the settings name."))
def move() -> None:
    import time

    from elms import presence

    gateway = context.settings().gateway
    if gateway.server is None:
        raise ElmsError(_("set database in [gateway] first, to say where the site is to go"))
    from elms.store.postgres.moving import move_in

    try:
        with presence.sole_use(gateway.data):
            counts = move_in(
                gateway.data, gateway.server, gateway.host_name, time.time(), context.actor()
            )
    except presence.AlreadyRunning as error:
        raise ElmsError(_("{reason}: stop it first").format(reason=error)) from None
    message = _("Copied and checked {rows} rows of {tables} tables. The site is now in {url}")
    say(message.format(rows=sum(counts.values()), tables=len(counts), url=gateway.database))
    message = _("Serial ports, sound cards and modems that name no host stay with {host}.")
    say(message.format(host=gateway.host_name))


@commands.command(help=_("Name the host of the ports, sound cards and modems that name none."))
def home(host: Host) -> None:
    from elms.model.device import checked_host
    from elms.operations import cluster

    _require_cluster()
    try:
        host = checked_host(host)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    with context.open_site() as site:
        cluster.make_home(site, host, context.actor())
    say(
        _("Serial ports, sound cards and modems that name no host stay with {host}.").format(
            host=host
        )
    )


@commands.command(help=_("Stop missing a host that will not be back, and clear its alarms."))
def forget(host: Host) -> None:
    from elms.operations import cluster

    _require_cluster()
    with context.open_site() as site:
        cluster.forget(site, host.lower(), context.actor())
    say(_("Forgot {host}").format(host=host))


def _require_cluster() -> None:
    if context.settings().gateway.server is None:
        raise ElmsError(_("this site is on SQLite, and has only one host"))
