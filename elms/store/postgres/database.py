"""Transactions on PostgreSQL. Writers take turns, as on SQLite, since every query counts on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from gettext import gettext as _
from pathlib import Path

from sqlalchemy import Connection, Engine

from elms.model.server import Server
from elms.store import tables
from elms.store.database import PATIENCE, Store, StoreError
from elms.store.postgres import keys
from elms.store.postgres.connection import Session, connect, engine_of, reason_of
from elms.store.postgres.wake import Listener, channel_of
from elms.store.wake import WakeSignal

# Seconds for which a writer may keep the server waiting. After that it is taken to be frozen.
LONGEST_PAUSE = 5

# Not REPEATABLE READ, whose snapshot would be from before the lock was granted.
_BEGIN_WRITING = (
    "BEGIN ISOLATION LEVEL READ COMMITTED;"
    f" SET LOCAL idle_in_transaction_session_timeout = '{LONGEST_PAUSE}s';"
    f" SELECT pg_advisory_xact_lock({keys.WRITING}, 0)"
)
_EVICT = f"""
    SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND classid = {keys.WRITING} AND granted
        AND datname = current_database() AND wait_event IN ('ClientRead', 'ClientWrite')
        AND state_change < clock_timestamp() - interval '{LONGEST_PAUSE}s'
"""


class PostgresStore(Store):
    is_shared = True

    def __init__(self, data: Path, server: Server, patience: float = PATIENCE) -> None:
        self.server = server
        # Off only for those who see to the schema themselves.
        self.checks_schema = True
        super().__init__(data, patience)

    def __str__(self) -> str:
        return self.server.url

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._transaction("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY") as db:
            yield db

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._transaction(_BEGIN_WRITING) as db:
            # With the lock in hand: a successor's first write then comes after this one's commit.
            if self.permit and not self.permit():
                raise StoreError(_("this process has lost its lease, and may write no more"))
            to_wake = db.info["wake"] = set()
            yield db
            if to_wake:
                db.exec_driver_sql("; ".join(f"NOTIFY {channel_of(role)}" for role in to_wake))

    def bell(self, role: str) -> WakeSignal:
        return Listener(self.connect, role)

    def connect(self) -> Session:
        """While it lasts, the schema cannot be migrated, nor the database be restored."""
        session = connect(self.server)
        try:
            session.configure(lock_timeout=f"{self._patience * 1000:.0f}")
            lock = keys.SCHEMA_IN_USE, keys.key_of(tables.REVISION)
            session.execute("SELECT pg_advisory_lock_shared(%s::int, %s::int)", lock)
            if self.checks_schema:
                self._check_schema(session)
        except BaseException:
            session.close()
            raise
        session.patience = self._patience + 1
        return session

    def _check_schema(self, session: Session) -> None:
        """It may have been migrated while this host was cut off."""
        found = session.execute("SELECT version_num FROM alembic_version").fetchone()
        if found != (tables.REVISION,):
            message = _("{path} was written by a newer release of ELMS: upgrade ELMS to use it")
            raise StoreError(message.format(path=self))

    def _make_engine(self) -> Engine:
        return engine_of(self.connect)

    def _explained(self, error: BaseException | None) -> StoreError:
        message = _("cannot use the database {path}: {reason}")
        return StoreError(message.format(path=self, reason=reason_of(error)))


def evict_frozen_writer(db: Connection) -> None:
    """The server's own time-out misses one that froze halfway through a batch of statements."""
    db.exec_driver_sql(_EVICT)


def take_your_time(db: Connection) -> None:
    """For a transaction that copies or migrates a whole database."""
    db.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
    session = db.connection.driver_connection
    assert isinstance(session, Session)
    session.longest_silence = 3600
