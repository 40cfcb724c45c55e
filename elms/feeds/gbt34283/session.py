"""One connection through the library: the messages of A.7 come in, and our files go out."""

import asyncio
import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from gettext import gettext as _
from pathlib import Path

from elms.config.feeds import Gbt34283Settings
from elms.errors import ElmsError
from elms.feeds.backlog import Backlog
from elms.feeds.gbt34283.disk import Disk, write_paper
from elms.feeds.gbt34283.library import Library, connected
from elms.feeds.gbt34283.papers import ROUTE, Papers
from elms.feeds.intake import Intake
from elms.feeds.job import TurnedAway
from elms.formats.cap.document import Node, Unreadable
from elms.formats.gbt34283 import FINE, REQUEST, Notice, Topic, read_notice
from elms.operations.cap import beside, read_plain_file
from elms.site import Site
from elms.store import copies
from elms.store.chores import Task

log = logging.getLogger(__name__)

LOOK_EVERY = 0.2
# How long the centre has to say what became of a file, before it is sent again.
FEEDBACK_WITHIN = 60.0
LONGEST_WAIT = 300.0
ALARM = "gbt34283-files"
_FUNCTIONS = {
    Task.RESOURCE: "DSD_UpdateResource",
    Task.REPORT: "DSD_ReportResult",
    Task.STATUS: "DSD_ReportStatus",
}


async def converse(site: Site, settings: Gbt34283Settings, papers: Papers, disk: Disk) -> None:
    assert settings.library
    assert settings.library_settings
    await disk.do(_prepare, disk.folder)
    session = _Session(site, settings.code, papers, disk)
    await session.take_leftovers()
    async with connected(settings.library, settings.library_settings, disk.folder) as library:
        while True:
            if text := (await library.call("DSD_GetMessage") or "").strip():
                await session.hear(text)
            elif not await session.send_one(library):
                await asyncio.sleep(LOOK_EVERY)


class _Session:
    def __init__(self, site: Site, code: str, papers: Papers, disk: Disk) -> None:
        self._site, self._code, self._papers, self._disk = site, code, papers, disk
        self._intake = Intake(site, ROUTE)
        self._backlogs = [Backlog(site, ROUTE, task, LONGEST_WAIT) for task in _FUNCTIONS]
        self._sent: dict[Path, tuple[Backlog, int]] = {}

    async def take_leftovers(self) -> None:
        """The library tells of a warning once, and we may have been stopped just after."""
        for path in await self._disk.do(_warnings_in, self._disk.folder):
            data = await self._disk.do(read_plain_file, path) or b""
            await self._intake.receive(data, self._papers.answer, partial(beside, path.parent))
            await self._disk.do(_remove, [path])

    async def hear(self, text: str) -> None:
        try:
            notice = read_notice(text)
        except ValueError:
            log.warning("GB/T 34283: a message that table A.5 does not have: %.200r", text)
            return
        if notice.topic is Topic.LINK_LOST:
            raise ElmsError(_("the library has lost its link to the national platform"))
        if notice.topic in (Topic.OUR_LOGIN, Topic.THEIR_LOGIN):
            _check_login(notice)
        elif notice.topic is Topic.WARNING:
            await self._take(notice)
        elif notice.status != REQUEST:
            await self._settle(notice)
        elif notice.topic is Topic.STATUS:
            await self._site.store.write(self._papers.answer_status_request, notice.id)
        else:
            await self._site.store.write(copies.report_again, ROUTE, notice.id)

    async def _take(self, notice: Notice) -> None:
        try:
            if notice.status not in (FINE, REQUEST):
                raise Unreadable(
                    _("the library gave status {status}").format(status=notice.trouble)
                )
            paths = await self._disk.do(_inside, self._disk.folder, notice.files)
            messages, others = await self._disk.do(_contents, paths)
        except Unreadable as error:
            await self._intake.refuse(b"", str(error), self._papers.answer, notice.id)
            return
        for data in messages:
            await self._intake.receive(data, self._papers.answer, others.get, notice.id)
        await self._disk.do(_remove, paths)

    async def _settle(self, notice: Notice) -> None:
        names = {Path(each).name for each in notice.files}
        for path, (backlog, chore_id) in self._sent.items():
            if path.name in names:
                if notice.status == FINE:
                    await backlog.done(chore_id)
                else:
                    backlog.failed(chore_id)
                await self._judge(backlog.task, None if notice.status == FINE else notice.trouble)

    async def send_one(self, library: Library) -> bool:
        """One at a time, so that no warning waits behind more than one. False if none is due."""
        for backlog in self._backlogs:
            in_order = backlog.task is Task.RESOURCE
            if not backlog.due(in_order):
                await backlog.refresh()
            if due := backlog.due(in_order):
                await self._send(library, backlog, due[0])
                return True
        if done := [path for path, (kind, its_id) in self._sent.items() if its_id not in kind]:
            await self._disk.do(_remove, done)
            self._sent = {path: self._sent[path] for path in self._sent.keys() - done}
        return False

    async def _send(self, library: Library, backlog: Backlog, chore_id: int) -> None:
        if (chore := await backlog.get(chore_id)) is None:
            await backlog.refresh()
            return
        task, outbox = backlog.task, self._disk.folder / "outbox"
        path = await self._disk.do(write_paper, outbox, self._code, task, chore)
        about = chore.subject.split()[0] if task is Task.RESOURCE else chore.subject or self._code
        if (result := await library.call(_FUNCTIONS[task], path, about)) != 1:
            backlog.failed(chore_id)
            await self._judge(task, f"{_FUNCTIONS[task]} = {result}")
        elif task is Task.RESOURCE:
            # Table A.5 has no word on these. The file stays, in case the library reads it later.
            await backlog.done(chore_id)
            await self._judge(task, None)
            return
        else:
            backlog.rest(chore_id, FEEDBACK_WITHIN)
        self._sent[path] = backlog, chore_id

    async def _judge(self, task: Task, trouble: str | None) -> None:
        message = _("the national platform did not take a {kind} file: {reason}")
        await self._site.alarm(
            f"{ALARM}:{task}", trouble and message.format(kind=task, reason=trouble)
        )


