"""What the speech process has made so far, for playout to read as it grows."""

from collections.abc import Collection

from pydantic import TypeAdapter
from sqlalchemy import Connection, delete, select

from elms.model.recording import Recording
from elms.model.role import Role
from elms.store.database import wake
from elms.store.statements import in_batches, upsert
from elms.store.tables import recordings
from elms.store.unreadable import Decoder

_JSON = TypeAdapter(Recording)
ROWS = Decoder(recordings.c.id, lambda row: _JSON.validate_json(row.recording))


def get_many(db: Connection, ids: Collection[str]) -> dict[str, Recording]:
    queries = (select(recordings).where(recordings.c.id.in_(batch)) for batch in in_batches(ids))
    rows = (row for query in queries for row in db.execute(query).all())
    return {row.id: it for row in rows if (it := ROWS.one(db, row))}


def save(db: Connection, changed: Collection[Recording]) -> None:
    rows = [{"id": each.id, "recording": _JSON.dump_json(each).decode()} for each in changed]
    upsert(db, recordings, rows)
    wake(db, Role.PLAYOUT)


def keep_only(db: Connection, ids: Collection[str]) -> None:
    for batch in in_batches(set(db.scalars(select(recordings.c.id))).difference(ids)):
        db.execute(delete(recordings).where(recordings.c.id.in_(batch)))
