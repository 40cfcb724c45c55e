"""Keeps us connected, and says how the link stands."""

import asyncio
import logging
from contextlib import suppress
from gettext import gettext as _

from drivers.clock import monotonic
from elms.formats.qxt625.convention import Convention
from elms.link.cipher_state import CipherState
from elms.link.credentials import Credentials, CredentialWatcher
from elms.link.endings import ConnectionEnded
from elms.link.logins import RETRIES, LoginBackoff
from elms.link.session import LinkContext, Session
from elms.link.status_writer import CREDENTIALS, LINK_DOWN
from elms.link.stream import dial
from elms.model.link import LinkState
from elms.site import SLOW_TIMER
from elms.store import StoreError, facts

log = logging.getLogger(__name__)

# A link that is back within this needs nobody.
ALARM_AFTER = 60


class Dialler:
    def __init__(
        self, office: LinkContext, gate: LoginBackoff, state: LinkState, learnt: Convention | None
    ) -> None:
        self._office, self._gate, self._learnt = office, gate, learnt
        self._keyring = CredentialWatcher(office.settings)
        self._seals: CipherState | None = None
        self._state = state
        self._down_at = monotonic()
        self.mark_down(gate.logins.trouble or _("connecting"))

    async def run(self) -> None:
        await self._keyring.refresh()
        async with asyncio.TaskGroup() as group:
            group.create_task(self._keep_watch())
            while True:
                await self._connect(await self._turn())

    def mark_down(self, trouble: str) -> None:
        since = self._state.since
        if self._state.up or since is None:
            since, self._down_at = self._office.site.clock(), monotonic()
        self._show(LinkState(False, since, trouble))

    async def _turn(self) -> Credentials:
        """Wait until we have credentials that can work, and may try them."""
        while True:
            now, wait = self._certificate_time(), SLOW_TIMER
            if credentials := self._keyring.usable(now):
                self._gate.consider(credentials.digest, await self._retries())
                if not self._gate.remaining:
                    return credentials
                wait = min(wait, self._gate.remaining)
            else:
                self.mark_down(self._keyring.trouble(now) or "")
            await self._office.bell.wait(wait)

    async def _retries(self) -> int | None:
        with suppress(StoreError):
            return await self._office.site.store.read(RETRIES.get)
        return None

    async def _connect(self, credentials: Credentials) -> None:
        office, session = self._office, None
        self._seals = self._seals or CipherState(office.board, credentials.sealer, self._learnt)
        try:
            now, skewed = self._certificate_time(), bool(office.skew.offset)
            permit = office.site.store.permit
            stream = await dial(office.settings, credentials.identity, now, skewed, permit)
        except ConnectionEnded as error:
            ending = error
        else:
            log.debug("Connected by %s", stream)
            session = Session(office, self._seals, stream, lambda: self._mark_up(str(stream)))
            ending = await session.run()
        if session and session.has_logged_in:
            self._gate.session_ended()
        else:
            self._gate.attempt_ended(ending, credentials.digest, office.site.clock())
        if self._state.trouble != str(ending):
            log.warning("The link is down: %s", ending)
        self.mark_down(str(ending))

    def _mark_up(self, how: str) -> None:
        log.info("Logged in to TMP by %s", how)
        self._gate.logged_in()
        self._office.board.alarm(LINK_DOWN, None)
        self._show(LinkState(True, self._office.site.clock()))

    def _show(self, state: LinkState) -> None:
        if state != self._state:
            self._state = state
            self._office.board.post(facts.LINK, state)

    async def _keep_watch(self) -> None:
        """Renewed files are taken up here. A connection that is up has no need to end for them."""
        board, keyring = self._office.board, self._keyring
        while True:
            await keyring.refresh()
            now, newest = self._certificate_time(), keyring.newest
            if newest and self._seals:
                self._seals.renew(newest.sealer)
            identity = newest.identity if newest else None
            notice = identity.notice(self._office.skew.now()) if identity else None
            board.alarm(CREDENTIALS, keyring.trouble(now) or notice)
            down_for = monotonic() - self._down_at
            if not self._state.up and down_for >= ALARM_AFTER:
                message = _("the link to TMP is down, so no warning can come: {reason}")
                board.alarm(LINK_DOWN, message.format(reason=self._state.trouble))
            await asyncio.sleep(SLOW_TIMER)

    def _certificate_time(self) -> float:
        """Ours or TMP's, whichever lets us dial: only TMP can tell us which one is right."""
        earlier, later = sorted([self._office.skew.now(), self._office.site.clock()])
        return earlier if self._keyring.usable(earlier) else later
