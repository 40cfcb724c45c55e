"""What is owed to the senders of CAP, in a restore."""

from sqlalchemy import Connection, delete, insert

from elms.store.feed_tables import chores, filings, issues
from elms.store.salvage import DamagedDatabase


def take_from(db: Connection, old: DamagedDatabase) -> None:
    """Receipts must go, and devices are filed against what was last filed."""
    if filed := old.rows(filings):
        db.execute(delete(filings))
        db.execute(insert(filings), filed)
    owed = [{name: row[name] for name in row if name != "id"} for row in old.rows(chores)]
    if owed or (old.rows(issues) and chores not in old.spoilt):
        db.execute(delete(chores))
    if owed:
        db.execute(insert(chores), owed)
