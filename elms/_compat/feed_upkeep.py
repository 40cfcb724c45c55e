"""`elms.store.feed_upkeep`, which is now part core and part integration."""

from sqlalchemy import Connection, delete

from elms.integrations.cap.restore import take_from
from elms.store.dedup import upkeep
from elms.store.feed_tables import chores
from elms.store.salvage import DamagedDatabase


def prune(db: Connection, before: float) -> int:
    removed = upkeep.prune(db, before)
    return removed + db.execute(delete(chores).where(chores.c.made_at < before)).rowcount


def catch_up(db: Connection, old: DamagedDatabase) -> None:
    upkeep.catch_up(db, old)
    take_from(db, old)
