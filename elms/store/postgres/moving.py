"""Whole sites in and out of PostgreSQL: the move from SQLite, a backup and a restore."""

from dataclasses import replace
from gettext import gettext as _
from pathlib import Path

from sqlalchemy import Connection, delete, select

from elms.model.server import Server
from elms.store import backup, cluster_tables, events, leases, locks, opening, restoring, tables
from elms.store.database import DATABASE_NAME, Store, StoreError
from elms.store.postgres.copying import export, load
from elms.store.postgres.database import PostgresStore, take_your_time
from elms.store.postgres.opening import falls_idle, unchecked


def move_in(data: Path, server: Server, host: str, now: float, actor: str) -> dict[str, int]:
    """Gives the number of rows by table. The SQLite file is only read, and then marked as left."""
    if not (database := data / DATABASE_NAME).exists():
        raise StoreError(_("there is no database at {path}").format(path=database))
    with locks.turn_to_open(data / "run"), restoring.workshop(data) as folder:
        if not locks.falls_idle(data / "run"):
            message = _("the database {path} is in use: stop the gateway and other elms commands")
            raise StoreError(message.format(path=database))
        backup.write(database, folder / DATABASE_NAME)
        with (
            opening.open_store(folder) as source,
            unchecked(data, server) as store,
            store.writing() as db,
        ):
            _have_to_ourselves(db, store)
            opening.migrate(db)
            _check_empty(db, store)
            counts = _replace(db, source, host)
            events.add(db, now, actor, "move database", "", server.url)
            # Before the commit: a crash in between must not leave both fit to run.
            opening.moved_marker(data).write_text(f"{server.url}\n", "utf-8")
            backup.sync(data)
    return counts


def back_up(data: Path, server: Server, target: Path) -> None:
    """As of one moment. It neither migrates the database nor makes one."""
    with unchecked(data, server) as store, store.reading() as db:
        if (revision := opening.revision_in(db, store)) is None:
            raise StoreError(_("there is no database at {path}").format(path=store))
        take_your_time(db)
        export(db, revision, target)


def restore(
    data: Path, server: Server, file: Path, host: str, now: float, actor: str
) -> restoring.Outcome:
    """The restore of a SQLite site, done on a copy, which then replaces all in one transaction."""
    kept = None
    with (
        restoring.workshop(data) as folder,
        unchecked(data, server) as store,
        store.writing() as db,
    ):
        if revision := _have_to_ourselves(db, store):
            export(db, revision, folder / DATABASE_NAME)
        outcome = restoring.restore(folder, file, now, actor)
        if outcome.kept:
            kept = backup.fresh_name(backup.folder_of(data), "replaced")
            backup.put_in_place(outcome.kept, kept)
        opening.migrate(db)
        with Store(folder) as source:
            _replace(db, source, leases.HOME.get(db) or host)
    return replace(outcome, kept=kept)


def _have_to_ourselves(db: Connection, store: PostgresStore) -> str | None:
    """Gives the revision of the schema, if there is one."""
    take_your_time(db)
    revision = opening.revision_in(db, store)
    if not all(falls_idle(db, each) for each in {revision or tables.REVISION, tables.REVISION}):
        message = _("the database {path} is in use: stop the gateway on every host")
        raise StoreError(message.format(path=store))
    return revision


def _check_empty(db: Connection, store: PostgresStore) -> None:
    """A schema alone is no site: any command on another host makes one."""
    for table in tables.devices, tables.alerts, tables.accounts:
        if db.execute(select(table).limit(1)).first():
            message = _("{path} holds a site already, and was left as it is")
            raise StoreError(message.format(path=store))


def _replace(db: Connection, source: Store, home: str) -> dict[str, int]:
    with source.reading() as old:
        counts = load(old, db)
    db.execute(delete(cluster_tables.leases))
    leases.HOME.put(db, home)
    return counts
