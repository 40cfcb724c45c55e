"""Publishes and controls: committed in the order in which they came, and only then answered."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from gettext import gettext as _

from sqlalchemy import Connection

from elms.formats.labels import plain
from elms.formats.qxt625.codes import Echo, InfoType, Refusal
from elms.formats.qxt625.reading import FIRST_WORDS, Order, Publish
from elms.link.status_writer import REFUSED
from elms.model.alert import Alert, NotHeld, Source, Status
from elms.operations.refusals import Refusals
from elms.site import Site
from elms.store import StoreError, alerts, events, requests
from elms.store.dedup import rules as dedup

log = logging.getLogger(__name__)

# With this much waiting, reading from TMP stops until there is room.
MOST_WAITING = 1000
MOST_WAITING_BYTES = 32 * 1024 * 1024
# Few enough that the other processes get their turn at the store.
MOST_IN_A_BATCH = 100
# TMP waits 5 s (6.5).
DEADLINE = 4.5


@dataclass
class PendingRequest:
    """A publish or a control that waits to be committed and answered."""

    request: Publish | Order
    size: int
    answer: Callable[[int], None]
    answered: bool = False
    # Why it was not stored.
    cause: str = ""

    @property
    def alert_id(self) -> str:
        return self.request.alert.id if isinstance(self.request, Publish) else self.request.alert_id


class RequestQueue:
    """Commits TMP's requests in order, and then answers them.

    Outlives a connection: what has been read is acted on, even if its answer cannot go.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._waiting: list[PendingRequest] = []
        self._changed = asyncio.Condition()
        self._refusals = Refusals(site, REFUSED, Source.PLATFORM)

    async def hand_in(self, slip: PendingRequest) -> None:
        async with self._changed:
            await self._changed.wait_for(self._has_room)
            self._waiting.append(slip)
            self._changed.notify_all()

    def note_refusal(self, info_type: str, alert_id: str, words: str, refusal: Refusal) -> None:
        """For the alarm. `words` are the first of the warning's text, if they are known."""
        names: dict[str, str] = {
            InfoType.PUBLISH: _("publish"),
            InfoType.PAUSE: _("pause"),
            InfoType.RESUME: _("resume"),
            InfoType.REVOKE: _("revoke"),
        }
        account = _("TMP's {request} of {alert} was refused with {echo:d}: {cause}").format(
            request=names.get(info_type, info_type),
            alert=f"{alert_id} {words}".strip() or _("an unknown alert"),
            echo=refusal.echo,
            cause=refusal,
        )
        self._refusals.add(alert_id, account, info_type)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._refusals.run())
            await self._serve()

    async def _serve(self) -> None:
        while True:
            async with self._changed:
                await self._changed.wait_for(lambda: self._waiting)
                batch = self._waiting[:MOST_IN_A_BATCH]
                del self._waiting[:MOST_IN_A_BATCH]
                self._changed.notify_all()
            await self._settle(batch)

    def _has_room(self) -> bool:
        size = sum(slip.size for slip in self._waiting)
        return len(self._waiting) < MOST_WAITING and size < MOST_WAITING_BYTES

    async def _settle(self, batch: list[PendingRequest]) -> None:
        failure = ""
        try:
            async with asyncio.timeout(DEADLINE):
                echoes = await self._site.store.write(_commit, batch, self._site.clock())
        except (StoreError, TimeoutError) as error:
            failure = str(error) or _("the store is busy")
            log.error("Cannot store %d requests: %s", len(batch), failure)
            echoes = [Echo.NOT_STORED] * len(batch)
        except Exception as error:
            if len(batch) > 1:  # the one at fault must not take the others with it
                for slip in batch:
                    await self._settle([slip])
                return
            log.exception("Cannot act on request %s", batch[0].request.id)
            failure = _("it failed with {error}: see the log").format(error=type(error).__name__)
            echoes = [Echo.NOT_STORED]
        for slip, echo in zip(batch, echoes, strict=True):
            slip.answered = True
            slip.answer(echo)
            request = slip.request
            log.info("%s %s for %s: %d", request.info_type, request.id, slip.alert_id, echo)
            self._record(slip, echo, failure or slip.cause)

    def _record(self, slip: PendingRequest, echo: int, cause: str) -> None:
        request = slip.request
        for sentence in request.slips:
            log.warning("%s for %s: %s", request.info_type, slip.alert_id, sentence)
        if echo == Echo.DONE:
            # Nothing is left to do about a warning that has been revoked.
            kind = None if request.info_type == InfoType.REVOKE else request.info_type
            self._refusals.settle(slip.alert_id, kind)
            return
        alert = request.alert if isinstance(request, Publish) else None
        words = (alert.screen_text or alert.speech_text)[:FIRST_WORDS] if alert else ""
        cause = cause or _("we do not hold it, or it has ended")
        self.note_refusal(request.info_type, slip.alert_id, words, Refusal(Echo(echo), cause))


def _commit(db: Connection, batch: list[PendingRequest], now: float) -> list[int]:
    # The lock may come after the deadline, when TMP has been told that nothing was stored.
    return [_once(db, slip, now) for slip in batch if not slip.answered]


def _once(db: Connection, slip: PendingRequest, now: float) -> int:
    if not slip.request.id:  # then nothing tells a repeat from a new request
        return _act(db, slip, now)
    # Not the id alone: annex A gives one id to a heartbeat and a pause, and so might a TMP.
    key = f"{slip.request.id} {slip.request.info_type} {slip.alert_id}"
    if (echo := requests.echo_of(db, key)) is None:
        echo = _act(db, slip, now)
        if echo != Echo.NOT_STORED:
            requests.remember(db, key, echo, now)
    return echo


def _act(db: Connection, slip: PendingRequest, now: float) -> Echo:
    if isinstance(request := slip.request, Order):
        return max(_obey(db, request, it, now) for it in (request.alert_id, *request.other_ids))
    try:
        dedup.publish_for_tmp(db, _alert_of(db, request), request.sent_at, now)
    except alerts.TooManyAlerts as error:
        log.error("Cannot take request %s: %s", request.id, error)
        slip.cause = str(error)
        return Echo.NOT_STORED
    return Echo.DONE


def _alert_of(db: Connection, request: Publish) -> Alert:
    """A drill that is sent again without its status stays a drill."""
    alert = request.alert
    if request.status_was_assumed and alert.status is Status.ACTUAL:
        record = alerts.get(db, dedup.alert_id_for(db, alert.id))
        if record and record.alert and record.alert.status is not Status.ACTUAL:
            kept = _("it keeps its earlier status, {status}").format(status=record.alert.status)
            return replace(alert, status=record.alert.status, slips=(*alert.slips, kept))
    return alert


def _obey(db: Connection, order: Order, alert_id: str, now: float) -> Echo:
    if (usual := plain(alert_id)) != alert_id and not alerts.get(db, alert_id):
        alert_id = usual if alerts.get(db, usual) else alert_id
    try:
        dedup.control_for_tmp(db, alert_id, order.control, order.sent_at, now)
    except NotHeld:
        return Echo.NOT_HELD
    for sentence in order.slips:
        events.add(db, now, Source.PLATFORM, "remark", alert_id, sentence)
    return Echo.DONE
