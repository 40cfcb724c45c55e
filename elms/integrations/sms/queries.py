"""The queue of text messages, which is also the record of what became of each."""

import secrets
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Select, func, select

from drivers.sms.pdu import split
from elms.integrations.sms.model import Kind, Part, State, TextContent, TextMessage
from elms.model.role import Role
from elms.model.times import DAY
from elms.store.database import wake
from elms.store.quick_report_tables import sms
from elms.store.salvage import DamagedDatabase
from elms.store.statements import upsert

MESSAGE = TypeAdapter(TextMessage)
# No retry is put off for longer, so a later `due_at` means that the clock was set back.
LONGEST_WAIT = 300
# For so long after a message has expired, a delivery report on it is still heeded.
LATEST_REPORT = 3 * DAY

_VALUES = select(sms.c.value)
_QUEUED = sms.c.state == State.QUEUED
# As expressions, which no index serves. SQLite would otherwise prefer theirs, and walk all of
# history, to the one on expires_at.
_TOPIC, _PHONE, _STATE = (sms.c[name] + "" for name in ("topic", "phone", "state"))


def get(db: Connection, message_id: str) -> TextMessage | None:
    return next(iter(_read(db, _VALUES.where(sms.c.id == message_id))), None)


def latest(db: Connection, limit: int | None = None) -> list[TextMessage]:
    """Newest first."""
    return _read(db, _VALUES.order_by(sms.c.queued_at.desc(), sms.c.phone).limit(limit))


def on_topic(
    db: Connection, kind: Kind, topic: str, phones: list[str], now: float
) -> list[TextMessage]:
    """Those that have not expired, oldest first."""
    found = _read(db, _VALUES.where(_fresh(kind, now), _TOPIC.in_([topic]), _PHONE.in_(phones)))
    return sorted(found, key=lambda message: message.turn)


def fresh_topics(db: Connection, kind: Kind, now: float) -> set[str]:
    return set(db.scalars(select(_TOPIC).where(_fresh(kind, now)).distinct()))


def to_number(db: Connection, last_digits: str, since: float) -> list[TextMessage]:
    return _read(db, _VALUES.where(sms.c.phone.endswith(last_digits), sms.c.expires_at > since))


def next_due(db: Connection, now: float) -> TextMessage | None:
    is_due = (sms.c.due_at <= now) | (sms.c.due_at > now + LONGEST_WAIT)
    order = sms.c.priority.desc(), sms.c.queued_at, sms.c.phone
    query = _VALUES.where(_QUEUED, is_due, sms.c.expires_at > now).order_by(*order).limit(1)
    return next(iter(_read(db, query)), None)


def queued_for(db: Connection, phones: list[str]) -> list[TextMessage]:
    return _read(db, _VALUES.where(_QUEUED, sms.c.phone.in_(phones)))


def overdue(db: Connection, now: float) -> list[TextMessage]:
    return _read(db, _VALUES.where(_QUEUED, sms.c.expires_at <= now))


def expire(db: Connection, now: float) -> None:
    for message in overdue(db, now):
        save(db, replace(message, ending=State.EXPIRED))


def any_lost_since(db: Connection, moment: float) -> bool:
    """Tests aside, whose sender has been told."""
    failed = (_STATE == State.FAILED) & (sms.c.due_at > moment)
    expired = (_STATE == State.EXPIRED) & (sms.c.expires_at > moment)
    is_recent = sms.c.expires_at > moment - LATEST_REPORT
    query = select(sms.c.id).where(is_recent, failed | expired, sms.c.kind != Kind.TEST).limit(1)
    return db.scalar(query) is not None


def add(
    db: Connection,
    kind: Kind,
    topic: str,
    phone: str,
    wording: TextContent,
    now: float,
    turn: int = 1,
) -> TextMessage:
    earlier = db.execute(select(func.count()).where(sms.c.phone == phone)).scalar_one()
    message = TextMessage(
        id=secrets.token_hex(8),
        kind=kind,
        topic=topic,
        phone=phone,
        turn=turn,
        wording=wording,
        parts=tuple(map(Part, split(wording.text))),
        series=earlier % 256,
        queued_at=now,
        due_at=now,
    )
    save(db, message)
    wake(db, Role.SMS)
    return message


def withdraw(db: Connection, message: TextMessage) -> None:
    if not message.ending:
        save(db, replace(message, ending=State.WITHDRAWN))


def withdraw_for(db: Connection, phones: list[str]) -> None:
    for message in queued_for(db, phones):
        withdraw(db, message)


def take_from(db: Connection, old: DamagedDatabase) -> None:
    """In a restore, so that nobody is texted a second time."""
    upsert(db, sms, old.readable_rows(sms, MESSAGE))


def save(db: Connection, message: TextMessage) -> None:
    names = "id", "kind", "topic", "phone", "state", "queued_at", "due_at"
    row = {name: getattr(message, name) for name in names} | {
        "priority": int(message.wording.priority),
        "expires_at": message.wording.expires_at,
        "value": MESSAGE.dump_json(message).decode(),
    }
    upsert(db, sms, [row])


def _fresh(kind: Kind, now: float) -> ColumnElement[bool]:
    return (sms.c.kind == kind) & (sms.c.expires_at > now)


def _read(db: Connection, query: Select[Any]) -> list[TextMessage]:
    return [MESSAGE.validate_json(value) for value in db.scalars(query)]
