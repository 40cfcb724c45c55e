"""`python -m migrations "What changed."` drafts the next migration from elms/store/tables.py."""

import sys

from alembic import command
from alembic.script import ScriptDirectory
from sqlalchemy import create_engine

from elms.store.opening import alembic_config, migrate
from elms.store.tables import metadata

with create_engine("sqlite://").begin() as db:
    migrate(db)
    config = alembic_config(db)
    config.attributes["metadata"] = metadata
    head = int(ScriptDirectory.from_config(config).get_current_head() or 0)
    command.revision(config, " ".join(sys.argv[1:]), autogenerate=True, rev_id=f"{head + 1:04}")
