"""Audio that came with a message, kept for as long as its alert may play."""

from collections.abc import Iterable, Mapping

from sqlalchemy import Connection, delete, select

from elms.model.attachment import Attachment
from elms.model.times import DAY
from elms.store.feed_tables import attachments
from elms.store.statements import upsert

# Another route's copy may make the alert last longer, and our clock may be wrong.
_GRACE = 7 * DAY


def save(db: Connection, contents: Mapping[str, bytes], ends_at: float, now: float) -> None:
    db.execute(delete(attachments).where(attachments.c.needed_until < now - _GRACE))
    for sha1, content in contents.items():
        before = db.scalar(select(attachments.c.needed_until).where(attachments.c.sha1 == sha1))
        if before is None or before < ends_at:
            upsert(db, attachments, [{"sha1": sha1, "needed_until": ends_at, "content": content}])


def named_in(db: Connection, audio_urls: Iterable[str]) -> dict[str, bytes]:
    """By their SHA-1."""
    digests = [sha1 for url in audio_urls if (sha1 := Attachment.parse(url).sha1)][:100]
    rows = db.execute(select(attachments).where(attachments.c.sha1.in_(digests)))
    return {row.sha1: row.content for row in rows}
