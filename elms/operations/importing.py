"""A message from a file, of whichever kind it turns out to be."""

from collections.abc import Callable
from gettext import gettext as _
from pathlib import Path
from typing import NamedTuple

from elms.errors import ElmsError
from elms.formats.cap.package import LARGEST
from elms.operations import cap
from elms.site import Site
from elms.store import StoreError


class Kind(NamedTuple):
    claims: Callable[[bytes], bool]
    # Given the content, the path and the actor. Says in sentences what became of the message.
    take: Callable[[Site, bytes, Path, str], list[str]]


# The first that claims a file reads it. CAP comes last, and says what is wrong with any other.
KINDS = [
    Kind(lambda _data: True, cap.import_file),
]


def import_file(site: Site, path: Path, actor: str) -> list[str]:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST + 1)
    except OSError as error:
        message = _("cannot read {path}: {reason}")
        raise ElmsError(message.format(path=path, reason=error.strerror)) from None
    try:
        return next(kind for kind in KINDS if kind.claims(data)).take(site, data, path, actor)
    except StoreError:
        raise
    except ElmsError as error:
        raise ElmsError(f"{path}: {error}") from None
