"""Reading what can still be read of a database that may be damaged, foreign or gone."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import JSON, ColumnElement, Table, select

from elms.store.database import Store, StoreError

Cells = dict[str, Any]


class DamagedDatabase:
    """Reads what can still be read of a database that may be damaged."""

    def __init__(self, store: Store) -> None:
        self._store = store
        # The tables of which some rows could not be read.
        self.spoilt: set[Table] = set()

    def rows(self, table: Table, *which: ColumnElement[bool]) -> list[Cells]:
        """A scan ends at a bad page, so the rest is approached from the other end."""
        found: dict[tuple[Any, ...], Cells] = {}
        for backwards in False, True:
            try:
                for row in self._scan(table, which, backwards):
                    if _is_sound(table, row):
                        found[tuple(row[key.name] for key in table.primary_key)] = row
                    else:
                        self.spoilt.add(table)
            except (StoreError, ValueError, TypeError):  # the last two from a garbled value
                self.spoilt.add(table)
            else:
                break
        return [found[key] for key in sorted(found)]

    def readable_rows(self, table: Table, form: TypeAdapter[Any]) -> list[Cells]:
        """Those whose column `value` holds JSON of that form."""
        readable = []
        for row in self.rows(table):
            with suppress(ValueError):
                form.validate_json(row["value"])
                readable.append(row)
        return readable

    def _scan(
        self, table: Table, which: tuple[ColumnElement[bool], ...], backwards: bool
    ) -> Iterator[Cells]:
        with self._store.reading() as db:
            db.exec_driver_sql(f"PRAGMA reverse_unordered_selects = {backwards:d}")
            for row in db.execute(select(table).where(*which)).mappings():
                yield dict(row)


def _is_sound(table: Table, row: Cells) -> bool:
    return all(
        column.nullable
        if row[column.name] is None
        else isinstance(column.type, JSON) or isinstance(row[column.name], column.type.python_type)
        for column in table.c
    )
