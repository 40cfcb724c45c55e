"""The exchange folder: warnings are put in `inbox`, and our files are taken from `outbox`."""

import asyncio
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from gettext import gettext as _
from pathlib import Path

from drivers.clock import monotonic
from elms.config.feeds import Gbt34283Settings
from elms.integrations.cap.backlog import Backlog
from elms.integrations.cap.file_import import read_plain_file
from elms.integrations.cap.format import package
from elms.integrations.cap.format.document import Node, UnreadableCap
from elms.integrations.cap.gbt34283.disk import FolderThread, is_message, write_paper
from elms.integrations.cap.gbt34283.report_files import ROUTE, ReportFiles
from elms.integrations.cap.intake import CapIntake
from elms.integrations.cap.outbox import TaskKind
from elms.model.times import DAY
from elms.site import Site

LOOK_EVERY = 0.25
# A file must have been still for this long before it is opened,
STILL = 0.5
# and for this long before it is refused for not being whole: its writer may only have paused.
ABANDONED = 30.0

# Its time of change comes first, since that is the order in which files are read.
Mark = tuple[int, int, int]


@dataclass
class _Sighting:
    mark: Mark
    since: float
    is_broken: bool = False
    # Dealt with, and there only because it could not be removed.
    is_done: bool = False


class Inbox:
    def __init__(self, site: Site, settings: Gbt34283Settings, papers: ReportFiles) -> None:
        self._site, self._papers, self._intake = site, papers, CapIntake(site, ROUTE)
        self._disk = FolderThread(settings.folder / "inbox")
        self._seen: dict[str, _Sighting] = {}

    async def run(self) -> None:
        while True:
            marks, now = await self._disk.do(_listed, self._disk.folder), monotonic()
            unchanged = {name: it for name, it in self._seen.items() if marks.get(name) == it.mark}
            self._seen = {
                name: unchanged.get(name) or _Sighting(marks[name], now)
                for name in sorted(marks, key=marks.__getitem__)
            }
            troubles = [await self._attend(name, now) for name in self._seen]
            await self._site.alarm("gbt34283-files", next(filter(None, troubles), None))
            await asyncio.sleep(LOOK_EVERY)

    async def _attend(self, name: str, now: float) -> str | None:
        """Gives what went wrong. That may pass, so the next look tries again."""
        seen = self._seen[name]
        still = now - seen.since
        is_unclaimed = still > DAY and not is_message(name)
        try:
            if seen.is_done or is_unclaimed:
                await self._remove(name)
            elif is_message(name) and still >= (ABANDONED if seen.is_broken else STILL):
                await self._take(name, seen, still >= ABANDONED)
        except FileNotFoundError:
            pass
        except OSError as error:
            message = _("cannot read or remove {path}: {reason}")
            return message.format(path=repr(str(self._disk.folder / name)), reason=error.strerror)
        return None

    async def _take(self, name: str, seen: _Sighting, is_abandoned: bool) -> None:
        folder, used = self._disk.folder, [name]
        data = await self._disk.do(read_plain_file, folder / name) or b""
        if not (is_abandoned or await asyncio.to_thread(is_whole, data)):
            seen.is_broken = True
            return
        still = {it for it, each in self._seen.items() if monotonic() - each.since >= STILL}

        def enclosure(wanted: str) -> bytes | None:
            if wanted not in still or is_message(wanted):
                return None
            used.append(wanted)
            with suppress(OSError):
                return read_plain_file(folder / wanted)
            return None

        await self._intake.receive(data, self._papers.answer, enclosure)
        seen.is_done = True
        for each in used:
            await self._remove(each)

    async def _remove(self, name: str) -> None:
        await self._disk.do(_remove_unchanged, self._disk.folder / name, self._seen[name].mark)


def is_whole(data: bytes) -> bool:
    """No part of an XML document or an archive reads as one, since each is closed by its end."""
    try:
        package.unpack(data) if package.is_package(data) else Node.root_of(data, None)
    except UnreadableCap:
        return False
    return True


def _listed(inbox: Path) -> dict[str, Mark]:
    inbox.mkdir(parents=True, exist_ok=True)
    marks = {}
    with os.scandir(inbox) as entries:
        for entry in entries:
            with suppress(FileNotFoundError):
                if not entry.name.startswith(".") and entry.is_file(follow_symlinks=False):
                    marks[entry.name] = _mark(entry.stat(follow_symlinks=False))
    return marks


def _mark(status: os.stat_result) -> Mark:
    return status.st_ctime_ns, status.st_size, status.st_ino


def _remove_unchanged(path: Path, mark: Mark) -> None:
    """The next message may have been given the same name meanwhile."""
    if _mark(path.lstat()) == mark:
        path.unlink()


async def fill_outbox(site: Site, code: str, disk: FolderThread) -> None:
    backlogs = [
        Backlog(site, ROUTE, task, 0)
        for task in (TaskKind.RESOURCE, TaskKind.REPORT, TaskKind.STATUS)
    ]
    while True:
        for backlog in backlogs:
            await backlog.refresh()
            for chore_id in backlog.due():
                if chore := await backlog.get(chore_id):
                    await disk.do(write_paper, disk.folder, code, backlog.task, chore)
                    await backlog.done(chore_id)
                if backlog.task is TaskKind.STATUS:
                    await disk.do(_remove_stale_status, disk.folder)
        await asyncio.sleep(2 * LOOK_EVERY)


def _remove_stale_status(outbox: Path) -> None:
    """They would fill the disk if nobody came for them."""
    for path in outbox.glob("Status_*.xml"):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - DAY:
                path.unlink()
