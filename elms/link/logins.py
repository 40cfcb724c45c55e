"""The waits between logins. Five failures in a row get us banned for an hour (7.2)."""

from dataclasses import replace
from gettext import gettext as _

from sqlalchemy import Connection

from drivers.clock import monotonic
from elms.link.endings import ConnectionEnded, LoginFailed, Unreachable
from elms.link.status_writer import LOGIN_FAILED, StatusWriter
from elms.model.link import Logins
from elms.model.role import Role
from elms.net.backoff import wait_after
from elms.store import events, facts
from elms.store.database import wake

AFTER_A_SESSION = 1
UNREACHABLE_WAITS = (1, 2, 4, 8, 10)
DOUBTFUL_WAITS = (10, 30, 60, 120)
FAILED_WAITS = (30, 5 * 60, 30 * 60, 60 * 60)

# Stepped when the operator asks for an attempt now.
RETRIES = facts.VersionCounter("login_retries")


def ask_for_retry(db: Connection, now: float, actor: str) -> Logins:
    """Works whether or not the link is running. Gives what is overridden."""
    before = facts.LOGINS.get(db)
    facts.LOGINS.put(db, Logins())
    RETRIES.step(db)
    events.add(db, now, actor, "retry login", Role.LINK)
    wake(db, Role.LINK)
    return before


class LoginBackoff:
    """Counts failed logins, and says when we may dial again."""

    def __init__(self, board: StatusWriter, logins: Logins, retries: int, now: float) -> None:
        self._board, self.logins, self._retries = board, logins, retries
        self._unreachable = 0
        # The wall clock is asked once, and only to shorten a wait that began before this start.
        self._hold(min(logins.wait, logins.at + logins.wait - now))

    @property
    def remaining(self) -> float:
        return max(0, self._opens_at - monotonic())

    def consider(self, digest: str, retries: int | None) -> None:
        """New certificates, a new address or the operator's word override the count and wait."""
        asked = retries not in (None, self._retries)
        if asked or self.logins.tried_with not in ("", digest):
            self._retries = self._retries if retries is None else retries
            self._note(Logins())
            self._hold(0)

    def logged_in(self) -> None:
        self._unreachable = 0
        self._note(Logins())
        self._board.alarm(LOGIN_FAILED, None)

    def session_ended(self) -> None:
        self._hold(AFTER_A_SESSION)

    def attempt_ended(self, ending: ConnectionEnded, digest: str, now: float) -> None:
        if isinstance(ending, Unreachable):
            self._unreachable += 1
            self._hold(wait_after(self._unreachable, UNREACHABLE_WAITS))
            return
        self._unreachable = 0
        logins = replace(self.logins, at=now, tried_with=digest, trouble=str(ending))
        if isinstance(ending, LoginFailed):
            failed = logins.failed + 1
            self._note(replace(logins, failed=failed, wait=wait_after(failed, FAILED_WAITS)))
            message = _(
                "login {count} failed: {reason}. TMP bans us for an hour after five in a row;"
                " mend it, then run elms link retry"
            )
            self._board.alarm(LOGIN_FAILED, message.format(count=failed, reason=ending))
        else:
            doubtful = logins.doubtful + 1
            self._note(
                replace(logins, doubtful=doubtful, wait=wait_after(doubtful, DOUBTFUL_WAITS))
            )
        self._hold(self.logins.wait)

    def _note(self, logins: Logins) -> None:
        if logins != self.logins:
            self.logins = logins
            self._board.post(facts.LOGINS, logins)

    def _hold(self, seconds: float) -> None:
        self._opens_at = monotonic() + seconds
