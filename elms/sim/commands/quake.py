"""`elms sim quake`."""

from gettext import gettext as _
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from elms.cli import context
from elms.cli.output import print_json, say
from elms.errors import ElmsError

commands = typer.Typer()

_HELP = _(
    "Play the earthquake early warning centre for a gateway. It takes quake, drill and cancel"
    " from a prompt or from standard input, and prints the gateway's replies."
)


@commands.command(help=_HELP)
def quake(
    km: Annotated[float, Option(min=0, max=5000, help=_("From the first device, due south."))] = 50,
    intensity: Annotated[float, Option(min=1, max=12, help=_("At the epicentre."))] = 8,
    message: Annotated[
        bool, Option("--message", help=_("Only print a report, for elms alert import."))
    ] = False,
    port: Annotated[int, Option(min=0, max=65_535, help=_("Of the registry."))] = 12_360,
    folder: Annotated[Path, Option(help=_("Where the licence is written."))] = Path("quake-sim"),
) -> None:
    import asyncio

    from elms.sim.quake.centre import Prompt
    from elms.sim.quake.messages import Event, south_of
    from elms.store import devices

    with context.open_site() as site, site.store.reading() as db:
        place = next(filter(None, (device.place for device in devices.every(db))), None)
    if place is None:
        raise ElmsError(_("no device has a position: run elms device import FILE"))
    if message:
        print_json(Event(south_of(place, km), intensity).report())
        return
    folder.mkdir(parents=True, exist_ok=True)
    if not asyncio.run(Prompt(place, km, intensity, say).run(folder, port)):
        raise typer.Exit(1)
