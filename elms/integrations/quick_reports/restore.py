"""Quick reports, triggers and text messages in a restore. Contacts go back to the backup's."""

from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection, Table

from elms.integrations.quick_reports import queries
from elms.integrations.sms import queries as sms
from elms.store import quick_report_tables as tables
from elms.store.salvage import DamagedDatabase
from elms.store.statements import upsert


def catch_up(db: Connection, old: DamagedDatabase) -> None:
    """So that nothing is aired, texted or triggered a second time."""
    _take(db, old, tables.quick_reports, queries.ENTRY)
    _take(db, old, tables.triggers, queries.TRIGGER)
    _take(db, old, tables.sms, sms.MESSAGE)


def _take(db: Connection, old: DamagedDatabase, table: Table, form: TypeAdapter[Any]) -> None:
    for row in old.rows(table):
        with suppress(ValueError):
            form.validate_json(row["value"])
            upsert(db, table, [row])
