"""Copying every table between SQLite and PostgreSQL, and proving that the copy is true."""

import hashlib
from collections.abc import Iterator, Sequence
from gettext import gettext as _
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sqlalchemy import Connection, MetaData, Row, Table, delete, func, insert, select, text

from elms.store import backup, opening
from elms.store.database import Store, StoreError
from elms.store.postgres.connection import storable

_ROWS_AT_ONCE = 2000
# Alembic's own, and those that mean something only to a cluster that is running.
_LEFT_BEHIND = {"alembic_version", "leases", "audio_files"}


def export(db: Connection, revision: str, target: Path) -> None:
    """As an ordinary backup: a SQLite file, which gets its name once it is whole and on disk."""
    try:
        with (
            TemporaryDirectory(prefix=".elms-export-", dir=target.parent) as folder,
            Store(Path(folder)) as draft,
        ):
            draft.path.touch(0o600)
            with draft.writing() as copy:
                opening.migrate(copy, revision)
                _copy_tables(db, copy)
            backup.put_in_place(draft.path, target)
    except OSError as error:
        message = _("cannot write the backup {path}: {reason}")
        raise StoreError(message.format(path=target, reason=error.strerror)) from error


def load(source: Connection, db: Connection) -> dict[str, int]:
    """Replaces all that PostgreSQL holds. Gives the number of rows by table."""
    counts = _copy_tables(source, db)
    used = {row.name: row.seq for row in source.execute(text("SELECT * FROM sqlite_sequence"))}
    for table in _tables_of(db):
        if (column := table.autoincrement_column) is not None:
            last = max(db.scalar(select(func.max(column))) or 0, used.get(table.name, 0))
            sequence = func.pg_get_serial_sequence(table.name, column.name)
            db.execute(select(func.setval(sequence, last + 1, False)))
    return counts


def _copy_tables(source: Connection, target: Connection) -> dict[str, int]:
    counts, tables = {}, _tables_of(target)
    for table in reversed(tables):
        target.execute(delete(table))
    for table in tables:
        sent = _Tally()
        for rows in _rows_of(source, table):
            target.execute(insert(table), [row._asdict() for row in rows])
            sent.add(rows)
        arrived = _Tally()
        for rows in _rows_of(target, table):
            arrived.add(rows)
        if vars(arrived) != vars(sent):
            message = _("the copy of the table {table} differs from it, so nothing was changed")
            raise StoreError(message.format(table=table.name))
        counts[table.name] = sent.count
    return counts


def _tables_of(db: Connection) -> list[Table]:
    """As the database has them, so that an older schema is copied whole too."""
    (found := MetaData()).reflect(db)
    return [table for table in found.sorted_tables if table.name not in _LEFT_BEHIND]


def _rows_of(db: Connection, table: Table) -> Iterator[Sequence[Row[Any]]]:
    return db.execute(select(table).execution_options(yield_per=_ROWS_AT_ONCE)).partitions()


class _Tally:
    """The same for the same rows in any order."""

    def __init__(self) -> None:
        self.count = self.digest = 0

    def add(self, rows: Sequence[Row[Any]]) -> None:
        for row in rows:
            cells = [storable(cell) if isinstance(cell, str) else cell for cell in row]
            self.digest += int.from_bytes(hashlib.sha256(ascii(cells).encode()).digest())
        self.count += len(rows)
