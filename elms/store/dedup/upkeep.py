"""Pruning the tables of CAP messages, and bringing them up to date in a restore."""

from sqlalchemy import Connection, delete, select

from elms.store.feed_tables import attachments, copies, issues
from elms.store.salvage import DamagedDatabase
from elms.store.statements import upsert
from elms.store.tables import alerts

_AT_ONCE = 200


def prune(db: Connection, before: float) -> int:
    """An event goes whole, and only after its alerts: until then a late copy could still play."""
    kin = issues.alias()
    is_needed = (kin.c.heard_at >= before) | kin.c.name.in_(select(copies.c.issue))
    still_told = select(kin.c.name).where(kin.c.event == issues.c.event, is_needed).exists()
    over = select(issues.c.event).where(issues.c.heard_at < before, ~still_told).limit(_AT_ONCE)
    has_alert = select(alerts.c.id).where(alerts.c.id == copies.c.alert_id).exists()
    removals = (
        delete(copies).where(~has_alert),
        delete(issues).where(issues.c.event.in_(over)),
        delete(attachments).where(attachments.c.needed_until < before),
    )
    return sum(db.execute(each).rowcount for each in removals)


def catch_up(db: Connection, old: DamagedDatabase) -> None:
    """A cancel must hold, whichever side heard it."""
    ours = {row.name: row for row in db.execute(select(issues))}
    theirs = old.rows(issues)
    for row in theirs:
        if had := ours.get(row["name"]):
            row["cancelled"] |= had.cancelled
            row["superseded"] |= had.superseded
    upsert(db, issues, theirs)
    for table in copies, attachments:
        upsert(db, table, old.rows(table))
