"""Quick reports, their onward triggers, contacts and text messages."""

from typing import Any

from alembic import op
from sqlalchemy import Column, Double, Integer, Text

revision = "0002"
down_revision = "0001"


def _required(kind: Any, *names: str, index: bool = False) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False, index=index) for name in names]


def _create(name: str, key: str, *columns: Column[Any]) -> None:
    op.create_table(name, Column(key, Text, primary_key=True), *columns, *_required(Text, "value"))


def upgrade() -> None:
    _create(
        "quick_reports",
        "id",
        *_required(Text, "quake", index=True),
        Column("origin", Double, index=True),
        *_required(Double, "received_at", index=True),
    )
    _create(
        "triggers",
        "id",
        *_required(Text, "quake", index=True),
        *_required(Double, "stale_at", index=True),
        *_required(Text, "state"),
    )
    _create("contacts", "phone")
    _create(
        "sms",
        "id",
        *_required(Text, "kind"),
        *_required(Text, "topic", "phone", "state", index=True),
        *_required(Integer, "priority"),
        *_required(Double, "queued_at", index=True),
        *_required(Double, "due_at"),
        *_required(Double, "expires_at", index=True),
    )
