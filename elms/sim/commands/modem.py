"""`elms sim modem`."""

from gettext import gettext as _
from pathlib import Path
from typing import Annotated

import typer

from elms.cli.output import say
from elms.errors import ElmsError

commands = typer.Typer()


@commands.command(help=_("Emulate an SMS modem, and print what each phone gets."))
def modem(
    link: Annotated[
        str | None, typer.Option(help=_("Such as serial:///tmp/modem or tcp://127.0.0.1:5005."))
    ] = None,
) -> None:
    import asyncio

    from drivers.errors import WiringError
    from elms.sim import sms_modem

    try:
        asyncio.run(sms_modem.run(link or f"serial://{Path('modem').absolute()}", say))
    except WiringError as error:
        raise ElmsError(str(error)) from None
