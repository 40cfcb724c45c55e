"""A copy of the database as of one moment, taken while others write to it."""

import itertools
import os
import re
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from gettext import gettext as _
from pathlib import Path

from elms.model.times import DAY, in_beijing
from elms.store.database import PATIENCE, StoreDamaged, StoreError, is_damage

ROUTINE = "elms"
_ROUTINE_NAME = re.compile(rf"{ROUTINE}-\d{{8}}-\d{{6}}(_\d+)?\.db")
_DRAFT = ".elms-backup-"


def folder_of(data: Path) -> Path:
    (folder := data / "backups").mkdir(0o700, exist_ok=True)
    hand_over(folder, data)
    return folder


def fresh_name(folder: Path, label: str = ROUTINE) -> Path:
    stem = f"{label}-{in_beijing(time.time()):%Y%m%d-%H%M%S}"
    tails = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
    return next(path for tail in tails if not (path := folder / f"{stem}{tail}.db").exists())


def write(database: Path, target: Path) -> None:
    """`target` appears only once it is whole, checked and on disk. `database` is not changed."""
    try:
        with _draft_beside(target) as draft:
            _copy(database, draft)
            if fault := fault_in(draft):
                raise StoreDamaged(database, fault)
            put_in_place(draft, target)
    except (OSError, sqlite3.Error) as error:
        if is_damage(error):
            raise StoreDamaged(database, error) from error
        reason = getattr(error, "strerror", error)
        message = _("cannot write the backup {path}: {reason}")
        raise StoreError(message.format(path=target, reason=reason)) from error


def thin_out(newest: Path, keep: int) -> None:
    """Only routine backups beside `newest`, which stays even if the clock has been set back."""
    others = [each for each in newest.parent.iterdir() if _ROUTINE_NAME.fullmatch(each.name)]
    for path in sorted(set(others) - {newest}, reverse=True)[keep - 1 :]:
        path.unlink()


def fault_in(database: Path) -> str | None:
    """Reads every page, and compares each index with its table."""
    try:
        with closing(_connect(database)) as db:
            (verdict,) = db.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.Error as error:
        return str(error)
    return None if verdict == "ok" else " ".join(verdict.split())


def put_in_place(draft: Path, target: Path) -> None:
    sync(draft)
    draft.replace(target)
    with suppress(OSError):  # some network file systems cannot sync a folder
        sync(target.parent)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def hand_over(path: Path, data: Path) -> None:
    """What root makes in the data folder must stay open to the gateway's own user."""
    if os.geteuid() == 0:
        with suppress(OSError):
            os.chown(path, data.stat().st_uid, data.stat().st_gid, follow_symlinks=False)


def _copy(database: Path, draft: Path) -> None:
    with closing(_connect(database)) as db:
        if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            raise StoreDamaged(database, _("it is empty"))
        db.execute("VACUUM INTO CAST(? AS TEXT)", [os.fsencode(draft.absolute())])


def _connect(database: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{database.absolute().as_uri()}?mode=rw", PATIENCE, uri=True)


@contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    for left in target.parent.glob(f"{_DRAFT}*"):  # by a backup that was killed
        with suppress(OSError):
            if left.stat().st_mtime < time.time() - DAY:
                left.unlink()
    descriptor, name = tempfile.mkstemp(prefix=_DRAFT, dir=target.parent)
    os.close(descriptor)
    try:
        yield Path(name)
    finally:
        for suffix in "", "-journal":
            Path(name + suffix).unlink(missing_ok=True)
