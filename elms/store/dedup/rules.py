"""One warning by several routes: CAP messages, and TMP's requests for the same identifiers.

TMP's requests come through here too. For an identifier that no CAP message has named, they go
straight on to `alerts`.
"""

from dataclasses import dataclass, replace
from enum import StrEnum

from sqlalchemy import Connection, func, or_, select

from elms.model.alert import Alert, Control, NotHeld, Record, Source, State, Status
from elms.model.cap_message import (
    CapMessage,
    Kind,
    RouteCopy,
    WarningVersion,
    Wording,
    have_same_words,
    identifiers_in,
)
from elms.store import alerts, events, tables
from elms.store.dedup import queries as copies
from elms.store.dedup.apply import DedupTransaction


class Outcome(StrEnum):
    STORED = "stored"
    # Another route had brought it.
    JOINED = "joined"
    REPEAT = "repeat"
    EXPIRED = "expired"
    # It had been replaced or ended before it came.
    LATE = "late"
    WITHHELD = "withheld"
    CANCEL = "cancel"


@dataclass(frozen=True)
class Taken:
    outcome: Outcome
    records: tuple[Record, ...] = ()
    # The alerts that it took off the devices.
    ended: tuple[str, ...] = ()


def take(db: Connection, bulletin: CapMessage, now: float, actor: str) -> Taken:
    """May raise TooManyAlerts."""
    ledger, own_id = DedupTransaction(db, bulletin.sent_at, now, actor), bulletin.identifier
    if bulletin.status is None:
        events.add(db, now, actor, "withhold", own_id, bulletin.withheld)
        return Taken(Outcome.WITHHELD)
    own, *earlier = _issues_in(db, bulletin, bulletin.status, now)
    if bulletin.kind is Kind.CANCEL:
        targets = [replace(each, cancelled=True) for each in (own, *earlier)]
        ledger.settle(targets, f"cancelled by {own_id}")
        events.add(db, now, actor, "cancel", own_id, " ".join(it.identifier for it in targets))
        return Taken(Outcome.CANCEL, ended=tuple(ledger.ended))
    if own.sent_at is None:  # or a copy with a later time could get past a revoke
        own = replace(own, sent_at=bulletin.sent_at)
    touched = [own, *(replace(each, superseded=True) for each in earlier)]
    own = ledger.settle(touched, f"settled by {own_id}")[own.name]
    placed = [ledger.place(own, wording) for wording in _tmps_first(db, own, bulletin)]
    _drop_other_parts(ledger, own, bulletin)
    if bulletin.withheld:
        events.add(db, now, actor, "withhold", own_id, bulletin.withheld)
    records = tuple(record for record, _is_news in placed)
    outcome = _outcome(db, bulletin, records, any(is_news for _record, is_news in placed))
    return Taken(outcome, records, tuple(ledger.ended))


def _tmps_first(db: Connection, issue: WarningVersion, bulletin: CapMessage) -> list[Wording]:
    """The first to be placed goes with TMP's copy, so that is the one with its words, if any."""
    known = copies.of_issue(db, issue.name)
    tmps = [each.wording.alert for each in known if each.route is Source.PLATFORM]
    return sorted(
        bulletin.wordings, key=lambda it: not any(have_same_words(it.alert, each) for each in tmps)
    )


def _outcome(
    db: Connection, bulletin: CapMessage, records: tuple[Record, ...], is_news: bool
) -> Outcome:
    if bulletin.withheld:
        return Outcome.WITHHELD
    if not any(record.is_held for record in records):
        return Outcome.LATE if records[0].state is State.REVOKED else Outcome.EXPIRED
    if not is_news:
        return Outcome.REPEAT
    leads = copies.of_alert(db, records[0].id)[0].route is bulletin.route
    return Outcome.STORED if leads else Outcome.JOINED


def _issues_in(
    db: Connection, bulletin: CapMessage, status: Status, now: float
) -> list[WarningVersion]:
    """Its own, then those that it names. A Cancel is no issue, unless it names none but itself."""
    senders = {each.identifier: each.issuer for each in bulletin.references}
    if not (senders and bulletin.kind is Kind.CANCEL):
        senders.pop(bulletin.identifier, None)
        senders = {bulletin.identifier: ""} | senders
    known = [each for each in copies.issues_named(db, senders) if each.status is status]
    found = {
        each.identifier: each
        for each in reversed(known)
        if not (each.issuer and bulletin.issuer)
        or each.issuer in (bulletin.issuer, senders[each.identifier])
    }
    tmp_ids = _tmp_ids(db, [each for each in senders if each not in found])
    for identifier in senders.keys() - found.keys():
        name = f"{status} {identifier} {bulletin.issuer[:200]}".strip()
        found[identifier] = WarningVersion(
            name=name,
            identifier=identifier,
            issuer=bulletin.issuer,
            status=status,
            event=name,
            heard_at=now,
        )
        for tmp_id in tmp_ids.get(identifier, ()):
            found[identifier] = _adopt(db, found[identifier], tmp_id)
    return [found[each] for each in senders]


def _tmp_ids(db: Connection, identifiers: list[str]) -> dict[str, list[str]]:
    if not identifiers:
        return {}
    column, found = tables.alerts.c.id, dict[str, list[str]]()
    ends_so = or_(func.substr(column, 5).in_(identifiers), column.in_(identifiers))
    for alert_id in db.scalars(select(column).where(ends_so).order_by(column)).all():
        for identifier in identifiers_in(alert_id):
            found.setdefault(identifier, []).append(alert_id)
    return found


