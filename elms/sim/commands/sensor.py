"""`elms sim sensor`."""

from gettext import gettext as _
from typing import Annotated

import typer
from typer import Option

from elms.cli.output import say

commands = typer.Typer()


@commands.command(help=_("Play an accelerometer that speaks SeedLink, and shake it."))
def sensor(
    rate: Annotated[int, Option(metavar="HZ", help=_("50, 100 or 200."))] = 100,
    port: Annotated[int, Option(min=0, max=65_535)] = 18_000,
) -> None:
    import asyncio

    from elms.integrations.seismic.checks import require_extra

    require_extra()
    from elms.sim.sensor import prompt

    if rate not in (50, 100, 200):
        raise typer.BadParameter(_("50, 100 or 200."), param_hint="--rate")
    if not asyncio.run(prompt(rate, port, say)):
        raise typer.Exit(1)
