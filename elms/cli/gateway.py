"""`elms init` and `elms run`."""

from gettext import gettext as _
from typing import Annotated

import typer

from elms.cli import context
from elms.cli.output import say
from elms.errors import ElmsError
from elms.model.role import Role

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
def run(
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE...", help=_("Run only these processes, such as link playout.")),
    ] = None,
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
) -> None:
    from elms.link.credentials import load_credentials
    from elms.supervisor import gateway
    from elms.supervisor.roles import roles_of

    if more and not only:
        raise typer.BadParameter(_("roles go after --only"))
    named = _roles_in([*(only or ()), *(more or ())])
    settings = context.settings()
    for role in set(named).difference(roles_of(settings)):
        message = _("the settings give {role} nothing to do").format(role=role)
        raise ElmsError(message)
    # A file that is missing is told to whoever is at the keyboard now. A certificate that has
    # expired is only an alarm: the devices must not stay dark for it after a power cut.
    if settings.platform and Role.LINK in (named or Role):
        load_credentials(settings.platform)
    if settings.speech.words and Role.SPEECH in (named or Role):
        from elms.speech.wording import load_lexicon  # the supervisor would carry it for ever

        load_lexicon(settings)
    gateway.run(settings, named)


def _roles_in(typed: list[str]) -> list[str]:
    from elms.supervisor.roles import every_role

    names = {name.strip().lower().replace("-", "_") for each in typed for name in each.split(",")}
    if unknown := sorted(names.difference(every_role())):
        message = _("{name} is not one of {roles}")
        message = message.format(name=repr(unknown[0]), roles=", ".join(every_role()))
        raise typer.BadParameter(message, param_hint="--only")
    return [role for role in every_role() if role in names]