def _adopt(db: Connection, issue: WarningVersion, tmp_id: str) -> WarningVersion:
    """What TMP said of the identifier before any CAP message named it."""
    record = alerts.get(db, tmp_id)
    if record is None or copies.shared(db, [tmp_id]):
        return issue
    if alert := record.alert:
        if (alert.source, alert.status) != (Source.PLATFORM, issue.status):
            return issue
        times = {"sent_at": 0, "since_revision": record.revision}
        copies.save(
            db, RouteCopy(issue=issue.name, wording=Wording(alert), alert_id=tmp_id, **times)
        )
    if record.state is State.REVOKED:
        return issue if issue.tmp_holds else replace(issue, revoked_as_of=record.revoked_as_of)
    return replace(issue, revoked_as_of=None, tmp_holds=True)


def _drop_other_parts(
    ledger: DedupTransaction, issue: WarningVersion, bulletin: CapMessage
) -> None:
    """Those of an earlier wording by the same route, which this one no longer has."""
    kept = {each.alert.id for each in bulletin.wordings}
    for copy in copies.of_issue(ledger.db, issue.name):
        is_stale = copy.route is bulletin.route and copy.sent_at <= bulletin.sent_at
        if is_stale and copy.own_id not in kept:
            copies.remove(ledger.db, copy)
            if not copies.shared(ledger.db, [copy.alert_id]):
                ledger.end(copy.alert_id, f"no longer in {bulletin.identifier}")


def publish_for_tmp(db: Connection, alert: Alert, sent_at: float, now: float) -> None:
    """May raise TooManyAlerts, and has then changed nothing."""
    if not (named := copies.issues_named(db, identifiers_in(alert.id))):
        alerts.publish(db, alert, sent_at, now, Source.PLATFORM)
        return
    ledger = DedupTransaction(db, sent_at, now, Source.PLATFORM)
    with db.begin_nested():
        _part_from(db, [each for each in named if each.status is not alert.status], alert.id)
        if alike := [each for each in named if each.status is alert.status]:
            _publish(ledger, (_with_copy(db, alike, alert.id) or alike)[0], alert)
        else:
            alerts.publish(db, alert, sent_at, now, Source.PLATFORM)


def _publish(ledger: DedupTransaction, issue: WarningVersion, alert: Alert) -> None:
    db = ledger.db
    is_stale = issue.revoked_as_of is not None and ledger.sent_at < issue.revoked_as_of
    if not _with_copy(db, [issue], alert.id):
        if not copies.shared(db, [alert.id]):
            ledger.end(alert.id, "published again with another status")
    elif is_stale:
        return
    if not is_stale:
        issue = replace(issue, revoked_as_of=None, tmp_holds=True)
        issue = ledger.settle([issue], f"settled by {alert.id}")[issue.name]
    ledger.place(issue, Wording(alert))


def _part_from(db: Connection, issues: list[WarningVersion], tmp_id: str) -> None:
    """A drill and a real warning are never one, even under one identifier."""
    for copy in (copy for issue in issues for copy in copies.of_issue(db, issue.name)):
        if copy.alert_id == tmp_id or _is_tmps(copy, tmp_id):
            copies.remove(db, copy)


def control_for_tmp(
    db: Connection, tmp_id: str, order: Control, sent_at: float, now: float
) -> None:
    """Raises NotHeld for a pause or a resume that has nothing to act on."""
    if not (meant := _meant_by(db, tmp_id)):
        alerts.control(db, tmp_id, order, sent_at, now, Source.PLATFORM)
        return
    ledger = DedupTransaction(db, sent_at, now, Source.PLATFORM)
    if order is Control.REVOKE:
        for issue in meant:
            as_of = max(sent_at, issue.revoked_as_of or sent_at)
            ledger.settle([replace(issue, revoked_as_of=as_of, tmp_holds=False)], f"as {tmp_id}")
        return
    records = alerts.get_many(db, (it for issue in meant for it in ledger.alert_ids(issue)))
    if not (held := [record.id for record in records.values() if record.is_held]):
        raise NotHeld(tmp_id)
    for alert_id in held:
        alerts.control(db, alert_id, order, sent_at, now, Source.PLATFORM)


def _meant_by(db: Connection, tmp_id: str) -> list[WarningVersion]:
    if not (named := copies.issues_named(db, identifiers_in(tmp_id))):
        return []
    if own := _with_copy(db, named, tmp_id):
        return own
    record = alerts.get(db, tmp_id)
    stands_alone = record and record.alert and not copies.shared(db, [tmp_id])
    return [] if stands_alone else named


def _with_copy(db: Connection, issues: list[WarningVersion], tmp_id: str) -> list[WarningVersion]:
    return [
        issue
        for issue in issues
        if any(_is_tmps(copy, tmp_id) for copy in copies.of_issue(db, issue.name))
    ]


def _is_tmps(copy: RouteCopy, tmp_id: str) -> bool:
    return (copy.route, copy.own_id) == (Source.PLATFORM, tmp_id)


def alert_id_for(db: Connection, given: str) -> str:
    """The stored alert that TMP's id stands for. Any other id stands for itself."""
    if not given.isprintable():
        return given
    issues = copies.issues_named(db, identifiers_in(given))
    known = (copy for issue in issues for copy in copies.of_issue(db, issue.name))
    return next((copy.alert_id for copy in known if _is_tmps(copy, given)), given)
