"""Each series of early warnings, our enrolment at the centre, and the messages waiting for it."""

from pydantic import TypeAdapter
from sqlalchemy import Connection, delete, insert, select

from elms.integrations.early_warning.model import Enrolment, OutgoingMessage, Series
from elms.model.link import LinkState
from elms.model.role import Role
from elms.store import tables
from elms.store.database import wake
from elms.store.early_warning_tables import early_warnings, letters
from elms.store.facts import Fact
from elms.store.salvage import DamagedDatabase
from elms.store.statements import upsert

ENROLMENT = Fact[Enrolment | None]("early_warning_enrolment", Enrolment | None, None)
FEED = Fact("early_warning_feed", LinkState, LinkState())

_LETTER = TypeAdapter(OutgoingMessage)


def get(db: Connection, series_id: str) -> Series | None:
    row = db.execute(select(early_warnings).where(early_warnings.c.id == series_id)).first()
    return Series(*row) if row else None


def save(db: Connection, series: Series) -> None:
    upsert(db, early_warnings, [vars(series)])


def post(db: Connection, letter: OutgoingMessage, now: float) -> None:
    """From any process. It stays until the broker has acknowledged it."""
    db.execute(insert(letters), {"at": now, "letter": _LETTER.dump_json(letter).decode()})
    wake(db, Role.QUAKE)


def next_letter(db: Connection) -> tuple[int, OutgoingMessage] | None:
    row = db.execute(select(letters).order_by(letters.c.id).limit(1)).first()
    return (row.id, _LETTER.validate_json(row.letter)) if row else None


def strike_off(db: Connection, letter_id: int) -> None:
    db.execute(delete(letters).where(letters.c.id == letter_id))


def take_from(db: Connection, old: DamagedDatabase) -> None:
    """In a restore. A licence may be good for one registration only, so the later is kept."""
    upsert(db, tables.facts, old.rows(tables.facts, tables.facts.c.name == ENROLMENT.name))
    upsert(db, early_warnings, old.rows(early_warnings))
    db.execute(delete(letters))
    for row in old.rows(letters):
        db.execute(insert(letters), {"at": row["at"], "letter": row["letter"]})
    FEED.put(db, LinkState())
