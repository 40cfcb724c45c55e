"""The scheduler's answer: one playlist for each group of devices that play the same."""

import hashlib
from collections.abc import Iterable, Mapping

from pydantic import TypeAdapter
from sqlalchemy import Connection, delete, insert, select

from elms.model.device import DeviceType
from elms.model.playlist import Playlist
from elms.model.role import Role
from elms.store.database import wake
from elms.store.statements import in_batches
from elms.store.tables import playlists
from elms.store.unreadable import Decoder

_JSON = TypeAdapter(Playlist)
ROWS = Decoder(playlists.c.id, lambda row: _JSON.validate_json(row.playlist))
_IDS = select(playlists.c.id, playlists.c.device_type)


def current(
    db: Connection,
    known: Mapping[str, Playlist] | None = None,
    device_type: DeviceType | None = None,
) -> dict[str, Playlist]:
    """By id. Those in `known`, an earlier result, are not read again."""
    ids = [row.id for row in db.execute(_IDS) if device_type in (None, row.device_type)]
    found = {each: known[each] for each in ids if known and each in known}
    for batch in in_batches(each for each in ids if each not in found):
        rows = db.execute(select(playlists).where(playlists.c.id.in_(batch)))
        found |= {row.id: it for row in rows.all() if (it := ROWS.one(db, row))}
    return found


def replace(db: Connection, planned: Iterable[Playlist]) -> None:
    rows = {row["id"]: row for row in map(_row, planned)}
    stored = set(db.scalars(_IDS))
    for batch in in_batches(stored - rows.keys()):
        db.execute(delete(playlists).where(playlists.c.id.in_(batch)))
    if new := [row for digest, row in rows.items() if digest not in stored]:
        db.execute(insert(playlists), new)
    if stored != rows.keys():
        wake(db, Role.PLAYOUT, Role.SPEECH)


def _row(playlist: Playlist) -> dict[str, str]:
    body = _JSON.dump_json(playlist)
    digest = hashlib.sha256(body).hexdigest()
    return {"id": digest, "device_type": playlist.device_type, "playlist": body.decode()}
