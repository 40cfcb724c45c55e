"""Reading and writing issues and their copies. The rules are in `bulletins`."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, delete, func, select, update

from elms.model.alert import Alert, Record, Source, Status
from elms.model.cap_message import RouteCopy, WarningVersion, Wording, have_same_words
from elms.model.role import Role
from elms.store import alert_rows
from elms.store.database import wake
from elms.store.feed_tables import copies, issues
from elms.store.statements import in_batches, upsert
from elms.store.tables import tallies
from elms.store.tallies import report_again as report_count_again
from elms.store.unreadable import Decoder, number


def issues_named(db: Connection, identifiers: Collection[str]) -> list[WarningVersion]:
    return _issues(db, issues.c.identifier.in_(identifiers))


def issues_of(db: Connection, events: Collection[str]) -> list[WarningVersion]:
    return _issues(db, issues.c.event.in_(events))


def identifier_of(db: Connection, issue: str) -> str:
    return str(db.scalar(select(issues.c.identifier).where(issues.c.name == issue)))


def save_issues(db: Connection, changed: Iterable[WarningVersion]) -> None:
    upsert(db, issues, [vars(each) for each in changed])


def of_issue(db: Connection, issue: str) -> list[RouteCopy]:
    return _copies(db, copies.c.issue == issue)


def twins_of(db: Connection, issue: WarningVersion, alert: Alert) -> list[RouteCopy]:
    """Every route's copy of the same text. TMP has only one, where a message may have several."""
    if alert.source is Source.PLATFORM:
        known = of_issue(db, issue.name)
        return (
            [each for each in known if each.route is Source.PLATFORM]
            or [each for each in known if have_same_words(each.wording.alert, alert)]
            or [each for each in known if each.own_id == issue.identifier]
        )
    of_this, is_tmps = copies.c.issue == issue.name, copies.c.route == Source.PLATFORM
    if twins := _copies(db, of_this & ~is_tmps & (copies.c.own_id == alert.id)):
        return twins
    tmps = _copies(db, of_this & is_tmps)
    taken = set(db.scalars(select(copies.c.alert_id).where(of_this, ~is_tmps)))
    return tmps if taken.isdisjoint(each.alert_id for each in tmps) else []


def of_alert(db: Connection, alert_id: str) -> list[RouteCopy]:
    """The one whose words the alert has comes first."""
    return _copies(db, copies.c.alert_id == alert_id)


def shared(db: Connection, alert_ids: Iterable[str]) -> set[str]:
    """Those of the alerts that some route has a copy of."""
    column = copies.c.alert_id
    batches = (db.scalars(select(column).where(column.in_(it))) for it in in_batches(alert_ids))
    return {alert_id for batch in batches for alert_id in batch}


def as_tmp_knows(db: Connection, records: Iterable[Record]) -> list[Record]:
    """With TMP's own id on each alert that it published after another route had brought it."""
    records, own_ids = list(records), dict[str, str]()
    for batch in in_batches(record.id for record in records):
        theirs = copies.c.alert_id.in_(batch), copies.c.route == Source.PLATFORM
        rows = db.execute(select(copies.c.alert_id, copies.c.own_id).where(*theirs))
        own_ids |= {row.alert_id: row.own_id for row in rows}
    return [
        replace(it, alert=replace(it.alert, id=own_ids[it.id]))
        if it.alert and it.id in own_ids
        else it
        for it in records
    ]


def save(db: Connection, copy: RouteCopy) -> None:
    """Its route is owed a report afresh."""
    last = db.scalar(select(func.max(copies.c.turn)).where(copies.c.alert_id == copy.alert_id))
    row: dict[str, Any] = {
        "issue": copy.issue,
        "route": copy.route,
        "own_id": copy.own_id,
        "alert_id": copy.alert_id,
        "since_revision": copy.since_revision,
        "turn": (last or 0) + 1,
        "sent_at": copy.sent_at,
        "end_is_assumed": copy.wording.end_is_assumed,
        "alert": alert_rows.body_of(copy.wording.alert),
        "reported": {},
        "pending": False,
    }
    upsert(db, copies, [row])


def amend(db: Connection, copy: RouteCopy) -> None:
    """As `save`, but it keeps its place among the copies of its alert."""
    turn = db.scalar(select(copies.c.turn).where(_is(copy)))
    save(db, copy)
    db.execute(update(copies).where(_is(copy)).values(turn=turn))


def remove(db: Connection, copy: RouteCopy) -> None:
    db.execute(delete(copies).where(_is(copy)))


def count_afresh(db: Connection, alert_id: str, now: float) -> None:
    """As for a new alert, so that devices which it reaches only now get their time to confirm."""
    which = tallies.c.alert_id == alert_id
    db.execute(update(tallies).where(which).values(pending=True, reported_at=None))
    db.execute(update(tallies).where(which, tallies.c.due_at < now).values(due_at=now))
    wake(db, Role.REPORTER)


def is_news(db: Connection, copy: RouteCopy, subject: str, report: str) -> bool:
    """False if that is what its route was last told on the subject. Remembers it."""
    told: dict[str, str] = db.execute(select(copies.c.reported).where(_is(copy))).scalar_one()
    if told.get(subject) == report:
        return False
    db.execute(update(copies).where(_is(copy)).values(reported=told | {subject: report}))
    return True


def mark_pending(db: Connection, copy: RouteCopy, pending: bool) -> None:
    db.execute(update(copies).where(_is(copy)).values(pending=pending))


def report_again(db: Connection, route: Source, own_id: str) -> None:
    db.execute(
        update(copies).filter_by(route=route, own_id=own_id).values(reported={}, pending=True)
    )


def report_all_again(db: Connection, alert_id: str) -> None:
    """`alert_id` is the stored alert's, or the one by which a route knows it."""
    which = (copies.c.alert_id == alert_id) | (copies.c.own_id == alert_id)
    for stored_as in set(db.scalars(select(copies.c.alert_id).where(which))):
        db.execute(update(copies).where(copies.c.alert_id == stored_as).values(reported={}))
        report_count_again(db, stored_as)


def pending(db: Connection, route: Source) -> list[RouteCopy]:
    return _copies(db, copies.c.pending.is_(True) & (copies.c.route == route))


def _is(copy: RouteCopy) -> ColumnElement[bool]:
    row = copies.c
    return (row.issue == copy.issue) & (row.route == copy.route) & (row.own_id == copy.own_id)


def _issues(db: Connection, which: ColumnElement[bool]) -> list[WarningVersion]:
    rows = db.execute(select(issues).where(which).order_by(issues.c.heard_at, issues.c.name))
    return [replace(WarningVersion(**row._asdict()), status=Status(row.status)) for row in rows]


def _copies(db: Connection, which: ColumnElement[bool]) -> list[RouteCopy]:
    order = copies.c.since_revision.desc(), copies.c.turn, copies.c.own_id
    return ROWS.each(db, db.execute(ROWS.query.where(which).order_by(*order)))


def _copy(row: Row[Any]) -> RouteCopy:
    return RouteCopy(
        issue=row.issue,
        wording=Wording(alert_rows.alert_in(row.alert), row.end_is_assumed),
        sent_at=number(row.sent_at),
        alert_id=row.alert_id,
        since_revision=number(row.since_revision),
    )


ROWS = Decoder(copies.c.alert_id, _copy)
