"""One connection through the library: the messages of A.7 come in, and our files go out."""

import asyncio
import logging
from gettext import gettext as _
from pathlib import Path

from elms.config.feeds import Gbt34283Settings
from elms.errors import ElmsError
from elms.integrations.cap.backlog import Backlog
from elms.integrations.cap.gbt34283.arrivals import Arrivals
from elms.integrations.cap.gbt34283.disk import FolderThread, remove, write_paper
from elms.integrations.cap.gbt34283.format import FINE, REQUEST, Notice, Topic, read_notice
from elms.integrations.cap.gbt34283.library import Library, connected
from elms.integrations.cap.gbt34283.report_files import ROUTE, ReportFiles
from elms.integrations.cap.job import TurnedAway
from elms.integrations.cap.outbox import TaskKind
from elms.site import Site
from elms.store.dedup import queries as copies

log = logging.getLogger(__name__)

LOOK_EVERY = 0.2
# How long the centre has to say what became of a file, before it is sent again.
FEEDBACK_WITHIN = 60.0
LONGEST_WAIT = 300.0
ALARM = "gbt34283-files"
_FUNCTIONS = {
    TaskKind.RESOURCE: "DSD_UpdateResource",
    TaskKind.REPORT: "DSD_ReportResult",
    TaskKind.STATUS: "DSD_ReportStatus",
}


async def converse(
    site: Site,
    settings: Gbt34283Settings,
    papers: ReportFiles,
    disk: FolderThread,
    arrivals: Arrivals,
) -> None:
    assert settings.library
    assert settings.library_settings
    await disk.do(_prepare, disk.folder)
    session = _Session(site, settings.code, papers, disk, arrivals)
    await arrivals.take_leftovers()
    async with connected(settings.library, settings.library_settings, disk.folder) as library:
        while True:
            if text := (await library.call("DSD_GetMessage") or "").strip():
                await session.hear(text)
            elif not await session.send_one(library):
                await asyncio.sleep(LOOK_EVERY)


class _Session:
    def __init__(
        self, site: Site, code: str, papers: ReportFiles, disk: FolderThread, arrivals: Arrivals
    ) -> None:
        self._site, self._code, self._papers, self._disk = site, code, papers, disk
        self._arrivals = arrivals
        self._backlogs = [Backlog(site, ROUTE, task, LONGEST_WAIT) for task in _FUNCTIONS]
        self._sent: dict[Path, tuple[Backlog, int]] = {}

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
            await self._arrivals.take(notice)
        elif notice.status != REQUEST:
            await self._settle(notice)
        elif notice.topic is Topic.STATUS:
            await self._site.store.write(self._papers.answer_status_request, notice.id)
        else:
            await self._site.store.write(copies.report_again, ROUTE, notice.id)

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
            in_order = backlog.task is TaskKind.RESOURCE
            if not backlog.due(in_order):
                await backlog.refresh()
            if due := backlog.due(in_order):
                await self._send(library, backlog, due[0])
                return True
        if done := [path for path, (kind, its_id) in self._sent.items() if its_id not in kind]:
            await self._disk.do(remove, done)
            self._sent = {path: self._sent[path] for path in self._sent.keys() - done}
        return False

    async def _send(self, library: Library, backlog: Backlog, chore_id: int) -> None:
        if (chore := await backlog.get(chore_id)) is None:
            await backlog.refresh()
            return
        task, outbox = backlog.task, self._disk.folder / "outbox"
        path = await self._disk.do(write_paper, outbox, self._code, task, chore)
        about = (
            chore.subject.split()[0] if task is TaskKind.RESOURCE else chore.subject or self._code
        )
        if (result := await library.call(_FUNCTIONS[task], path, about)) != 1:
            backlog.failed(chore_id)
            await self._judge(task, f"{_FUNCTIONS[task]} = {result}")
        elif task is TaskKind.RESOURCE:
            # Table A.5 has no word on these. The file stays, in case the library reads it later.
            await backlog.done(chore_id)
            await self._judge(task, None)
            return
        else:
            backlog.rest(chore_id, FEEDBACK_WITHIN)
        self._sent[path] = backlog, chore_id

    async def _judge(self, task: TaskKind, trouble: str | None) -> None:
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
    remove(folder.glob("outbox/*_*_*.xml"))
