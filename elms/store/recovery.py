"""Clears the alarms that the store itself raises, and has unreadable results made again."""

from typing import Any

from sqlalchemy import Connection, delete, update

from elms.model.role import Role
from elms.store import (
    alarms,
    alerts,
    contacts,
    devices,
    facts,
    health,
    outbox,
    playlists,
    recordings,
    tables,
    tallies,
    unreadable,
)
from elms.store.alarms import Alarm
from elms.store.database import wake
from elms.store.dedup import queries as copies
from elms.store.unreadable import Decoder

# An alarm stands for so long, however soon its cause is mended, so that the webhook hears of it.
LEAST_SECONDS = 10

_MODULES = alerts, contacts, copies, devices, health, outbox, playlists, recordings, tallies
_DECODERS: dict[str, Decoder[Any]] = {it.ROWS.name.table.name: it.ROWS for it in _MODULES}


def lapsed(db: Connection, now: float) -> list[str]:
    """The keys of the alarms whose cause has gone."""
    old = (each for each in alarms.raised(db) if abs(now - each.since) >= LEAST_SECONDS)
    return [alarm.key for alarm in old if _has_lapsed(db, alarm)]


def clear(db: Connection, now: float) -> None:
    for key in lapsed(db, now):
        alarms.put(db, key, None, now)


def _has_lapsed(db: Connection, alarm: Alarm) -> bool:
    kind, _colon, subject = alarm.key.partition(":")
    if kind == alerts.FULL_ALARM:
        return not alerts.is_full(db)
    if kind == alerts.OUTLINE_ALARM:
        record = alerts.get(db, subject)
        slips = record.alert.slips if record and record.alert and record.is_held else ()
        return not any(slip in alarm.message for slip in slips)
    if kind != unreadable.ALARM:
        return False
    table, _colon, name = subject.partition(":")
    if table == tables.facts.name:
        return not facts.is_still_stored(db, name)
    if table == tables.alerts.name:
        record = alerts.get(db, name)
        return not (record and record.fault and record.is_held)
    if table == copies.ROWS.name.table.name:
        record = alerts.get(db, name)
        if not (record and record.is_held):
            return True
    return table not in _DECODERS or not _DECODERS[table].bad_rows(db, name)


def has_work(db: Connection) -> bool:
    """Whether `discard` would find anything."""
    return any(each.ROWS.known_bad(db) for each in (playlists, tallies, outbox)) or any(
        facts.can_discard(db, name) for name in unreadable.alarmed(db, tables.facts.name)
    )


def discard(db: Connection) -> None:
    """The unreadable rows that can be made again. The scheduler must then save a whole plan."""
    db.execute(
        delete(tables.playlists).where(playlists.ROWS.name.in_(playlists.ROWS.known_bad(db)))
    )
    for alert_id in tallies.ROWS.known_bad(db):
        db.execute(delete(tables.tallies).where(tallies.ROWS.name == alert_id))
        stored = tables.alerts.c.id == alert_id, tables.alerts.c.alert.is_not(None)
        db.execute(update(tables.alerts).where(*stored).values(closed=False))
    for subject in outbox.ROWS.known_bad(db):
        for row in outbox.ROWS.bad_rows(db, subject):
            db.execute(delete(tables.outbox).where(tables.outbox.c.id == row.id))
            copies.report_all_again(db, str(row.batch))
            tallies.report_again(db, str(row.batch))
        facts.FULL_REPORTS.step(db)
        wake(db, Role.REPORTER)
    for name in unreadable.alarmed(db, tables.facts.name):
        facts.discard(db, name)
