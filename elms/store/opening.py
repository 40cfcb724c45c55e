"""Creating the database, bringing it up to date, and refusing one that cannot be trusted."""

import logging
import os
import time
from gettext import gettext as _
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect

from elms.model.server import Server
from elms.store import alarms, backup, events, locks, tables
from elms.store.database import DATABASE_NAME, Store, StoreDamaged, StoreError

if TYPE_CHECKING:
    from alembic.config import Config

log = logging.getLogger(__name__)

# Raised when the database had to be made afresh, until devices are imported again.
STARTED_EMPTY = "started-empty"
# Every schema has these, and another program's is unlikely to.
_HALLMARKS = {"alembic_version", "alerts", "playlists", "facts"}


class WrongSchema(StoreError):
    """A sound database, but not one for this release."""


def open_store(data: Path, server: Server | None = None) -> Store:
    if server:
        from elms.store.postgres.opening import open_shared

        return open_shared(data, server)
    check_not_moved(data)
    store = Store(data)
    try:
        with locks.turn_to_open(store.run_folder):
            _prepare(store)
            store.hold(locks.in_use(store.run_folder))
    except OSError as error:
        store.close()
        message = _("cannot use the data folder {path}: {reason}")
        raise StoreError(message.format(path=data, reason=error.strerror)) from error
    except BaseException:
        store.close()
        raise
    return store


def moved_marker(data: Path) -> Path:
    """There once the site has been moved to PostgreSQL."""
    return data / f"{DATABASE_NAME}.moved"


def check_not_moved(data: Path) -> None:
    if os.path.lexists(marker := moved_marker(data)):
        message = _(
            "this site was moved to PostgreSQL: set database in [gateway]. To go back to SQLite,"
            " stop every host, take a backup, move elms.db and {path} away, and restore"
        )
        raise StoreError(message.format(path=marker))


def check_integrity(store: Store) -> None:
    if store.is_shared:  # the server's business
        return
    with store.reading() as db:
        verdict = db.exec_driver_sql("PRAGMA quick_check(1)").scalar_one()
    if verdict != "ok":
        raise StoreDamaged(store.path, " ".join(verdict.split()))


def revision_of(store: Store, shown: Path | None = None) -> str | None:
    with store.reading() as db:
        return revision_in(db, shown or store)


def revision_in(db: Connection, shown: Path | Store) -> str | None:
    """None for a database with no tables. A refusal calls it `shown`."""
    if not (names := set(inspect(db).get_table_names())):
        return None
    query = "SELECT version_num FROM alembic_version"
    revision: str | None = db.exec_driver_sql(query).scalar() if names >= _HALLMARKS else None
    if not revision:
        raise WrongSchema(_("{path} is not a database of ELMS").format(path=shown))
    if revision != tables.REVISION and revision not in _known_revisions():
        message = _("{path} was written by a newer release of ELMS: upgrade ELMS to use it")
        raise WrongSchema(message.format(path=shown))
    return revision


def migrate(db: Connection, revision: str = "head") -> None:
    from alembic import command

    command.upgrade(alembic_config(db), revision)


def alembic_config(db: Connection | None = None) -> "Config":
    from alembic.config import Config  # slow to import, and seldom needed

    config = Config(attributes={"connection": db})
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config


def _known_revisions() -> set[str]:
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory.from_config(alembic_config())
    return {script.revision for script in scripts.walk_revisions()}


def witness_of(store: Store) -> Path:
    """Tells a first start from a database that has been lost."""
    return store.run_folder / "database-made"


def _prepare(store: Store) -> None:
    witness = witness_of(store)
    if not store.path.exists():
        store.path.touch(0o640)
    elif witness.exists() and not store.path.stat().st_size:
        raise StoreDamaged(store.path, _("it is empty"))
    revision = revision_of(store)
    store.use_wal()
    if revision is None:
        with store.writing() as db:
            create(db, store, was_lost=witness.exists())
    elif revision != tables.REVISION:
        _upgrade(store, revision)
    if not witness.exists():
        witness.touch()


def create(db: Connection, store: Store, was_lost: bool) -> None:
    migrate(db)
    if was_lost:
        message = _(
            "the database {path} was gone, and an empty one was made:"
            " restore a backup, or import the devices"
        ).format(path=store)
        log.warning(message)
        alarms.put(db, STARTED_EMPTY, message, time.time())


def _upgrade(store: Store, revision: str) -> None:
    if not locks.falls_idle(store.run_folder):
        message = _(
            "an older release of ELMS is running on {path}:"
            " stop it, so that this one can upgrade the database"
        )
        raise StoreError(message.format(path=store.path))
    folder = backup.folder_of(store.path.parent)
    kept = backup.fresh_name(folder, f"before-schema-{tables.REVISION}")
    backup.write(store.path, kept)
    with store.writing() as db:
        migrate(db)
        events.add(db, time.time(), "gateway", "upgrade database", tables.REVISION, str(kept))
    log.info(
        "The database was upgraded from schema %s, and is kept as it was in %s", revision, kept
    )
