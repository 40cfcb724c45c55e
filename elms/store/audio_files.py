"""The recordings' files, on their way from the host that speaks to the hosts that play."""

import hashlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from sqlalchemy import Connection, delete, insert, select

from elms.model.recording import Recording
from elms.store.cluster_tables import audio_files
from elms.store.statements import in_batches


def names(db: Connection) -> set[str]:
    return set(db.scalars(select(audio_files.c.name)))


def offer(db: Connection, folder: Path, made: Collection[Recording]) -> None:
    """The files of these recordings, and no others."""
    needed = {file for recording in made for file in recording.files}
    stored = names(db)
    for batch in in_batches(stored - needed):
        db.execute(delete(audio_files).where(audio_files.c.name.in_(batch)))
    for name in needed - stored:
        with suppress(OSError):  # the speech process will miss it too, and make it again
            data = (folder / name).read_bytes()
            db.execute(insert(audio_files), {"name": name, "digest": _digest(data), "data": data})


def fetch(db: Connection, folder: Path, wanted: Mapping[str, Recording]) -> dict[str, Recording]:
    """Brings their files into `folder`. Leaves out a recording whose files have yet to come."""
    columns, here = audio_files.c, set()
    for batch in in_batches({file for each in wanted.values() for file in each.files}):
        listed = db.execute(select(columns.name, columns.digest).where(columns.name.in_(batch)))
        for name, digest in listed.all():
            # A name stands for what was asked for, and an alertFile may differ the next time.
            if _digest_of(path := folder / Path(name).name) != digest:
                _put(
                    path, db.execute(select(columns.data).where(columns.name == name)).scalar_one()
                )
            here.add(name)
    return {key: each for key, each in wanted.items() if here.issuperset(each.files)}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _digest_of(path: Path) -> str | None:
    try:
        return _digest(path.read_bytes())
    except OSError:
        return None


def _put(path: Path, data: bytes) -> None:
    """Whole or not at all. A failure is told by whoever then cannot read the file."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with NamedTemporaryFile(prefix=".", suffix=".part", dir=path.parent) as draft:
            draft.write(data)
            draft.flush()
            Path(draft.name).replace(path)
