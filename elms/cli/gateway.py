"""`elms init` and `elms run`."""

from gettext import gettext as _
from typing import Annotated

import typer

from elms.cli import context
from elms.cli.output import say
from elms.errors import ElmsError

commands = typer.Typer()


@commands.command(help=_("Write a commented settings file."))
def init(
    code: Annotated[str, typer.Option(help=_("Our platform code, assigned by TMP."))] = "0201",
    area: Annotated[str, typer.Option(help=_("The area code of the county."))] = "420922",
) -> None:
    from elms.config import find_settings
    from elms.config.template import filled_template

    path, text = find_settings(), filled_template(code, area)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        message = _("{path} is there already, and was left as it is")
        raise ElmsError(message.format(path=path)) from None
    say(_("Wrote {path}. Edit it, then run: elms device import FILE").format(path=path))


@commands.command(help=_("Run the gateway in the foreground, until Ctrl-C or SIGTERM."))
def run() -> None:
    from elms.link.credentials import load_credentials
    from elms.speech.wording import load_lexicon
    from elms.supervisor import gateway

    settings = context.settings()
    # A file that is missing is told to whoever is at the keyboard now. A certificate that has
    # expired is only an alarm: the devices must not stay dark for it after a power cut.
    if settings.platform:
        load_credentials(settings.platform)
    if settings.speech.words:
        load_lexicon(settings)
    gateway.run(settings)
