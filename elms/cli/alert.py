"""`elms alert`: looking at alerts, and controlling them."""

from gettext import gettext as _
from typing import Annotated

import typer
from typer import Option

from elms.cli import context
from elms.cli.output import print_json, say

commands = typer.Typer()

AlertId = Annotated[str, typer.Argument(metavar="ID", help=_("As elms alert list shows it."))]
_RECENT = 20


@commands.command("list", help=_("List the live alerts, and those that ended last."))
def list_alerts(
    live: Annotated[bool, Option("--live", help=_("Only those that have not ended."))] = False,
    every: Annotated[bool, Option("--all", help=_("All, with device tests."))] = False,
    as_json: context.AsJson = False,
) -> None:
    from elms.cli.alert_views import as_object, print_alerts
    from elms.operations.progress import latest

    with context.open_site() as site:
        listed = latest(site, 0 if live else None if every else _RECENT)
    if as_json:
        print_json([as_object(each) for each in listed])
    elif listed:
        print_alerts(listed)
    else:
        say(_("There are no live alerts.") if live else _("There are no alerts."))


@commands.command(help=_("Show an alert, and what became of it on each device."))
def show(
    alert_id: AlertId,
    missing: Annotated[
        bool, Option("--missing", help=_("Only devices that have not confirmed it."))
    ] = False,
    as_json: context.AsJson = False,
) -> None:
    from elms.cli.alert_views import print_story, story_as_object
    from elms.operations.progress import story

    with context.open_site() as site:
        told = story(site, alert_id)
    recipients = told.missing if missing else told.recipients
    if as_json:
        print_json(story_as_object(told, recipients))
    else:
        print_story(told, recipients)


@commands.command(help=_("Take an alert off the devices until it is resumed."))
def pause(alert_id: AlertId) -> None:
    _control(alert_id, "pause", _("Paused {id}."))


@commands.command(help=_("Let a paused alert play again."))
def resume(alert_id: AlertId) -> None:
    _control(alert_id, "resume", _("Resumed {id}."))


@commands.command(help=_("End an alert for good."))
def revoke(alert_id: AlertId) -> None:
    _control(alert_id, "revoke", _("Revoked {id}."))


def _control(alert_id: str, order: str, done: str) -> None:
    from elms.model.alert import Control
    from elms.operations import actions

    with context.open_site() as site:
        actions.control(site, alert_id, Control(order), context.actor())
        say(done.format(id=alert_id))
        context.say_if_stopped(site)
