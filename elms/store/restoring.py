"""Putting a backup in the database's place. All is made ready aside, and moved in at one stroke."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from gettext import gettext as _
from pathlib import Path

from elms.model.alert import Record
from elms.store import alerts, backup, events, locks, tables
from elms.store.database import DATABASE_NAME, Store, StoreError
from elms.store.opening import migrate, revision_of
from elms.store.restore_merge import catch_up
from elms.store.salvage import DamagedDatabase


@dataclass(frozen=True)
class Outcome:
    # Where the database that was replaced is now, if there was one.
    kept: Path | None
    # False if alerts that came after the backup may be missing.
    is_complete: bool
    # In force by the backup's word alone: they may have been revoked since.
    doubtful: list[Record]


def restore(data: Path, file: Path, now: float, actor: str) -> Outcome:
    database = data / DATABASE_NAME
    if file.exists() and database.exists() and file.samefile(database):
        raise StoreError(_("{path} is the database itself, not a backup").format(path=file))
    with locks.turn_to_open(data / "run"):
        if not locks.falls_idle(data / "run"):
            message = _("the database {path} is in use: stop the gateway and other elms commands")
            raise StoreError(message.format(path=database))
        with workshop(data) as folder:
            with Store(folder) as draft:
                _unpack(file, draft)
                kept = _keep(database)
                outcome = _bring_up_to_date(draft, data, kept, now)
                with draft.writing() as db:
                    events.add(db, now, actor, "restore", "", str(file.absolute()))
            _swap(draft.path, database)
    return outcome


@contextmanager
def workshop(data: Path) -> Iterator[Path]:
    folder = data / "run" / "restoring"
    shutil.rmtree(folder, ignore_errors=True)  # of a restore that was killed
    folder.mkdir(0o700, parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _unpack(file: Path, draft: Store) -> None:
    _copy(file, draft.path)
    fault = backup.fault_in(draft.path)
    if fault or not (revision := revision_of(draft, shown=file)):
        message = _("{path} is not a sound backup ({reason}), and nothing was changed")
        raise StoreError(message.format(path=file, reason=fault or _("it is empty")))
    if revision != tables.REVISION:
        with draft.writing() as db:
            migrate(db)


def _keep(database: Path) -> Path | None:
    """Byte for byte, and before SQLite touches it: an expert may get more out of it than we do."""
    if not database.exists():
        return None
    kept = backup.fresh_name(backup.folder_of(database.parent), "replaced")
    try:
        _copy(database, kept)
    except OSError:
        for path in kept, _log_of(kept):
            path.unlink(missing_ok=True)
        raise
    backup.sync(kept.parent)
    return kept


def _bring_up_to_date(draft: Store, data: Path, kept: Path | None, now: float) -> Outcome:
    with Store(data, lenient=True) as old, draft.writing() as db:
        with suppress(StoreError):
            if revision_of(old) not in (None, tables.REVISION):
                with old.writing() as older:
                    migrate(older)
        vouched, is_complete = catch_up(db, DamagedDatabase(old), now)
        held = [each for each in alerts.still_open(db) if each.is_held and each.id not in vouched]
    doubtful = [each for each in held if each.alert and each.alert.ends_at > now]
    return Outcome(kept, is_complete and not doubtful, doubtful)


def _swap(draft: Path, database: Path) -> None:
    if _log_of(draft).exists():  # closing could not fold it in
        raise StoreError(_("the disk is full, and nothing was changed"))
    draft.chmod(0o640)
    backup.hand_over(draft, database.parent)
    # A sound database has no log by now. A damaged one's would be played into the new file.
    for suffix in "-wal", "-shm", "-journal":
        Path(f"{database}{suffix}").unlink(missing_ok=True)
    backup.sync(database.parent)
    backup.put_in_place(draft, database)


def _copy(source: Path, target: Path) -> None:
    """With its write-ahead log, which holds the last commits before a crash."""
    pairs = [(source, target)]
    if _log_of(source).exists():
        pairs.append((_log_of(source), _log_of(target)))
    for origin, copy in pairs:
        with origin.open("rb") as reader, open(copy, "xb", opener=_private) as writer:
            shutil.copyfileobj(reader, writer)
        backup.hand_over(copy, copy.parent)
        backup.sync(copy)


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _log_of(database: Path) -> Path:
    return Path(f"{database}-wal")
