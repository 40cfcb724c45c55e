"""Transactions. A write is on disk when it returns, and then wakes those who wait for it."""

import asyncio
import sqlite3
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from gettext import gettext as _
from pathlib import Path
from typing import Concatenate, ParamSpec, Self, TypeVar

from sqlalchemy import Connection, Engine, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError

from elms.errors import ElmsError
from elms.store.wake import PipeWakeSignal, WakeSignal, ring

P = ParamSpec("P")
T = TypeVar("T")
Query = Callable[Concatenate[Connection, P], T]

DATABASE_NAME = "elms.db"
# Short of the 5 s within which TMP wants an answer (6.5), for those who owe one.
BRIEF_PATIENCE = 4.0
PATIENCE = 15.0
# Of those that `alarm_later` raises. A whole table gone bad must not bury all other alarms.
MOST_ALARMS = 50
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class StoreError(ElmsError):
    """The database cannot be read or written just now."""


class StoreDamaged(StoreError):
    def __init__(self, path: Path, reason: object) -> None:
        message = _(
            "the database {path} is damaged ({reason}): restore a backup with elms restore,"
            " or move the file away and import the devices again"
        )
        super().__init__(message.format(path=path, reason=reason))


class Store:
    """The database.

    It touches nothing until used; `open_store` gives one with the current schema.
    """

    # Whether other hosts may be using it too.
    is_shared = False

    def __init__(self, data: Path, patience: float = PATIENCE, *, lenient: bool = False) -> None:
        """`lenient` is for salvage: SQLite otherwise reads nothing of a file that is cut short."""
        self.path = data / DATABASE_NAME
        self.run_folder = data / "run"
        # In a cluster: whether this process still has the lease under which it writes.
        self.permit: Callable[[], bool] | None = None
        # Given the alarms of `alarm_later`, by key, in a transaction of their own.
        self.put_alarms: Callable[[Connection, dict[str, str]], None] | None = None
        self._alarms: dict[str, str] = {}
        self._patience, self._lenient = patience, lenient
        self._engine = self._make_engine()
        self._held = ExitStack()
        # Apart, so that a write that waits for the lock holds up no read.
        self._reader = ThreadPoolExecutor(1, "store-reader")
        self._writer = ThreadPoolExecutor(1, "store-writer")

    def __str__(self) -> str:
        return str(self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        self._reader.shutdown()
        self._writer.shutdown()
        self._raise_alarms()
        self._engine.dispose()
        self._held.close()

    def hold(self, lock: AbstractContextManager[None]) -> None:
        """Until the store is closed."""
        self._held.enter_context(lock)

    def use_wal(self) -> None:
        """The file remembers it. It is a write, so it waits until the file is known to be ours."""
        with self._transaction("PRAGMA journal_mode = WAL"):
            pass

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._transaction("BEGIN") as db:
            yield db

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        # A transaction that reads first and asks for the lock later is refused without waiting.
        with self._transaction("BEGIN IMMEDIATE") as db:
            to_wake = db.info["wake"] = set()
            yield db
        for role in to_wake:
            ring(self._pipe(role))

    async def read(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        def run() -> T:
            with self.reading() as db:
                return query(db, *args, **kwargs)

        return await self._in_thread(self._reader, run)

    async def write(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        def run() -> T:
            with self.writing() as db:
                return query(db, *args, **kwargs)

        return await self._in_thread(self._writer, run)

    async def _in_thread(self, thread: ThreadPoolExecutor, run: Callable[[], T]) -> T:
        loop = asyncio.get_running_loop()
        try:
            return await loop.run_in_executor(thread, run)
        finally:
            if self._alarms:  # not awaited: a read must not wait for the lock
                with suppress(RuntimeError):  # the store is being closed, which raises them
                    loop.run_in_executor(self._writer, self._raise_alarms)

    def _raise_alarms(self) -> None:
        """What the store cannot take now is tried again after the next transaction."""
        if self.put_alarms and (waiting := dict(self._alarms)):
            with suppress(StoreError):
                with self.writing() as db:
                    self.put_alarms(db, waiting)
                for key in waiting:
                    self._alarms.pop(key, None)

    def bell(self, role: str) -> WakeSignal:
        return PipeWakeSignal(self._pipe(role))

    def _make_engine(self) -> Engine:
        connect = partial(_connect, self.path, self._patience, self._lenient)
        return create_engine("sqlite://", creator=connect, poolclass=QueuePool)

    def _pipe(self, role: str) -> Path:
        return self.run_folder / f"{role}.wake"

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as db:
                db.info["alarms"] = self._alarms
                db.exec_driver_sql(begin)
                yield db
        except DBAPIError as error:
            if not isinstance(error.orig, self._engine.dialect.loaded_dbapi.Error):
                raise  # the other database's, in a copy between the two
            raise self._explained(error.orig) from error

    def _explained(self, error: BaseException | None) -> StoreError:
        if is_damage(error):
            return StoreDamaged(self.path, error)
        message = _("cannot use the database {path}: {reason}")
        return StoreError(message.format(path=self.path, reason=error))


def wake(db: Connection, *roles: str) -> None:
    """Once this transaction is committed."""
    db.info["wake"].update(roles)


def alarm_later(db: Connection, key: str, message: str) -> None:
    """Once this transaction is over, even if it only reads or is rolled back."""
    waiting = db.info.get("alarms", {})
    if len(waiting) < MOST_ALARMS:
        waiting[key] = message


def is_damage(error: BaseException | None) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE


def _connect(path: Path, patience: float, lenient: bool) -> sqlite3.Connection:
    connection = sqlite3.connect(
        # Never creates the file: a database that has gone must not come back empty unnoticed.
        f"{path.absolute().as_uri()}?mode=rw",
        patience,
        uri=True,
        isolation_level=None,  # we begin transactions ourselves
        check_same_thread=False,
    )
    connection.text_factory = _text_or_bytes
    try:
        connection.execute(f"PRAGMA writable_schema = {lenient:d}")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA journal_size_limit = 16777216")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _text_or_bytes(stored: bytes) -> str | bytes:
    """sqlite3 would fail the whole query for one value that is not UTF-8."""
    try:
        return stored.decode()
    except UnicodeDecodeError:
        return stored
