"""Brings a backup up to date with the database that it replaces.

The device list goes back to the backup's. What has become of alerts since must not.
"""

from pydantic import TypeAdapter
from sqlalchemy import Connection, Table, delete, func, insert, select

from elms.integrations import Hook, hooked
from elms.model.alert import Alert, Control, State
from elms.store import alerts, facts, health, latches, outbox, tables
from elms.store.dedup import upkeep
from elms.store.opening import STARTED_EMPTY
from elms.store.salvage import Cells, DamagedDatabase
from elms.store.statements import upsert

_ALERT = TypeAdapter(Alert)
# They describe this machine and its link as they are now.
_PRESENT = [fact.name for fact in (facts.LOGINS, facts.CLOCK_OFFSET, facts.ALARMS_TOLD)]


def catch_up(db: Connection, old: DamagedDatabase, now: float) -> tuple[set[str], bool]:
    """Gives the ids of the alerts that `old` knows, and whether it can have missed none."""
    _forget_the_moment(db)
    known = _alerts_in(old)
    for row in known:
        _take_alert(db, old, row)
    outbox.put(db, [_report(row) for row in old.rows(tables.outbox)])
    outbox.start_afresh(db)
    upsert(db, tables.facts, old.rows(tables.facts, tables.facts.c.name.in_(_PRESENT)))
    is_whole = tables.alerts not in old.spoilt
    if is_whole:  # or TMP's repeat of an alert that we lost would be answered and ignored
        upsert(db, tables.requests, old.rows(tables.requests))
    _take_accounts(db, old)
    # No restore changes what is on a screen.
    db.execute(delete(tables.activities))
    upsert(db, tables.activities, old.rows(tables.activities))
    upkeep.catch_up(db, old)
    for take_from in hooked(Hook.RESTORE):
        take_from(db, old)
    _take_history(db, old, tables.status_changes)
    _take_history(db, old, tables.events)
    latches.catch_up(db, old, now)
    vouched = {row["id"] for row in known}
    _revoke_by_the_trail(db, vouched, now)
    facts.ALERTS_VERSION.step(db)
    was_lost = old.rows(tables.alarms, tables.alarms.c.key == STARTED_EMPTY)
    return vouched, is_whole and not was_lost


def _forget_the_moment(db: Connection) -> None:
    """Above all the playlists, which playout would obey before the scheduler had seen them."""
    for table in tables.playlists, tables.errands, tables.alarms:
        db.execute(delete(table))
    db.execute(delete(tables.facts).where(tables.facts.c.name.in_([*_PRESENT, facts.LINK.name])))
    lasts = (db.scalar(select(func.max(it.c.at))) for it in (tables.events, tables.status_changes))
    health.forget(db, max(last or 0 for last in lasts))


def _alerts_in(old: DamagedDatabase) -> list[Cells]:
    sound = []
    for row in old.rows(tables.alerts):
        try:
            if State(row["state"]) is not State.REVOKED or row["alert"] is not None:
                _ALERT.validate_json(row["alert"])
            sound.append(row)
        except ValueError:
            old.spoilt.add(tables.alerts)
    return sound


def _take_alert(db: Connection, old: DamagedDatabase, theirs: Cells) -> None:
    alert_id = theirs["id"]
    found = db.execute(select(tables.alerts).where(tables.alerts.c.id == alert_id)).first()
    ours = found._asdict() if found else None
    if ours == theirs and theirs["closed"]:
        return
    merged = _merged(ours, theirs) if ours else theirs
    # Opened again, so that the scheduler settles its tallies whichever side they came from.
    upsert(db, tables.alerts, [merged | {"closed": merged["alert"] is None}])
    if _wording(merged) != _wording(theirs):
        return
    db.execute(delete(tables.outbox).where(tables.outbox.c.batch == alert_id))
    for table in tables.deliveries, tables.tallies:
        which = table.c.alert_id == alert_id
        if ours and _wording(ours) != _wording(merged):  # they confirmed other words
            db.execute(delete(table).where(which))
        upsert(db, table, old.rows(table, which))


def _merged(ours: Cells, theirs: Cells) -> Cells:
    """The later wording, revoked if either side saw that. Usually that is just `theirs`."""
    is_later = theirs["revision"] > ours["revision"] or theirs["received_at"] >= ours["received_at"]
    later, other = (theirs, ours) if is_later and theirs["alert"] else (ours, theirs)
    is_same = _wording(later) == _wording(other) and later["received_at"] == other["received_at"]
    if other["state"] == State.REVOKED and later["state"] != State.REVOKED:
        is_next = later is theirs and later["revision"] > other["revision"]
        moment = max(other["revoked_as_of"] or 0, other["received_at"])
        if is_same or (not is_next and moment >= later["received_at"]):
            return later | {"state": State.REVOKED, "revoked_as_of": other["revoked_as_of"]}
    return later


def _wording(row: Cells) -> tuple[int, str | None]:
    return row["revision"], row["alert"]


def _report(row: Cells) -> outbox.Report:
    return outbox.Report(row["subject"], row["info_type"], row["batch"], row["bag"])


def _take_accounts(db: Connection, old: DamagedDatabase) -> None:
    """A login that was removed, or a password that was changed, must not work again."""
    if rows := old.rows(tables.accounts):
        db.execute(delete(tables.accounts))
        db.execute(insert(tables.accounts), rows)


def _take_history(db: Connection, old: DamagedDatabase, table: Table) -> None:
    """Rows are told apart by what they say, since both sides may have used the same ids."""
    columns = [column for column in table.c if not column.primary_key]
    had = {tuple(row) for row in db.execute(select(*columns))}
    rows = ({column.name: row[column.name] for column in columns} for row in old.rows(table))
    if news := [row for row in rows if tuple(row.values()) not in had]:
        db.execute(insert(table), news)


def _revoke_by_the_trail(db: Connection, vouched: set[str], now: float) -> None:
    """The audit trail may have outlived an alert's own row."""
    trail = tables.events.c
    for record in alerts.still_open(db):
        if record.is_held and record.id not in vouched:
            about = trail.subject == record.id, trail.action.in_(["publish", Control.REVOKE])
            last = db.execute(
                select(trail.action, trail.at).where(*about).order_by(trail.id.desc())
            ).first()
            if last and last.action == Control.REVOKE:
                alerts.control(db, record.id, Control.REVOKE, last.at, now, "restore")
