"""The alarm for warnings that one source brought and that were not taken.

A refusal is listed until that same message is taken, or for an hour. The list is in the store, so
a restart neither loses the alarm nor prolongs it.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from gettext import gettext as _

from sqlalchemy import Connection

from elms.model.times import in_beijing
from elms.site import Site, keep_saving
from elms.store import StoreError, events
from elms.store.facts import Fact

LIFE = 3600
MOST_LISTED = 100
MOST_NAMED = 5
_LONGEST_ACCOUNT = 600
_MOST_UNSAVED = 10_000


@dataclass(frozen=True)
class Refused:
    at: float
    # The id of the warning. Empty if not even that could be read.
    subject: str
    # What was asked, where a source can ask several things of one warning.
    kind: str
    # Names the warning and the cause.
    account: str
    # Counts up while the alarm stands, so that each refusal changes its message.
    number: int = 1


@dataclass(frozen=True)
class _Taken:
    subject: str
    kind: str | None

    def settles(self, refused: Refused) -> bool:
        return refused.subject == self.subject and self.kind in (None, refused.kind)


class Refusals:
    """The requests that were refused of late, as one alarm.

    With an `actor`, each refusal also goes in the audit trail.
    """

    def __init__(self, site: Site, alarm: str, actor: str | None = None) -> None:
        self._site, self._alarm, self._actor = site, alarm, actor
        self._fact = Fact[list[Refused]](f"refusals {alarm}", list[Refused], [])
        # None until the store has been read.
        self._listed: list[Refused] | None = None
        self._unsaved: list[Refused | _Taken] = []
        self._changed, self._saving = asyncio.Event(), asyncio.Lock()

    def add(self, subject: str, account: str, kind: str = "") -> None:
        subject, account = (_printable(each[:_LONGEST_ACCOUNT]) for each in (subject, account))
        self._note(Refused(self._site.clock(), subject, kind, account))

    def settle(self, subject: str, kind: str | None = None) -> None:
        """It has been taken after all. No `kind` stands for every kind."""
        if subject:
            self._note(_Taken(subject, kind))

    def _note(self, change: Refused | _Taken) -> None:
        if len(self._unsaved) < _MOST_UNSAVED:
            self._unsaved.append(change)
        if isinstance(change, Refused):  # the other kind is common, and can wait for the timer
            self._changed.set()

    async def run(self) -> None:
        await keep_saving(self.save, self._changed)

    async def save(self) -> None:
        """What the store cannot take is still logged as an alarm, and kept for the next time."""
        async with self._saving:
            store, now, changes = self._site.store, self._site.clock(), self._unsaved[:]
            with suppress(StoreError):
                self._listed = await store.read(self._fact.get)
                is_news = any(isinstance(each, Refused) for each in changes)
                if is_news or _after(self._listed, changes, now) != self._listed:
                    self._listed = await store.write(self._put, changes, now)
                del self._unsaved[: len(changes)]
            if (
                listed := _after(self._listed or [], self._unsaved, now)
            ) or self._listed is not None:
                await self._site.alarm(self._alarm, message_for(listed))

    def _put(self, db: Connection, changes: list[Refused | _Taken], now: float) -> list[Refused]:
        self._fact.put(db, listed := _after(self._fact.get(db), changes, now))
        for each in changes:
            if self._actor and isinstance(each, Refused):
                events.add(db, each.at, self._actor, "refuse", each.subject, each.account)
        return listed


def _after(listed: list[Refused], changes: Sequence[Refused | _Taken], now: float) -> list[Refused]:
    for change in changes:
        if isinstance(change, _Taken):
            listed = [each for each in listed if not change.settles(each)]
        else:
            number = listed[-1].number + 1 if listed else 1
            others = [each for each in listed if each.account != change.account]
            listed = [*others, replace(change, number=number)][-MOST_LISTED:]
    return [each for each in listed if abs(now - each.at) < LIFE]


def message_for(listed: Sequence[Refused]) -> str | None:
    """The latest comes first."""
    named = [
        f"#{each.number} {in_beijing(each.at):%H:%M:%S} {each.account}"
        for each in reversed(listed[-MOST_NAMED:])
    ]
    if (rest := len(listed) - len(named)) > 0:
        named.append(_("{count} more: see elms audit").format(count=rest))
    return " | ".join(named) or None


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)
