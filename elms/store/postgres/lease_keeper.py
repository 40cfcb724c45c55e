"""Takes and renews one process's leases, on a thread that a busy event loop cannot delay.

The server frees the locks of a session that has been silent for `SILENCE`. The holder stops
acting before that, `TRUST` after it sent its last good renewal. A lock can also come free early,
as when the server restarts, so a successor first watches the renewals stand still for `TRUST`.
Each side times itself: no two clocks need agree.
"""

import logging
import math
import os
import secrets
import threading
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Self

from sqlalchemy import Connection, text
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from elms.store import leases
from elms.store.leases import Lease
from elms.store.postgres import keys
from elms.store.postgres.connection import PROMPTLY, Session, engine_of, reason_of
from elms.store.postgres.database import PostgresStore, evict_frozen_writer

log = logging.getLogger(__name__)

RENEW_EVERY, TRUST, SILENCE = 1.0, 5.0, 6.0
# For what the last holder had in hand when it checked its lease.
_MARGIN = 0.25
# A failure to reach the server says nothing once it is this old: we may have been frozen since.
_FRESH = 10.0

_NOW = "date_part('epoch', clock_timestamp())"
_LOCK = text(f"SELECT pg_try_advisory_lock({keys.LEASE}, CAST(:key AS int))")
_UNLOCK = text(f"SELECT pg_advisory_unlock({keys.LEASE}, CAST(:key AS int))")
_CLAIM = text(f"""
    INSERT INTO leases (name, holder, host, pid, backend, beat, seen_at, about)
    VALUES (:name, :holder, :host, :pid, pg_backend_pid(), 0, {_NOW}, :about)
    ON CONFLICT (name) DO UPDATE SET holder = :holder, host = :host, pid = :pid, about = :about,
        backend = pg_backend_pid(), beat = leases.beat + 1, seen_at = {_NOW}
    WHERE leases.beat = :beat
""")
# A renewal need not wait for the disk: after a crash of the server, all wait out `TRUST` anyway.
_RENEW = text(f"""
    UPDATE leases SET beat = beat + 1, seen_at = {_NOW}, about = :about
    FROM set_config('synchronous_commit', 'off', true)
    WHERE holder = :holder AND backend = pg_backend_pid() RETURNING name
""")
_LET_GO = text("UPDATE leases SET holder = '' WHERE name = :name AND holder = :holder")