def _check_login(notice: Notice) -> None:
    if notice.status == FINE:
        log.info("GB/T 34283: authentication %s has succeeded", notice.topic)
    elif notice.topic is Topic.OUR_LOGIN:
        raise TurnedAway(
            _("the national platform refuses our code, address or authentication code")
        )
    else:
        raise TurnedAway(_("the library does not accept the server's authentication code"))


def _prepare(folder: Path) -> None:
    """What was not taken from an earlier connection is written again."""
    (folder / "outbox").mkdir(parents=True, exist_ok=True)
    _remove(folder.glob("outbox/*_*_*.xml"))


def _warnings_in(folder: Path) -> list[Path]:
    """Whole ones alone: the folder also holds whatever else the library keeps there."""
    found = []
    for path in folder.rglob("*.[xX][mM][lL]"):
        with suppress(OSError, Unreadable):
            Node.root_of(read_plain_file(path) or b"", "alert")
            found.append((path.stat().st_mtime_ns, path))
    return [path for _time, path in sorted(found)]


def _inside(folder: Path, names: Sequence[str]) -> list[Path]:
    """The names began at the centre, and may choose nothing outside the working folder."""
    paths = [(folder / name).resolve() for name in names]
    if outside := [path for path in paths if not path.is_relative_to(folder.resolve())]:
        message = _("{path} is outside [gbt34283] folder")
        raise Unreadable(message.format(path=repr(str(outside[0]))))
    return paths


def _contents(paths: Sequence[Path]) -> tuple[list[bytes], dict[str, bytes]]:
    """The XML files are warnings, and the others go with them (table A.5)."""
    messages, others = [], {}
    for path in paths:
        is_message = path.suffix.lower() in (".xml", ".zip")
        try:
            data = read_plain_file(path) or b""
        except OSError as error:
            if is_message:
                message = _("cannot read {path}: {reason}")
                raise Unreadable(message.format(path=path, reason=error.strerror)) from None
            continue
        if is_message:
            messages.append(data)
        else:
            others[path.name] = data
    if not messages:
        raise Unreadable(_("the library named no XML file"))
    return messages, others


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
