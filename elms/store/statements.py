"""The SQL that differs between databases, or that has limits to keep to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import Any, TypeVar, cast

from sqlalchemy import ColumnElement, Connection, Insert, Table, func

T = TypeVar("T")

# Old SQLite takes no more than 999 values in a statement.
_MOST_VALUES = 500


def upsert(
    db: Connection, table: Table, rows: Sequence[Mapping[str, Any]], first_wins: Sequence[str] = ()
) -> None:
    """Insert rows, or update those that exist. Columns in `first_wins` keep a value once set."""
    if rows:
        db.execute(_upsert(db.dialect.name, table, tuple(rows[0]), tuple(first_wins)), rows)


# Building a statement takes SQLAlchemy several times as long as running it.
@cache
def _upsert(
    dialect: str, table: Table, columns: tuple[str, ...], first_wins: tuple[str, ...]
) -> Insert:
    statement = import_module(f"sqlalchemy.dialects.{dialect}").insert(table)
    keys = [column.name for column in table.primary_key]
    changes: dict[str, ColumnElement[Any]] = {
        name: statement.excluded[name] for name in columns if name not in keys
    }
    changes |= {name: func.coalesce(table.c[name], changes[name]) for name in first_wins}
    return cast(Insert, statement.on_conflict_do_update(index_elements=keys, set_=changes))


def in_batches(values: Iterable[T], size: int = _MOST_VALUES) -> Iterator[list[T]]:
    values = list(values)
    return (values[start : start + size] for start in range(0, len(values), size))