def uptime() -> float:
    """Unlike the monotonic clock, it runs on while the machine is suspended."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


class LeaseTerm:
    """An unbroken time of holding leases.

    Once it has been seen to end, no renewal brings it back.
    """

    def __init__(self, until: float = -math.inf) -> None:
        self.until = until
        self.names: frozenset[str] = frozenset()
        self._is_over = False

    def is_held(self) -> bool:
        if uptime() >= self.until:
            self._is_over = True
        return not self._is_over

    def holds(self, name: str) -> bool:
        return name in self.names and self.is_held()


class LeaseKeeper:
    """Takes and renews this process's leases, from a thread of its own."""

    def __init__(self, store: PostgresStore, host: str) -> None:
        self._store, self._host, self.holder = store, host, secrets.token_hex(8)
        self.tenure = LeaseTerm()
        # All leases as of the last renewal, and each of ours as its last holder left it.
        self.seen: Mapping[str, Lease] = {}
        self.inherited: dict[str, Lease | None] = {}
        self.about = ""
        self._wanted: frozenset[str] = frozenset()
        self._locked: set[str] = set()
        self._still_since: dict[tuple[str, int], float] = {}
        self._wary_until = self._failed_at = -math.inf
        self._engine = engine_of(self._connect)
        self._nudge, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._keep, name="leases", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._wanted, self._closing = frozenset(), True
        self._nudge.set()
        self._thread.join(PROMPTLY)

    def want(self, names: Collection[str]) -> None:
        """Any other is let go, so whoever calls must have stopped acting on it."""
        if self._wanted != (wanted := frozenset(names)):
            self._wanted = wanted
            self._nudge.set()

    def renew_now(self) -> None:
        self._nudge.set()

    @property
    def is_cut_off(self) -> bool:
        """A fresh attempt to reach the server has just failed."""
        return uptime() - self._failed_at < _FRESH

    def _connect(self) -> Session:
        session, silence = self._store.connect(), f"{SILENCE * 1000:.0f}"
        session.patience = PROMPTLY
        session.configure(idle_session_timeout=silence, idle_in_transaction_session_timeout=silence)
        return session

    def _keep(self) -> None:
        is_failing = False
        while True:
            began, rounds = uptime(), 0
            try:
                with self._engine.connect() as db:
                    self._start_afresh()
                    while self._round(db):
                        if is_failing:
                            log.info("Leases can be renewed again")
                        rounds, is_failing, self._failed_at = rounds + 1, False, -math.inf
                        self._nudge.wait(RENEW_EVERY)
            except Exception as error:  # whatever it is, this thread must not end
                if not is_failing:
                    cause = error.orig if isinstance(error, DBAPIError) else error
                    log.warning("Leases cannot be renewed: %s", reason_of(cause))
                is_failing = True
            with suppress(SQLAlchemyError):
                self._engine.dispose()
            if self._closing and (not rounds or not self._locked):
                return
            if not rounds:
                self._failed_at = began
                time.sleep(RENEW_EVERY / 2)

    def _start_afresh(self) -> None:
        """This may be a server that has restarted, or a replica, and has lost the last claims."""
        if self.seen:
            self._wary_until = uptime() + TRUST + _MARGIN
        self._locked, self._still_since = set(), {}

    def _round(self, db: Connection) -> bool:
        self._nudge.clear()
        is_last, wanted = self._closing, self._wanted
        self.tenure.names &= wanted
        for name in self._locked - wanted:
            db.execute(_LET_GO, {"name": name, "holder": self.holder})
            self._unlock(db, name)
        if is_last:
            return False
        evict_frozen_writer(db)
        seen, now = leases.every(db), uptime()
        beats = ((each.name, each.beat) for each in seen.values())
        self._still_since = {beat: self._still_since.get(beat, now) for beat in beats}
        for name in sorted(wanted - self._locked):
            if self._is_free(name, seen.get(name), now):
                self._claim(db, name, seen.get(name))
        self.seen = seen
        self._renew(db)
        return True

    def _is_free(self, name: str, last: Lease | None, now: float) -> bool:
        if "@" in name or (last and last.holder == self.holder):
            return True
        if last is None or not last.holder:
            return now >= self._wary_until
        return now - self._still_since[name, last.beat] >= TRUST + _MARGIN

    def _claim(self, db: Connection, name: str, last: Lease | None) -> None:
        if not db.scalar(_LOCK, {"key": keys.key_of(name)}):
            return
        self._locked.add(name)
        we = {"holder": self.holder, "host": self._host, "pid": os.getpid(), "about": self.about}
        # Refused if it has been renewed since we looked.
        if db.execute(_CLAIM, we | {"name": name, "beat": last.beat if last else -1}).rowcount:
            self.inherited[name] = last
        else:
            self._unlock(db, name)

    def _unlock(self, db: Connection, name: str) -> None:
        db.execute(_UNLOCK, {"key": keys.key_of(name)})
        self._locked.discard(name)

    def _renew(self, db: Connection) -> None:
        until = uptime() + TRUST
        renewed = frozenset(db.scalars(_RENEW, {"holder": self.holder, "about": self.about}))
        for name in self._locked - renewed:
            self._unlock(db, name)
        if self.tenure.is_held() and self.tenure.names <= renewed:
            self.tenure.until = until
        else:
            self.tenure.until = -math.inf
            self.tenure = LeaseTerm(until)
        self.tenure.names = renewed
