"""What the link has to tell the others. It is stored in the background: no answer waits for it."""

import asyncio
from contextlib import suppress
from typing import Any, TypeVar

from sqlalchemy import Connection

from elms.site import Site, keep_saving
from elms.store import StoreError
from elms.store.facts import Fact

T = TypeVar("T")

LINK_DOWN = "link-down"
LOGIN_FAILED = "login-failed"
CREDENTIALS = "credentials"
SECRET = "secret"
CLOCK_SKEW = "clock-skew"
REPORTS = "reports"
REFUSED = "tmp-refused"


class StatusWriter:
    """Stores the link's state and alarms in the background."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._unsaved: dict[str, tuple[Fact[Any], object]] = {}
        self._alarms: dict[str, str | None] = {}
        self._changed = asyncio.Event()

    def post(self, fact: Fact[T], value: T) -> None:
        self._unsaved[fact.name] = fact, value
        self._changed.set()

    def alarm(self, key: str, message: str | None) -> None:
        if self._alarms.get(key, "") != message:
            self._alarms[key] = message
            self._changed.set()

    async def run(self) -> None:
        await keep_saving(self.save, self._changed)

    async def save(self) -> None:
        """What the store cannot take is kept for the next time."""
        if saving := dict(self._unsaved):
            with suppress(StoreError):
                await self._site.store.write(_put, list(saving.values()))
                newer = self._unsaved.items()
                self._unsaved = {name: new for name, new in newer if new is not saving.get(name)}
        for key in list(self._alarms):
            await self._site.alarm(key, self._alarms[key])


def _put(db: Connection, values: list[tuple[Fact[Any], object]]) -> None:
    for fact, value in values:
        fact.put(db, value)
