"""A message from a file, of whichever kind it turns out to be."""

from collections.abc import Callable
from gettext import gettext as _
from pathlib import Path
from typing import NamedTuple

from elms.errors import ElmsError
from elms.integrations import Hook, hooked
from elms.site import Site
from elms.store import StoreError


class Kind(NamedTuple):
    """A kind of file that `elms alert import` takes."""

    claims: Callable[[bytes], bool]
    # Given the content, the path, the actor and whether it is a drill. Says what became of it.
    take: Callable[[Site, bytes, Path, str, bool], list[str]]
    # It is given at least one byte more, if there is one.
    most_bytes: int = 1 << 20


def import_file(site: Site, path: Path, actor: str, is_drill: bool = False) -> list[str]:
    kinds: list[Kind] = list(hooked(Hook.FILES))
    try:
        with path.open("rb") as file:
            data = file.read(max((kind.most_bytes for kind in kinds), default=0) + 1)
    except OSError as error:
        message = _("cannot read {path}: {reason}")
        raise ElmsError(message.format(path=path, reason=error.strerror)) from None
    try:
        for kind in kinds:
            if kind.claims(data):
                return kind.take(site, data, path, actor, is_drill)
        raise ElmsError(_("it is not a kind of message that this gateway takes"))
    except StoreError:
        raise
    except ElmsError as error:
        raise ElmsError(f"{path}: {error}") from None
