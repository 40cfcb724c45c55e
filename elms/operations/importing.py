"""A message from a file, of whichever kind it turns out to be."""

from collections.abc import Callable
from gettext import gettext as _
from pathlib import Path
from typing import NamedTuple

from elms.errors import ElmsError
from elms.integrations.cap import file_import as cap
from elms.integrations.cap.format.package import LARGEST
from elms.integrations.early_warning import file_import as early_warning_file
from elms.integrations.quick_reports import file_import as quick_report_file
from elms.integrations.quick_reports import formats as quick_reports
from elms.site import Site
from elms.store import StoreError


class Kind(NamedTuple):
    claims: Callable[[bytes], bool]
    # Given the content, the path, the actor and whether it is a drill. Says what became of it.
    take: Callable[[Site, bytes, Path, str, bool], list[str]]


def _cap(site: Site, data: bytes, path: Path, actor: str, is_drill: bool) -> list[str]:
    if is_drill:
        raise ElmsError(_("--drill is for earthquake messages: CAP has the status Exercise"))
    return cap.import_file(site, data, path, actor)


# The first that claims a file reads it. CAP comes last, and says what is wrong with any other.
KINDS = [
    Kind(early_warning_file.claims, early_warning_file.import_file),
    Kind(quick_reports.is_report, quick_report_file.import_file),
    Kind(lambda _data: True, _cap),
]


def import_file(site: Site, path: Path, actor: str, is_drill: bool = False) -> list[str]:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST + 1)
    except OSError as error:
        message = _("cannot read {path}: {reason}")
        raise ElmsError(message.format(path=path, reason=error.strerror)) from None
    try:
        kind = next(kind for kind in KINDS if kind.claims(data))
        return kind.take(site, data, path, actor, is_drill)
    except StoreError:
        raise
    except ElmsError as error:
        raise ElmsError(f"{path}: {error}") from None
