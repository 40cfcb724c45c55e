"""`elms link`."""

from gettext import gettext as _

import typer

from elms.cli import context
from elms.cli.output import say
from elms.errors import ElmsError

commands = typer.Typer()


@commands.command(help=_("Log in to TMP now, without waiting out earlier failures."))
def retry() -> None:
    from elms.link.logins import ask_for_retry

    if (settings := context.settings()).platform is None:
        raise ElmsError(_("{path} has no [platform] section").format(path=settings.path))
    with context.open_site() as site, site.store.writing() as db:
        before = ask_for_retry(db, site.clock(), context.actor())
    say(_("The wait is lifted. See how the login goes with: elms status"))
    if before.failed:
        message = _(
            "Failed logins so far: {count}. TMP counts on, and bans us for an hour at five."
            " The last one: {reason}"
        )
        say(message.format(count=before.failed, reason=before.trouble))
