"""`elms demo`."""

from gettext import gettext as _
from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()


@commands.command(help=_("Run the whole system against emulators, for under a minute."))
def demo(
    keep: Annotated[bool, typer.Option("--keep", help=_("Stay up at the end."))] = False,
    quake: Annotated[
        bool, typer.Option("--quake", help=_("An earthquake early warning, in place of the storm."))
    ] = False,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help=_("Where to save what the horn said."))
    ] = Path("elms-demo.wav"),
) -> None:
    from elms.sim.demo import show

    show.run(out, keep, quake)
