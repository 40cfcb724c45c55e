"""The store on PostgreSQL. Nothing in here is imported by a site on SQLite."""

from gettext import gettext as _

from elms.store.database import StoreError

try:
    import psycopg  # noqa: F401
except ImportError:
    raise StoreError(_("PostgreSQL needs an extra: pip install 'elms[postgres]'")) from None
