"""The warnings that the library puts in its working folder."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from gettext import gettext as _
from pathlib import Path

from elms.integrations.cap.file_import import beside, read_plain_file
from elms.integrations.cap.format import package
from elms.integrations.cap.format.document import Node, UnreadableCap
from elms.integrations.cap.gbt34283.disk import FolderThread, is_message, remove
from elms.integrations.cap.gbt34283.format import FINE, REQUEST, Notice
from elms.integrations.cap.gbt34283.report_files import ROUTE, ReportFiles
from elms.integrations.cap.intake import CapIntake
from elms.site import Site

log = logging.getLogger(__name__)


@dataclass
class _Files:
    """The XML files are warnings, and the others go with them (table A.5)."""

    messages: list[bytes] = field(default_factory=list)
    others: dict[str, bytes] = field(default_factory=dict)
    # Those that have been read, or are gone.
    paths: list[Path] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


class Arrivals:
    def __init__(self, site: Site, papers: ReportFiles, disk: FolderThread) -> None:
        self._intake, self._answer, self._disk = CapIntake(site, ROUTE), papers.answer, disk
        # Stored and removed before the library told of them, which it may yet do.
        self._untold: set[Path] = set()

    async def take_leftovers(self) -> None:
        """The library tells of a warning once, and we may have been stopped just after."""
        for path in await self._disk.do(_warnings_in, self._disk.folder):
            data = await self._disk.do(read_plain_file, path) or b""
            await self._intake.receive(data, self._answer, partial(beside, path.parent))
            self._untold.add(path)
            await self._disk.do(remove, [path])

    async def take(self, notice: Notice) -> None:
        """It is refused only if it brings no warning: one bad name loses none beside it."""
        if notice.status in (FINE, REQUEST):
            got = await self._disk.do(_gathered, self._disk.folder, notice.files)
        else:
            trouble = _("the library gave status {status}").format(status=notice.trouble)
            got = _Files(faults=[trouble])
        if not got.messages and self._untold.isdisjoint(got.paths):
            reason = "; ".join(got.faults) or _("the library named no XML file")
            await self._intake.refuse(b"", reason, self._answer, notice.id)
            return
        for data in got.messages:
            await self._intake.receive(data, self._answer, got.others.get, notice.id)
        if got.messages and got.faults:
            log.warning("%s %s: %s", ROUTE, notice.id, "; ".join(got.faults))
        self._untold.difference_update(got.paths)
        await self._disk.do(remove, got.paths)


def _warnings_in(folder: Path) -> list[Path]:
    """Whole ones alone: the folder also holds whatever else the library keeps there."""
    found = []
    for path in folder.resolve().rglob("*"):
        with suppress(OSError, UnreadableCap):
            if is_message(path.name):
                Node.root_of(package.message_in(read_plain_file(path) or b""), "alert")
                found.append((path.stat().st_mtime_ns, path))
    return [path for _time, path in sorted(found)]


def _gathered(folder: Path, names: Sequence[str]) -> _Files:
    """The names began at the centre, and may choose nothing outside the working folder."""
    got = _Files()
    for path in ((folder / name).resolve() for name in names):
        if not path.is_relative_to(folder.resolve()):
            got.faults.append(_("{path} is outside [gbt34283] folder").format(path=repr(str(path))))
            continue
        try:
            data = read_plain_file(path) or b""
        except OSError as error:
            message = _("cannot read {path}: {reason}")
            got.faults.append(message.format(path=path, reason=error.strerror))
            if not isinstance(error, FileNotFoundError):
                continue  # it stays, to be read at the next connection
        else:
            if is_message(path.name):
                got.messages.append(data)
            else:
                got.others[path.name] = data
        got.paths.append(path)
    return got
