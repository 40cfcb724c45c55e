"""Creating and migrating a database that other hosts may be opening at the same moment."""

import logging
import time
from gettext import gettext as _
from pathlib import Path

from sqlalchemy import Connection, text

from elms.model.server import Server
from elms.store import backup, events, locks, opening, tables
from elms.store.database import DATABASE_NAME, StoreError
from elms.store.postgres import keys
from elms.store.postgres.copying import export
from elms.store.postgres.database import PostgresStore, take_your_time

log = logging.getLogger(__name__)


def open_shared(data: Path, server: Server) -> PostgresStore:
    if (data / DATABASE_NAME).exists() and not opening.moved_marker(data).exists():
        message = _("this site is still in {path}: run elms cluster move, or move that file away")
        raise StoreError(message.format(path=data / DATABASE_NAME))
    store = unchecked(data, server)
    try:
        store.run_folder.mkdir(parents=True, exist_ok=True)
        _prepare(store)
    except BaseException:
        store.close()
        raise
    store.checks_schema = True
    return store


def unchecked(data: Path, server: Server) -> PostgresStore:
    """On a database of any schema, or of none."""
    store = PostgresStore(data, server)
    store.checks_schema = False
    return store


def falls_idle(db: Connection, revision: str) -> bool:
    """Whether no other process uses that schema. If so, none can until this transaction ends."""
    deadline = time.monotonic() + locks.PATIENCE
    query = text(f"SELECT pg_try_advisory_xact_lock({keys.SCHEMA_IN_USE}, {keys.key_of(revision)})")
    while not db.scalar(query):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


def _prepare(store: PostgresStore) -> None:
    witness = opening.witness_of(store)
    with store.reading() as db:
        revision = opening.revision_in(db, store)
    if revision != tables.REVISION:
        with store.writing() as db:
            take_your_time(db)
            # Asked again with the lock in hand: another host may have been first.
            if (revision := opening.revision_in(db, store)) is None:
                opening.create(db, store, was_lost=witness.exists())
            elif revision != tables.REVISION:
                _upgrade(db, store, revision)
    if not witness.exists():
        witness.touch()


def _upgrade(db: Connection, store: PostgresStore, revision: str) -> None:
    if not falls_idle(db, revision):
        message = _(
            "an older release of ELMS is running on {path}:"
            " stop it, so that this one can upgrade the database"
        )
        raise StoreError(message.format(path=store))
    folder = backup.folder_of(store.run_folder.parent)
    export(db, revision, kept := backup.fresh_name(folder, f"before-schema-{tables.REVISION}"))
    opening.migrate(db)
    events.add(db, time.time(), "gateway", "upgrade database", tables.REVISION, str(kept))
    log.info(
        "The database was upgraded from schema %s, and is kept as it was in %s", revision, kept
    )
