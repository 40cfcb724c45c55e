"""The answers that TMP's requests got, so that a repeat gets the same and has no effect."""

from sqlalchemy import Connection, bindparam, insert, select

from elms.store.tables import requests

_ECHO = select(requests.c.echo).where(requests.c.key == bindparam("key"))


def echo_of(db: Connection, key: str) -> int | None:
    echo: int | None = db.scalar(_ECHO, {"key": key})
    return echo


def remember(db: Connection, key: str, echo: int, now: float) -> None:
    db.execute(insert(requests), {"key": key, "echo": echo, "at": now})
