"""What commands start from: the settings, the store, and who is asking."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from gettext import gettext as _
from typing import TYPE_CHECKING, Annotated

import typer

from elms import language

if TYPE_CHECKING:
    from elms.config import Settings
    from elms.site import Site


def _for_a_program(as_json: bool) -> bool:
    """JSON is the same in every locale."""
    if as_json:
        language.use_english()
    return as_json


AsJson = Annotated[bool, typer.Option("--json", callback=_for_a_program, help=_("Print JSON."))]
DryRun = Annotated[bool, typer.Option("--dry-run", help=_("Show the changes without making them."))]


def settings() -> "Settings":
    from elms.config import find_settings, load_settings

    return load_settings(find_settings())


def settings_or_defaults() -> "Settings":
    """For commands that are of use before `elms init`. A file that was named must be there."""
    from elms.config import Settings, find_settings

    if os.environ.get("ELMS_CONFIG") or os.path.lexists(find_settings()):
        return settings()
    return Settings.model_validate({"gateway": {"code": "0000", "area": "000000"}})


@contextmanager
def open_site() -> Iterator["Site"]:
    """Creates or migrates the database."""
    from elms.site import Site
    from elms.store.opening import open_store

    given = settings()
    with open_store(given.gateway.data, given.gateway.server) as store:
        yield Site(given, store)


def actor() -> str:
    """For the audit trail."""
    import getpass

    try:
        return f"cli:{os.environ.get('SUDO_USER') or getpass.getuser()}"
    except (KeyError, OSError):
        return f"cli:{os.getuid()}"


def area_code(typed: str) -> str:
    from elms.formats.device_list.cells import plain
    from elms.model.area import checked_code

    try:
        return checked_code(plain(typed))
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--area") from None


def say_if_stopped(site: "Site") -> None:
    from elms.cli.output import say
    from elms.operations.overview import gateway_of

    if gateway_of(site) is None:
        say(_("The gateway is stopped, so no device will know of this until: elms run"))
