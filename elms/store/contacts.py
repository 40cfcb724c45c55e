"""The people who get text messages."""

from collections.abc import Collection

from pydantic import TypeAdapter
from sqlalchemy import Connection, delete

from elms.integrations import Hook, hooked
from elms.model.contact import Contact
from elms.store import facts
from elms.store.quick_report_tables import contacts
from elms.store.statements import in_batches, upsert
from elms.store.unreadable import Decoder

VERSION = facts.VersionCounter("contacts_version")
_JSON = TypeAdapter(Contact)
ROWS = Decoder(contacts.c.phone, lambda row: _JSON.validate_json(row.value))


def every(db: Connection) -> list[Contact]:
    return ROWS.each(db, db.execute(ROWS.query.order_by(contacts.c.phone)))


def save(db: Connection, changed: Collection[Contact], removed: Collection[str] = ()) -> None:
    rows = [{"phone": each.phone, "value": _JSON.dump_json(each).decode()} for each in changed]
    upsert(db, contacts, rows)
    for batch in in_batches(removed):
        db.execute(delete(contacts).where(contacts.c.phone.in_(batch)))
        for hear in hooked(Hook.CONTACTS_REMOVED):
            hear(db, batch)
    VERSION.step(db)
