"""All that the processes share. Each module holds the queries of one subject."""

from elms.store.database import Store, StoreError

__all__ = ["Store", "StoreError"]
