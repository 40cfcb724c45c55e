"""Empties the outbox over one connection, a batch at a time."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from gettext import gettext as _

from sqlalchemy import Connection

from drivers.clock import monotonic
from elms.formats.qxt625.codes import Echo, new_request_id
from elms.formats.qxt625.reading import Answer
from elms.link.cipher_state import CipherState
from elms.link.status_writer import REPORTS, StatusWriter
from elms.model.role import Role
from elms.net.backoff import doubling
from elms.site import Site, keep_doing
from elms.store import facts, outbox
from elms.store.database import wake
from elms.store.outbox import ReportBatch
from elms.store.wake import WakeSignal

log = logging.getLogger(__name__)

# The next batch goes at the answer to this one, or after this long.
PACE = 2.0
# A TMP that refuses everything is not flooded.
PAUSE_AFTER_REFUSAL = 0.2
FIRST_WAIT_UNANSWERED = 15
FIRST_WAIT_REFUSED = 5
ALARM_AFTER = 60
_MOST_AWAITED = 500

# Takes a request id and a batch, and returns once the packet has left.
Transmit = Callable[[str, ReportBatch], Awaitable[None]]


@dataclass(frozen=True)
class _Verdict:
    parcel: ReportBatch
    echo: int


class ReportSender:
    """Sends the outbox to TMP over one connection."""

    def __init__(
        self,
        site: Site,
        board: StatusWriter,
        seals: CipherState,
        bell: WakeSignal,
        transmit: Transmit,
    ) -> None:
        self._site, self._board, self._seals = site, board, seals
        self._bell, self._transmit = bell, transmit
        self._awaited: dict[str, ReportBatch] = {}
        self._verdicts: list[_Verdict] = []
        self._answered = asyncio.Event()
        self._unanswered_since: float | None = None
        # What TMP was last told everything in. None until it has been, on this connection.
        self._charset: str | None = None

    async def run(self) -> None:
        await keep_doing(self._step, self._bell)

    def hear(self, answer: Answer) -> None:
        request_id = answer.request_id
        if not request_id and answer.echo != Echo.DONE:  # it could not read whom to answer
            request_id = next(reversed(self._awaited), "")
        if (parcel := self._awaited.pop(request_id, None)) is None:
            log.info("An answer to %r, which we are not waiting for", request_id[:60])
            return
        self._unanswered_since = None
        self._verdicts.append(_Verdict(parcel, answer.echo))
        self._answered.set()
        self._bell.ring()

    async def _step(self) -> float | None:
        await self._file_verdicts()
        self._mind_the_silence()
        if (convention := self._seals.convention) is None:
            return None
        if (charset := convention.charset or "utf-8") != self._charset:
            # At login, and on learning that the Chinese sent so far was unreadable to TMP.
            await self._site.store.write(_start_afresh)
            self._charset = charset
        if parcel := await self._site.store.read(outbox.next_parcel, self._site.clock()):
            await self._send(parcel)
            return 0
        return None

    async def _send(self, parcel: ReportBatch) -> None:
        now = self._site.clock()
        again_at = now + _backed_off(FIRST_WAIT_UNANSWERED, parcel)
        await self._site.store.write(outbox.mark_sent, parcel, again_at)
        request_id = new_request_id(self._site.settings.gateway.code, now)
        self._awaited[request_id] = replace(parcel, content="")
        if len(self._awaited) > _MOST_AWAITED:
            del self._awaited[next(iter(self._awaited))]
        if self._unanswered_since is None:
            self._unanswered_since = monotonic()
        self._answered.clear()
        await self._transmit(request_id, parcel)
        with suppress(TimeoutError):
            async with asyncio.timeout(PACE):
                await self._answered.wait()

    async def _file_verdicts(self) -> None:
        if not (verdicts := self._verdicts[:]):
            return
        in_trouble = await self._site.store.write(_file, verdicts, self._site.clock())
        del self._verdicts[: len(verdicts)]
        if refusal := next((each for each in verdicts if each.echo != Echo.DONE), None):
            message = _("TMP refuses our reports with echoStatus {echo}; they will be sent again")
            self._board.alarm(REPORTS, message.format(echo=refusal.echo))
            await asyncio.sleep(PAUSE_AFTER_REFUSAL)
        elif not in_trouble:
            self._board.alarm(REPORTS, None)

    def _mind_the_silence(self) -> None:
        since = self._unanswered_since
        if since is not None and monotonic() - since >= ALARM_AFTER:
            message = _("TMP does not answer our reports; they will be sent again")
            self._board.alarm(REPORTS, message)


def _start_afresh(db: Connection) -> None:
    outbox.start_afresh(db)
    facts.FULL_REPORTS.step(db)
    wake(db, Role.REPORTER)


def _file(db: Connection, verdicts: list[_Verdict], now: float) -> bool:
    for verdict in verdicts:
        if verdict.echo == Echo.DONE:
            outbox.strike_off(db, verdict.parcel)
        else:
            # Bags that shared a packet go again at once, in smaller ones: most are not at fault.
            is_alone = len(verdict.parcel.ids) == 1
            wait = _backed_off(FIRST_WAIT_REFUSED, verdict.parcel) if is_alone else 0
            outbox.mark_refused(db, verdict.parcel, now + wait)
    return outbox.any_in_trouble(db)


def _backed_off(first_wait: int, parcel: ReportBatch) -> float:
    return doubling(parcel.attempts + 1, outbox.LONGEST_WAIT, first_wait)
