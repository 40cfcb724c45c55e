"""The three modes of 4.4. Each ends in a receipt, which is made only once the message is stored."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from gettext import gettext as _
from urllib.parse import urlencode

from sqlalchemy import Connection
from starlette.responses import Response

from drivers.clock import monotonic
from elms.config.feeds import Qxt433Settings
from elms.errors import ElmsError
from elms.integrations.cap import outbox
from elms.integrations.cap.backlog import Backlog
from elms.integrations.cap.format import package
from elms.integrations.cap.format.document import UnreadableCap
from elms.integrations.cap.intake import CapIntake, Verdict
from elms.integrations.cap.job import Job
from elms.integrations.cap.outbox import OutboxTask, TaskKind
from elms.integrations.cap.qxt433.client import Client
from elms.integrations.cap.qxt433.format import Receipt, identifiers_in
from elms.integrations.cap.qxt433.listener import PushEndpoint, listen
from elms.model.alert import Source
from elms.model.area import county_of
from elms.model.times import DAY
from elms.site import Site
from elms.store import StoreError

log = logging.getLogger(__name__)

ROUTE = Source.QXT433
# The sender waits 10 s.
DEADLINE = 8.0
LONGEST_WAIT = 15.0
GIVE_UP_AFTER = DAY
# A sender may go on listing what it has a receipt for.
REFETCH_AFTER = 60.0
_LARGEST_NOTICE = 2 * 1024 * 1024
_AT_ONCE = 4
_FAILURES_TO_ALARM = 3
_GONE = (404, 410)


class Receiver:
    def __init__(self, site: Site, settings: Qxt433Settings) -> None:
        self._site, self._settings = site, settings
        self._intake, self._client = CapIntake(site, ROUTE), Client(settings)
        self._news = {task: asyncio.Event() for task in (TaskKind.FETCH, TaskKind.RECEIPT)}
        self._failures: dict[str, int] = {}
        self._listed_since: dict[str, float] = {}

    @property
    def jobs(self) -> dict[str, Job]:
        settings, jobs = self._settings, dict[str, Job]()
        jobs["qxt433-refusals"] = self._intake.refusals.run
        if settings.mode == "push":
            door = PushEndpoint(settings, "/alert", package.LARGEST, self._pushed)
        else:
            door = PushEndpoint(settings, "/notice", _LARGEST_NOTICE, self._notified)
            jobs["qxt433-fetch"] = partial(self._work_off, TaskKind.FETCH, self._fetch)
        if settings.mode == "poll":
            jobs["qxt433-poll"] = self._poll
        else:
            jobs["qxt433-listen"] = partial(listen, door)
        if settings.url:
            jobs["qxt433-receipt"] = partial(self._work_off, TaskKind.RECEIPT, self._send_receipt)
        return jobs

    async def _pushed(self, data: bytes) -> Response:
        received_at = self._site.clock()
        try:
            async with asyncio.timeout(DEADLINE):
                verdict = await self._intake.receive(data, partial(self._owe_receipt, received_at))
            identifier, status = verdict.identifier, 200 if verdict.outcome else 422
        except (StoreError, TimeoutError) as error:
            cause = str(error) or _("the store is busy")
            log.error("Cannot store a pushed message: %s", cause)
            identifier, status = await asyncio.to_thread(package.identifier_of, data), 503
            self._note_loss(identifier, cause)
        self._news[TaskKind.RECEIPT].set()
        receipt = self._receipt(identifier, received_at, status == 200)
        return Response(receipt, status, media_type="application/xml")

    async def _notified(self, data: bytes) -> Response:
        try:
            if not (identifiers := await asyncio.to_thread(identifiers_in, data)):
                raise UnreadableCap(_("<{name}> is missing").format(name="head"))
        except UnreadableCap as error:
            with suppress(StoreError):
                answer = partial(self._owe_receipt, self._site.clock())
                await self._intake.refuse(data, str(error), answer)
            self._news[TaskKind.RECEIPT].set()
            return Response(f"{error}\n", 422, media_type="text/plain")
        try:
            async with asyncio.timeout(DEADLINE):
                await self._order(identifiers)
        except (StoreError, TimeoutError):
            return Response(status_code=503)
        return Response(status_code=202)

    async def _poll(self) -> None:
        while True:
            try:
                await self._look()
                await self._tried("poll", None)
            except ElmsError as error:
                await self._tried("poll", error)
            await asyncio.sleep(self._settings.poll)

    async def _look(self) -> None:
        status, listing = await self._client.request("/alerts", _LARGEST_NOTICE)
        self._expect_success(status)
        listed = await asyncio.to_thread(identifiers_in, listing) if listing.strip() else []
        now, since = monotonic(), self._listed_since
        new = [each for each in listed if now >= since.get(each, -math.inf) + REFETCH_AFTER]
        if new:
            await self._order(new)
        self._listed_since = {each: since.get(each, now) for each in listed} | dict.fromkeys(
            new, now
        )

    async def _order(self, identifiers: list[str]) -> None:
        def put(db: Connection) -> None:
            for identifier in identifiers:
                outbox.put(db, ROUTE, TaskKind.FETCH, identifier, "", self._site.clock())

        await self._site.store.write(put)
        self._news[TaskKind.FETCH].set()

    async def _fetch(self, chore: OutboxTask) -> None:
        target = f"/alert?{urlencode({'identifier': chore.subject})}"
        status, data = await self._client.request(target, package.LARGEST)
        answer = partial(self._fetched, chore.subject, self._site.clock())
        if status in _GONE:
            await self._intake.refuse(b"", _("the sender does not have it"), answer, chore.subject)
        else:
            self._expect_success(status)
            await self._intake.receive(data, answer)
        self._news[TaskKind.RECEIPT].set()

    def _fetched(self, asked_for: str, received_at: float, db: Connection, got: Verdict) -> None:
        self._owe_receipt(received_at, db, got)
        if got.identifier != asked_for:
            self._owe_receipt(received_at, db, Verdict(asked_for, None, got.words))

    def _owe_receipt(self, received_at: float, db: Connection, verdict: Verdict) -> None:
        if self._settings.url and verdict.identifier:
            status = "0" if verdict.outcome else "1"
            outbox.put(db, ROUTE, TaskKind.RECEIPT, verdict.identifier, status, received_at)

    async def _send_receipt(self, chore: OutboxTask) -> None:
        receipt = self._receipt(chore.subject, chore.made_at, chore.body == "0")
        status, _body = await self._client.request("/receipt", 0, receipt)
        self._expect_success(status)

    def _receipt(self, identifier: str, received_at: float, is_success: bool) -> bytes:
        county = county_of(self._site.settings.gateway.area)
        nodes = self._settings.sender or f"{county}-AMP", self._settings.receiver or county
        return Receipt(identifier, *nodes, received_at, is_success).xml(self._site.clock())

    def _expect_success(self, status: int) -> None:
        if not 200 <= status < 300:
            message = _("{url} answered with HTTP status {status}")
            raise ElmsError(message.format(url=self._settings.url, status=status))

    async def _work_off(self, task: TaskKind, do: Callable[[OutboxTask], Awaitable[None]]) -> None:
        """A few at once, and the untried first, so that one that hangs holds up no new one."""
        backlog, news = Backlog(self._site, ROUTE, task, LONGEST_WAIT), self._news[task]
        busy: set[int] = set()

        async def attempt(chore_id: int) -> None:
            await self._attempt(backlog, chore_id, do)
            busy.discard(chore_id)
            news.set()

        async with asyncio.TaskGroup() as tasks:
            while True:
                news.clear()
                await backlog.refresh()
                due = [each for each in backlog.due() if each not in busy]
                for chore_id in due[: _AT_ONCE - len(busy)]:
                    busy.add(chore_id)
                    tasks.create_task(attempt(chore_id))
                with suppress(TimeoutError):
                    async with asyncio.timeout(1):  # wait_for can swallow a cancel before 3.12
                        await news.wait()

    async def _attempt(
        self, backlog: Backlog, chore_id: int, do: Callable[[OutboxTask], Awaitable[None]]
    ) -> None:
        if (chore := await backlog.get(chore_id)) is None:
            return
        try:
            await do(chore)
            await self._tried(backlog.task, None)
        except ElmsError as error:
            await self._tried(backlog.task, error)
            if backlog.failed(chore_id) < GIVE_UP_AFTER:
                return
            log.error("Giving up the %s of %s: %s", backlog.task, chore.subject, error)
            if backlog.task is TaskKind.FETCH:
                self._note_loss(chore.subject, str(error))
        await backlog.done(chore_id)

    def _note_loss(self, identifier: str, cause: str) -> None:
        account = _("a message was refused: {reason}").format(reason=f"{identifier} {cause}")
        self._intake.refusals.add(identifier, account)

    async def _tried(self, what: str, error: ElmsError | None) -> None:
        failures = self._failures[what] = self._failures.get(what, 0) + 1 if error else 0
        if failures == 0 or failures >= _FAILURES_TO_ALARM:
            await self._site.alarm(f"qxt433-sender:{what}", str(error) if error else None)
