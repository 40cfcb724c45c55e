"""The first schema."""

from typing import Any

from alembic import op
from sqlalchemy import JSON, Boolean, Column, Double, Integer, Text

revision = "0001"
down_revision = None


def _key(name: str, kind: Any = Text) -> Column[Any]:
    return Column(name, kind, primary_key=True)


def _required(kind: Any, *names: str, index: bool = False) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False, index=index) for name in names]


def _optional(kind: Any, *names: str, index: bool = False) -> list[Column[Any]]:
    return [Column(name, kind, index=index) for name in names]


def upgrade() -> None:
    _create_inputs()
    _create_plans()
    _create_outcomes()
    _create_bookkeeping()


def _create_inputs() -> None:
    op.create_table(
        "alerts",
        _key("id"),
        *_required(Integer, "revision"),
        *_required(Text, "state"),
        *_required(Boolean, "started", "expired"),
        *_required(Boolean, "closed", index=True),
        *_required(Double, "received_at", index=True),
        *_optional(Double, "revoked_as_of"),
        *_optional(Text, "source"),
        *_optional(Double, "ends_at", index=True),
        *_optional(Text, "alert"),
    )
    op.create_table("requests", _key("key"), *_required(Integer, "echo"), *_required(Double, "at"))
    op.create_table(
        "devices",
        _key("id"),
        *_required(Text, "type", "driver", "link"),
        *_optional(Integer, "unit"),
        *_required(Text, "areas"),
        *_optional(Double, "lon", "lat"),
        *_required(Text, "address"),
        *_required(JSON, "options"),
    )


def _create_plans() -> None:
    op.create_table("playlists", _key("id"), *_required(Text, "device_type", "playlist"))
    op.create_table("recordings", _key("id"), *_required(Text, "recording"))
    op.create_table(
        "tallies",
        _key("alert_id"),
        _key("device_type"),
        *_required(Integer, "revision"),
        *_required(JSON, "device_ids"),
        *_required(Integer, "total"),
        *_optional(Double, "due_at"),
        *_required(Boolean, "ended"),
        *_required(Boolean, "pending", index=True),
        *_optional(Double, "reported_at"),
        *_optional(Integer, "reported_total", "reported_confirmed"),
    )


def _create_outcomes() -> None:
    op.create_table(
        "deliveries",
        _key("alert_id"),
        _key("revision", Integer),
        _key("device_id"),
        *_required(Double, "tried_at"),
        *_optional(Double, "confirmed_at"),
        *_required(Text, "trouble"),
        *_required(Integer, "plays"),
        *_optional(Double, "played_at"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "health",
        _key("device_id"),
        *_required(Integer, "status"),
        *_required(Double, "since"),
        *_required(Text, "trouble"),
        *_required(JSON, "playing"),
    )
    op.create_table(
        "status_changes",
        _key("id", Integer),
        *_required(Text, "device_id"),
        *_required(Double, "at"),
        *_optional(Integer, "status"),
        *_required(Text, "trouble"),
    )
    op.create_index("ix_status_changes_device", "status_changes", ["device_id", "at"])
    op.create_table(
        "outbox",
        _key("id", Integer),
        Column("subject", Text, nullable=False, unique=True),
        *_required(Text, "info_type", "batch"),
        *_required(Integer, "attempts", "refusals"),
        *_required(Double, "due_at"),
        *_required(Text, "bag"),
        sqlite_autoincrement=True,
    )


def _create_bookkeeping() -> None:
    op.create_table(
        "errands",
        _key("id", Integer),
        *_required(Text, "device_id", "action"),
        *_required(Integer, "value"),
        *_required(Double, "deadline"),
        *_optional(Text, "trouble"),
        sqlite_autoincrement=True,
    )
    op.create_table("facts", _key("name"), *_required(Text, "value"))
    op.create_table("alarms", _key("key"), *_required(Text, "message"), *_required(Double, "since"))
    op.create_table(
        "events",
        _key("id", Integer),
        *_required(Double, "at", index=True),
        *_required(Text, "actor", "action"),
        *_required(Text, "subject", index=True),
        *_required(Text, "detail"),
    )
    op.create_table(
        "accounts",
        _key("name"),
        *_required(Text, "role", "password_hash"),
        *_required(Double, "changed_at"),
    )
