"""`elms backup` and `elms restore`."""

from gettext import gettext as _
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elms.cli import context
from elms.cli.output import print_table, say, shortened, when
from elms.errors import ElmsError

if TYPE_CHECKING:
    from elms.store.restoring import Outcome

commands = typer.Typer()


@commands.command(help=_("Copy the database. Safe while the gateway runs."))
def backup(
    file: Annotated[
        Path | None,
        typer.Argument(help=_("A file or a folder, if not backups in the data folder.")),
    ] = None,
    keep: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help=_("Then remove all but N dated backups there.")),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help=_("Replace FILE if it exists."))] = False,
) -> None:
    from elms.store import backup as backups
    from elms.store.database import DATABASE_NAME
    from elms.store.opening import check_not_moved

    # Not `open_site`: a backup must neither migrate a database nor make an empty one.
    gateway = context.settings().gateway
    data, database = gateway.data, gateway.data / DATABASE_NAME
    if gateway.server:
        data.mkdir(parents=True, exist_ok=True)
    elif database.exists():
        check_not_moved(data)
    else:
        raise ElmsError(_("there is no database at {path}").format(path=database))
    target = file or backups.folder_of(data)
    if target.is_dir():
        target = backups.fresh_name(target)
    _check_target(target, database, force)
    if gateway.server:
        from elms.store.postgres.moving import back_up

        back_up(data, gateway.server, target)
    else:
        backups.write(database, target)
    if not file:
        backups.hand_over(target, data)
    if keep:
        backups.thin_out(target, keep)
    say(_("Backed up to {path}").format(path=target))


def _check_target(target: Path, database: Path, force: bool) -> None:
    if str(target.resolve()) in [f"{database.resolve()}{end}" for end in ("", "-wal", "-shm")]:
        raise ElmsError(_("{path} is the database itself, not a backup").format(path=target))
    if target.exists() and not target.is_file():
        raise ElmsError(_("{path} is not an ordinary file").format(path=target))
    if target.exists() and not force:
        raise ElmsError(_("{path} is there already: --force replaces it").format(path=target))


@commands.command(help=_("Put a backup in the database's place. Stop the gateway first."))
def restore(file: Annotated[Path, typer.Argument(help=_("Made by elms backup."))]) -> None:
    import time

    from elms import presence
    from elms.store import opening, restoring

    gateway, now, actor = context.settings().gateway, time.time(), context.actor()
    data = gateway.data
    try:
        with presence.sole_use(data):
            if gateway.server:
                from elms.store.postgres import moving

                outcome = moving.restore(data, gateway.server, file, gateway.host_name, now, actor)
            else:
                opening.check_not_moved(data)
                outcome = restoring.restore(data, file, now, actor)
    except presence.AlreadyRunning as error:
        raise ElmsError(_("{reason}: stop it, and restore again").format(reason=error)) from None
    say(_("Restored {path}").format(path=file))
    _tell(outcome)


def _tell(outcome: "Outcome") -> None:
    if outcome.kept:
        say(_("The database that it replaced is kept as {path}").format(path=outcome.kept))
    if outcome.is_complete:
        say(_("Alerts that were published or ended since the backup were carried over."))
    else:
        say(_("Alerts published since the backup may be missing: have them sent again."))
    if outcome.doubtful:
        say(
            _("These are in force unless they were revoked since. If so, run: elms alert revoke ID")
        )
        rows = (
            (each.id, each.state, when(each.alert.ends_at), shortened(each.alert.screen_text))
            for each in outcome.doubtful
            if each.alert
        )
        print_table([_("ID"), _("State"), _("Until"), _("Text")], rows)
