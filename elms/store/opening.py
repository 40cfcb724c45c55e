"""Creating the database, bringing it up to date, and refusing one that cannot be trusted."""

import fcntl
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from gettext import gettext as _
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect

from elms.store import alarms, tables
from elms.store.database import Store, StoreDamaged, StoreError

if TYPE_CHECKING:
    from alembic.config import Config

log = logging.getLogger(__name__)

# Raised when the database had to be made afresh, until devices are imported again.
STARTED_EMPTY = "started-empty"


def open_store(data: Path) -> Store:
    store = Store(data)
    try:
        with _alone(store):
            _prepare(store, witness=data / "run" / "database-made")
    except OSError as error:
        store.close()
        message = _("cannot use the data folder {path}: {reason}")
        raise StoreError(message.format(path=data, reason=error.strerror)) from error
    except BaseException:
        store.close()
        raise
    return store


def check_integrity(store: Store) -> None:
    with store.reading() as db:
        verdict = db.exec_driver_sql("PRAGMA quick_check(1)").scalar_one()
    if verdict != "ok":
        raise StoreDamaged(store.path, " ".join(verdict.split()))


def revision_of(db: Connection) -> str | None:
    if not inspect(db).has_table("alembic_version"):
        return None
    return db.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def alembic_config(db: Connection) -> "Config":
    from alembic.config import Config  # slow to import, and seldom needed

    config = Config(attributes={"connection": db})
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config


@contextmanager
def _alone(store: Store) -> Iterator[None]:
    store.run_folder.mkdir(parents=True, exist_ok=True)
    with (store.run_folder / "opening.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _prepare(store: Store, witness: Path) -> None:
    """`witness` tells a first start from a database that has been lost."""
    was_made, is_there = witness.exists(), store.path.exists()
    if was_made and is_there and not store.path.stat().st_size:
        raise StoreDamaged(store.path, _("it is empty"))
    if not is_there:
        witness.unlink(missing_ok=True)
    with store.reading() as db:
        revision = revision_of(db)
    if revision != tables.REVISION:
        _migrate(store, revision)
    if was_made and revision is None:
        message = _("the database {path} was gone, and an empty one was made: import the devices")
        log.warning(message := message.format(path=store.path))
        with store.writing() as db:
            alarms.put(db, STARTED_EMPTY, message, time.time())
    if not witness.exists():
        witness.touch()


def _migrate(store: Store, revision: str | None) -> None:
    from alembic import command
    from alembic.script import ScriptDirectory

    with store.writing() as db:
        config = alembic_config(db)
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        if revision is None and inspect(db).get_table_names():
            raise StoreError(_("{path} is not a database of ELMS").format(path=store.path))
        if revision and revision not in known:
            message = _("{path} was written by a newer release of ELMS: upgrade ELMS to use it")
            raise StoreError(message.format(path=store.path))
        command.upgrade(config, "head")
