"""Alembic's entry point. The caller supplies the connection, already in a write transaction."""

from alembic import context

given = context.config.attributes
context.configure(
    connection=given["connection"], target_metadata=given.get("metadata"), render_as_batch=True
)
context.run_migrations()
