"""The store on PostgreSQL. Nothing in here is imported by a site on SQLite."""

from elms.errors import needs_extra
from elms.store.database import StoreError

try:
    import psycopg  # noqa: F401
except ImportError:
    raise StoreError(f"PostgreSQL: {needs_extra('postgres')}") from None
