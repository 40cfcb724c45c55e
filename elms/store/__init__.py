"""All that the processes share. Each module holds the queries of one subject."""

from elms.store import (
    cluster_tables,  # noqa: F401
    early_warning_tables,  # noqa: F401
    feed_tables,  # noqa: F401
    quick_report_tables,  # noqa: F401 - completes the schema
)
from elms.store.database import Store, StoreError

__all__ = ["Store", "StoreError"]
