"""Quick reports and their triggers, in a restore."""

from sqlalchemy import Connection

from elms.integrations.quick_reports import queries
from elms.store.quick_report_tables import quick_reports, triggers
from elms.store.salvage import DamagedDatabase
from elms.store.statements import upsert


def take_from(db: Connection, old: DamagedDatabase) -> None:
    """So that nothing is aired or triggered a second time."""
    upsert(db, quick_reports, old.readable_rows(quick_reports, queries.ENTRY))
    upsert(db, triggers, old.readable_rows(triggers, queries.TRIGGER))
