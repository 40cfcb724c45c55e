"""A message comes in. It is stored, or kept aside with its reason, and answered in that commit."""

import asyncio
import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from gettext import gettext as _
from pathlib import Path

from sqlalchemy import Connection

from elms.errors import ElmsError
from elms.integrations.cap import file_import
from elms.integrations.cap.format import package
from elms.integrations.cap.format.attachments import Enclosures
from elms.integrations.cap.format.bulletin import Reading
from elms.integrations.cap.qxt433.format import stamp
from elms.model.alert import Source
from elms.operations.refusals import Refusals
from elms.site import Site
from elms.store import StoreError, events
from elms.store.dedup.rules import Outcome

log = logging.getLogger(__name__)

MOST_KEPT, MOST_KEPT_BYTES = 200, 200 * 1024 * 1024


@dataclass(frozen=True)
class Verdict:
    # Empty if not even that could be read.
    identifier: str
    # None for a message that was refused.
    outcome: Outcome | None
    words: str


# Queues what the route owes its sender.
Answer = Callable[[Connection, Verdict], None]


def refusals_of(site: Site, route: Source) -> Refusals:
    return Refusals(site, f"{route}-refused")


class CapIntake:
    """Stores each CAP message that comes in, or keeps it aside with its reason."""

    def __init__(self, site: Site, route: Source) -> None:
        self._site, self._route = site, route
        self._aside = site.settings.gateway.data / "refused"
        self.refusals = refusals_of(site, route)

    async def receive(
        self,
        data: bytes,
        answer: Answer,
        enclosures: Enclosures = lambda _name: None,
        named: str = "",
    ) -> Verdict:
        """Raises only StoreError, and the message must then be brought again."""
        site = self._site
        try:
            reading = await asyncio.to_thread(
                file_import.read, data, self._route, site.settings, enclosures
            )
            verdict = await site.store.write(self._take, reading, answer)
        except StoreError:
            raise
        except ElmsError as error:
            return await self.refuse(data, str(error), answer, named)
        except Exception as error:  # one message must not stop those behind it
            log.exception("Cannot read a message by %s", self._route)
            return await self.refuse(data, type(error).__name__, answer, named)
        log.info("%s %s: %s", self._route, verdict.identifier, verdict.outcome)
        for remark in *reading.remarks, *reading.slips:
            log.warning("%s %s: %s", self._route, verdict.identifier, remark)
        if reading.needs_attention:
            self.refusals.add(verdict.identifier, verdict.words)
        else:
            self.refusals.settle(verdict.identifier)
        await self.refusals.save()
        return verdict

    def _take(self, db: Connection, reading: Reading, answer: Answer) -> Verdict:
        taken = file_import.take(db, reading, self._site.clock(), self._route)
        words = " ".join(file_import.account_of(reading, taken))
        answer(db, verdict := Verdict(reading.bulletin.identifier, taken.outcome, words))
        return verdict

    async def refuse(self, data: bytes, reason: str, answer: Answer, named: str = "") -> Verdict:
        """`named` is the identifier, where the route has been told it."""
        reason = "".join(each if each.isprintable() else " " for each in reason)
        verdict = Verdict(
            named or await asyncio.to_thread(package.identifier_of, data), None, reason
        )
        kept = await asyncio.to_thread(self._keep_aside, data, verdict) if data else None
        await self._site.store.write(self._note, verdict, answer)
        about = f"{verdict.identifier} {reason}".strip()
        message = _("a message was refused: {reason}").format(reason=about)
        where = _("; it is kept as {path}").format(path=kept) if kept else ""
        self.refusals.add(verdict.identifier, message + where)
        await self.refusals.save()
        return verdict

    def _note(self, db: Connection, verdict: Verdict, answer: Answer) -> None:
        events.add(db, self._site.clock(), self._route, "refuse", verdict.identifier, verdict.words)
        answer(db, verdict)

    def _keep_aside(self, data: bytes, verdict: Verdict) -> Path | None:
        """Named by its content, so that the sender's repeats take no more room."""
        name = f"{self._route}-{hashlib.sha256(data).hexdigest()[:16]}"
        path = self._aside / f"{name}.{'zip' if package.is_package(data) else 'xml'}"
        note = f"{stamp(self._site.clock())} {verdict.identifier}\n{verdict.words}\n"
        try:
            self._aside.mkdir(0o750, exist_ok=True)
            path.write_bytes(data)
            path.with_suffix(".txt").write_text(note, "utf-8")
        except OSError as error:
            log.error("Cannot keep a refused message aside: %s", error)
            return None
        with suppress(OSError):
            self._make_room()
        return path

    def _make_room(self) -> None:
        kept = [path for path in self._aside.iterdir() if path.suffix in (".xml", ".zip")]
        room = MOST_KEPT_BYTES
        for number, path in enumerate(sorted(kept, key=lambda it: -it.stat().st_mtime_ns)):
            if (room := room - path.stat().st_size) < 0 or number >= MOST_KEPT:
                path.unlink()
                path.with_suffix(".txt").unlink(missing_ok=True)
