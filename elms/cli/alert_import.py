"""`elms alert import`."""

from gettext import gettext as _
from pathlib import Path
from typing import Annotated

import typer

from elms.cli import context
from elms.cli.output import complain, say
from elms.errors import ElmsError

commands = typer.Typer()


@commands.command(
    "import", help=_("Take in a message from a file, as a feed would. It never asks.")
)
def import_files(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)],
    drill: Annotated[
        bool, typer.Option("--drill", help=_("An earthquake message is a drill."))
    ] = False,
    # Scripts pass it as they do to `send`.
    _yes: Annotated[bool, typer.Option("--yes", "-y", hidden=True)] = False,
) -> None:
    from elms.operations.importing import import_file

    refused = 0
    with context.open_site() as site:
        for path in files:
            try:
                say("\n".join(import_file(site, path, context.actor(), drill)))
            except ElmsError as error:
                complain(str(error))
                refused += 1
        if refused < len(files):
            context.say_if_stopped(site)
    if refused:
        raise typer.Exit(1)
