"""Logging in and out: sessions, idle time-out and lock-out. All of it ends with the process."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from elms.console import users
from elms.console.confirmations import PendingConfirmations
from elms.site import Site
from elms.store import StoreError, accounts, events
from elms.store.accounts import Access, Account

log = logging.getLogger(__name__)

LOCK_MINUTES = 15
# A name is locked at one address long before it is locked everywhere, so that somebody who
# guesses from one desk cannot keep the duty officer out at another.
TRIES_AT_ONE_DESK, TRIES_OF_AN_ADDRESS, TRIES_OF_A_NAME = 5, 20, 50
_SESSIONS_OF_A_USER = 20


class NotLoggedIn(Exception):
    """The request has no valid session. The argument says why."""


@dataclass
class Session:
    account: Account
    active_at: float
    token: str = field(default_factory=secrets.token_urlsafe, repr=False)
    csrf: str = field(default_factory=secrets.token_urlsafe, repr=False)
    offers: PendingConfirmations = field(default_factory=PendingConfirmations)

    @property
    def actor(self) -> str:
        return f"console:{self.account.name}"

    @property
    def may_operate(self) -> bool:
        return self.account.role is Access.OPERATOR


class _Failure(NamedTuple):
    at: float
    name: str
    address: str


class Authenticator:
    """Logs people in, and keeps their sessions."""

    def __init__(self, site: Site, idle_seconds: float, timer: Callable[[], float]) -> None:
        self._site, self._idle_seconds, self._timer = site, idle_seconds, timer
        self._sessions: dict[str, Session] = {}
        self._failures: list[_Failure] = []
        self._accounts: dict[str, Account] = {}
        # One at a time: guesses cannot outrun the count, and hashing takes one core at most.
        self._turn = asyncio.Lock()

    async def log_in(self, typed: str, password: str, address: str) -> Session:
        name = users.plain_name(typed[: users.LONGEST_PASSWORD])
        async with self._turn:
            account = (await self.accounts()).get(name)
            if self._is_locked(name, address):
                raise NotLoggedIn("locked")
            if not await asyncio.to_thread(users.has_password, account, password) or not account:
                self._failures.append(_Failure(self._timer(), name, address))
                is_locked = self._is_locked(name, address)
                # A name that nobody has may be a password, typed in the wrong box.
                actor = f"console:{account.name if account else '?'}"
                await self.note(actor, "lock out" if is_locked else "fail login", address)
                raise NotLoggedIn("locked" if is_locked else "wrong")
            self._failures = [it for it in self._failures if it[1:] != (name, address)]
        session = self._open(account)
        await self.note(session.actor, "log in", address)
        return session

    async def log_out(self, session: Session, action: str = "log out") -> None:
        if self._sessions.pop(session.token, None):
            await self.note(session.actor, action)

    async def admit(self, token: str, is_activity: bool) -> Session:
        if (session := self._sessions.get(token)) is None:
            raise NotLoggedIn("ended" if token else "")
        if self._timer() - session.active_at > self._idle_seconds:
            await self.log_out(session, "time out")
            raise NotLoggedIn("idle")
        if (await self.accounts()).get(session.account.name) != session.account:
            self._sessions.pop(token, None)
            raise NotLoggedIn("ended")
        if is_activity:
            session.active_at = self._timer()
        return session

    async def accounts(self) -> dict[str, Account]:
        """Whoever can change an account is at the server, and thereby lifts every lock-out."""
        current = await self._site.store.read(accounts.every)
        if current != self._accounts:
            self._accounts, self._failures = current, []
        return current

    async def note(self, actor: str, action: str, detail: str = "") -> None:
        """A full disk must not keep the duty officer from the page that would tell of it."""
        try:
            await self._site.store.write(events.add, self._site.clock(), actor, action, "", detail)
        except StoreError as error:
            log.error("Not in the audit trail: %s %s %s: %s", actor, action, detail, error)

    def _open(self, account: Account) -> Session:
        theirs = [each for each in self._sessions.values() if each.account.name == account.name]
        if len(theirs) >= _SESSIONS_OF_A_USER:
            del self._sessions[min(theirs, key=lambda each: each.active_at).token]
        session = Session(account, self._timer())
        self._sessions[session.token] = session
        return session

    def _is_locked(self, name: str, address: str) -> bool:
        since = self._timer() - LOCK_MINUTES * 60
        self._failures = recent = [each for each in self._failures if each.at > since]
        return (
            sum(each[1:] == (name, address) for each in recent) >= TRIES_AT_ONE_DESK
            or sum(each.address == address for each in recent) >= TRIES_OF_AN_ADDRESS
            or sum(each.name == name for each in recent) >= TRIES_OF_A_NAME
        )
