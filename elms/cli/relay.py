"""`elms relay`."""

from gettext import gettext as _
from typing import TYPE_CHECKING, Annotated

import typer

from elms.cli import context
from elms.cli.output import iso, print_json, print_table, say, when

if TYPE_CHECKING:
    from elms.operations.relays import Channel

commands = typer.Typer()


@commands.command("list", help=_("List the lift relays, and say which are latched."))
def list_relays(as_json: context.AsJson = False) -> None:
    from elms.operations.relays import listed

    with context.open_site() as site:
        channels = listed(site)
    if as_json:
        print_json([_as_object(each) for each in channels])
    elif channels:
        headings = [_("relay"), _("channel"), _("state"), _("last closed"), _("by"), _("address")]
        print_table(headings, map(_row, channels))
    else:
        say(_("There are no lift relays."))


@commands.command(help=_("Open latched relays, once their lifts have been inspected."))
def reset(
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...", show_default=False)] = None,
    every: Annotated[bool, typer.Option("--all", help=_("All that are latched."))] = False,
) -> None:
    from elms.operations import relays

    if bool(ids) == every:
        raise typer.BadParameter(_("name the relays, or give --all"))
    with context.open_site() as site:
        done = relays.reset(site, relays.closed_on(site, ids or ()), context.actor())
        for latch in done:
            say(_("Reset {relay}.").format(relay=latch.switch))
        if done:
            context.say_if_stopped(site)
        else:
            say(_("Nothing was latched."))


def _row(channel: "Channel") -> list[object]:
    states = {
        "ready": _("ready"),
        "closing": _("LATCHED, not confirmed by the board"),
        "closed": _("LATCHED"),
        "opening": _("reset, not confirmed by the board"),
    }
    latch, address = channel.latch, channel.device and channel.device.address
    cause = (when(latch.closed_at), latch.cause) if latch else ("", "")
    return [*channel.switch, states[channel.position], *cause, address]


def _as_object(channel: "Channel") -> dict[str, object]:
    latch = channel.latch
    return {
        "id": channel.switch.relay_id,
        "channel": channel.switch.channel,
        "state": channel.position,
        "cause": latch and latch.cause,
        "closed_at": latch and iso(latch.closed_at),
        "reset_at": latch and iso(latch.reset_at),
        "address": channel.device and channel.device.address,
    }
