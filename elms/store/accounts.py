"""Who may log in to the console."""

from dataclasses import dataclass, field
from enum import StrEnum

from sqlalchemy import Connection, delete, select

from elms.store.statements import upsert
from elms.store.tables import accounts


class Access(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


@dataclass(frozen=True)
class Account:
    name: str
    role: Access
    password_hash: str = field(repr=False)
    changed_at: float


def every(db: Connection) -> dict[str, Account]:
    rows = db.execute(select(accounts).order_by(accounts.c.name))
    return {
        row.name: Account(row.name, Access(row.role), row.password_hash, row.changed_at)
        for row in rows
    }


def save(db: Connection, account: Account) -> None:
    upsert(db, accounts, [vars(account)])


def remove(db: Connection, name: str) -> None:
    db.execute(delete(accounts).where(accounts.c.name == name))
