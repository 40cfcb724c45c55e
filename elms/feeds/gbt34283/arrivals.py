"""The warnings that the library puts in its working folder."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from gettext import gettext as _
from pathlib import Path

from elms.feeds.gbt34283.disk import Disk, is_message, remove
from elms.feeds.gbt34283.papers import ROUTE, Papers
from elms.feeds.intake import Intake
from elms.formats.cap import package
from elms.formats.cap.document import Node, Unreadable
from elms.formats.gbt34283 import FINE, REQUEST, Notice
from elms.operations.cap import beside, read_plain_file
from elms.site import Site


class Arrivals:
    def __init__(self, site: Site, papers: Papers, disk: Disk) -> None:
        self._intake, self._answer, self._disk = Intake(site, ROUTE), papers.answer, disk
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
        try:
            if notice.status not in (FINE, REQUEST):
                raise Unreadable(
                    _("the library gave status {status}").format(status=notice.trouble)
                )
            paths = await self._disk.do(_inside, self._disk.folder, notice.files)
            messages, others = await self._disk.do(_contents, paths, self._untold)
        except Unreadable as error:
            await self._intake.refuse(b"", str(error), self._answer, notice.id)
            return
        for data in messages:
            await self._intake.receive(data, self._answer, others.get, notice.id)
        self._untold.difference_update(paths)
        await self._disk.do(remove, paths)


def _warnings_in(folder: Path) -> list[Path]:
    """Whole ones alone: the folder also holds whatever else the library keeps there."""
    found = []
    for path in folder.resolve().rglob("*"):
        with suppress(OSError, Unreadable):
            if is_message(path.name):
                Node.root_of(package.message_in(read_plain_file(path) or b""), "alert")
                found.append((path.stat().st_mtime_ns, path))
    return [path for _time, path in sorted(found)]


def _inside(folder: Path, names: Sequence[str]) -> list[Path]:
    """The names began at the centre, and may choose nothing outside the working folder."""
    paths = [(folder / name).resolve() for name in names]
    if outside := [path for path in paths if not path.is_relative_to(folder.resolve())]:
        message = _("{path} is outside [gbt34283] folder")
        raise Unreadable(message.format(path=repr(str(outside[0]))))
    return paths


def _contents(paths: Sequence[Path], stored: set[Path]) -> tuple[list[bytes], dict[str, bytes]]:
    """The XML files are warnings, and the others go with them (table A.5)."""
    if not any(is_message(path.name) for path in paths):
        raise Unreadable(_("the library named no XML file"))
    messages, others = [], {}
    for path in paths:
        try:
            data = read_plain_file(path) or b""
        except OSError as error:
            if is_message(path.name) and path not in stored:
                message = _("cannot read {path}: {reason}")
                raise Unreadable(message.format(path=path, reason=error.strerror)) from None
            continue
        if is_message(path.name):
            messages.append(data)
        else:
            others[path.name] = data
    return messages, others
