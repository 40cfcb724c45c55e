"""Databases to try things on, and ways of harming them."""

import os
import resource
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

from sqlalchemy import text

from elms.store import alerts
from elms.store.opening import open_store
from tests.support.site import NOON, an_alert, gateway_section, server

PAGE = 4096
ELMS = [sys.executable, "-m", "elms"]


def environment(folder):
    if not (settings := folder / "elms.toml").exists():
        settings.write_text(gateway_section())
    return os.environ | {"ELMS_CONFIG": str(settings)}


def elms(folder, *arguments):
    command = [*ELMS, *map(str, arguments)]
    done = subprocess.run(command, env=environment(folder), capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def writing(data):
    with open_store(data, server()) as store, store.writing() as db:
        yield db


def read(data, query, *args):
    with open_store(data, server()) as store, store.reading() as db:
        return query(db, *args)


def publish(db, alert_id, at=NOON, **details):
    return alerts.publish(db, an_alert(alert_id, **details), at, at, "tmp")


def control(db, alert_id, order, at=NOON):
    return alerts.control(db, alert_id, order, at, at, "tmp")


def states(data):
    return {record.id: record.state for record in read(data, alerts.latest)}


def rows(data, query):
    """On either database."""
    return read(data, lambda db: [tuple(row) for row in db.execute(text(query))])


def sql(path, statement, *values):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        return db.execute(statement, values).fetchall()


def wreck_page(path, number):
    with path.open("r+b") as file:
        file.seek((number - 1) * PAGE)
        file.write(b"\xff" * PAGE)


def wreck_table(path, name):
    wreck_page(path, sql(path, "SELECT rootpage FROM sqlite_master WHERE name = ?", name)[0][0])


@contextmanager
def no_room_beyond(size):
    """No file can grow past `size`, as when the disk is full."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
