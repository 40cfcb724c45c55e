"""Keeps the alerts in step with the issues of an event, and with the copies of each issue."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import count

from sqlalchemy import Connection

from elms.model.alert import Alert, Control, Record, Source, State, after_resend
from elms.model.cap_message import (
    RouteCopy,
    WarningVersion,
    Wording,
    end_of,
    settled,
    widened,
    worded,
)
from elms.store import alerts, deliveries, events, facts
from elms.store.dedup import queries as copies


@dataclass
class DedupTransaction:
    """One message's worth of changes, within one transaction."""

    db: Connection
    sent_at: float
    now: float
    actor: str
    # The alerts that were held, and that this has ended.
    ended: list[str] = field(default_factory=list)

    def settle(self, touched: Iterable[WarningVersion], reason: str) -> dict[str, WarningVersion]:
        """Makes one event of theirs, ends what that ends and revives what it revives."""
        changed = {issue.name: issue for issue in touched}
        names = {issue.event for issue in changed.values()}
        stored = {issue.name: issue for issue in copies.issues_of(self.db, names)}
        before = stored | changed
        after = {it.name: replace(it, event=min(names)) for it in settled(before.values())}
        copies.save_issues(self.db, (it for it in after.values() if it != stored.get(it.name)))
        for issue in sorted(after.values(), key=lambda it: it.in_force):
            if issue.in_force != before[issue.name].in_force:
                for alert_id in self.alert_ids(issue):
                    self._revive(alert_id) if issue.in_force else self.end(alert_id, reason)
        return after

    def alert_ids(self, issue: WarningVersion) -> list[str]:
        return sorted({copy.alert_id for copy in copies.of_issue(self.db, issue.name)})

    def end(self, alert_id: str, reason: str) -> None:
        record = alerts.get(self.db, alert_id)
        if record and record.state is not State.REVOKED:
            times = self.sent_at, self.now
            alerts.control(self.db, alert_id, Control.REVOKE, *times, self.actor, reason)
            self.ended += [alert_id] * record.is_held

    def place(self, issue: WarningVersion, wording: Wording) -> tuple[Record, bool]:
        """Gives the alert that the copy plays as, and whether the copy was news."""
        alert = wording.alert
        known = [it for it in copies.twins_of(self.db, issue, alert) if self._record(it)]
        own = next((it for it in known if (it.route, it.own_id) == (alert.source, alert.id)), None)
        twin = own or next(iter(known), None)
        before = self._record(twin) if twin else None
        is_repeat = before and not before.fault and own and own.wording == wording
        if own and before and (is_repeat or self._is_older_than(own)):
            return self._repeat(before), False
        copy = RouteCopy(
            issue=issue.name,
            wording=wording,
            sent_at=self.sent_at,
            alert_id=before.id if before else self._free_id(alert.id),
            since_revision=before.revision if before else 0,
        )
        if before and own and (resent := self._resend(before, own, copy)):
            return resent, True
        if before and not own and not self._adds_only_now(before, wording):
            return self._join(before, copy), True
        copies.save(self.db, replace(copy, since_revision=copy.since_revision + 1))
        # An operator's revoke holds, but against TMP's own new wording.
        is_barred = before is not None and before.state is State.REVOKED
        is_barred &= not (own and own.route is Source.PLATFORM)
        return self._reword(copy.alert_id, issue.in_force and not is_barred), True

    def _resend(self, before: Record, own: RouteCopy, copy: RouteCopy) -> Record | None:
        """A route's new details for words that it had sent. None if devices must take it as new."""
        if not copy.wording.alert.says_the_same_as(own.wording.alert):
            return None
        copy = replace(copy, since_revision=own.since_revision)
        known = [copy if it == own else it for it in copies.of_alert(self.db, before.id)]
        alert = self._worded(before.id, known)
        # A route may repeat its first sendTime, which then does not show that the end has passed.
        if after := after_resend(before, alert, max(self.sent_at, self._time_of(alert.source))):
            copies.amend(self.db, copy)
            after = alerts.put(self.db, before, after, self.now)
            self._note("publish", before.id, _text_of(alert))
        return after

    def _is_older_than(self, copy: RouteCopy) -> bool:
        """TMP's publishes come in order, whatever its clock does."""
        return copy.route is not Source.PLATFORM and self.sent_at < copy.sent_at

    def _record(self, copy: RouteCopy) -> Record | None:
        """A restore may have lost it."""
        record = alerts.get(self.db, copy.alert_id)
        return record if record and record.alert else None

    def _free_id(self, wanted: str) -> str:
        ids = (wanted if number == 1 else f"{wanted}+{number}" for number in count(1))
        return next(each for each in ids if alerts.get(self.db, each) is None)

    def _time_of(self, *sources: Source | str) -> float:
        return self.now + (facts.CLOCK_OFFSET.get(self.db) if Source.PLATFORM in sources else 0)

    def _adds_only_now(self, record: Record, wording: Wording) -> bool:
        """The alert has nothing to play, or has had its time, and this copy has more."""
        assert record.alert
        if not wording.is_playable or not Wording(record.alert).is_playable:
            return wording.is_playable
        now = self._time_of(record.alert.source, wording.alert.source)
        all_told = [*(each.wording for each in copies.of_alert(self.db, record.id)), wording]
        is_over = record.state is State.EXPIRED or record.alert.ends_at <= now
        return is_over and end_of(all_told) > now

    def _join(self, before: Record, copy: RouteCopy) -> Record:
        """The revision stays, so no device that has the alert plays it again."""
        copies.save(self.db, copy)
        after, alert = before, before.alert
        if alert and copy.wording.is_playable:
            if copy.wording.alert.ends_at > self._time_of(copy.route) or not before.is_held:
                alert = widened(alert, copy.wording.alert)
            all_told = [each.wording for each in copies.of_alert(self.db, before.id)]
            after = replace(before, alert=replace(alert, ends_at=end_of(all_told)))
        if after != before:
            after = alerts.put(self.db, before, after, self.now)
        copies.count_afresh(self.db, before.id, self.now)
        self._note("copy", before.id, copy.own_id)
        if copy.own_id != before.id:
            self._note("copy", copy.own_id, before.id)
        return after

    def _repeat(self, record: Record) -> Record:
        """Changes nothing, unless a clock that was ahead has ended the alert before its time."""
        alert = record.alert
        if record.state is State.EXPIRED and alert and alert.ends_at > self._time_of(alert.source):
            alerts.reopen(self.db, record.id, self.now, self.actor)
            return alerts.get(self.db, record.id) or record
        return record

    def _revive(self, alert_id: str) -> None:
        record = alerts.get(self.db, alert_id)
        if record and record.state is State.REVOKED:
            for copy in copies.of_alert(self.db, alert_id):
                if copy.route is Source.PLATFORM:
                    copies.save(self.db, replace(copy, since_revision=record.revision + 1))
            self._reword(alert_id, may_play=True)

    def _worded(self, alert_id: str, known: list[RouteCopy]) -> Alert:
        now = self._time_of(*(each.route for each in known))
        return replace(worded([each.wording for each in known], now), id=alert_id)

    def _reword(self, alert_id: str, may_play: bool) -> Record:
        before, known = alerts.get(self.db, alert_id), copies.of_alert(self.db, alert_id)
        alert = self._worded(alert_id, known)
        state = State.LIVE if alert.ends_at > self._time_of(alert.source) else State.EXPIRED
        after = Record(
            alert_id,
            alert,
            state if may_play else State.REVOKED,
            revision=before.revision + 1 if before else 1,
            received_at=self.now,
            revoked_as_of=None if may_play else self.sent_at,
            started=alert.starts_at <= self.sent_at,
        )
        if not before and after.is_held:
            after = self._take_over(after, alert)
        after = alerts.put(self.db, before, after, self.now)
        self._note("publish", alert_id, _text_of(alert))
        if not after.is_held:
            self._note("expire" if may_play else Control.REVOKE, alert_id, "it had ended already")
        return after

    def _take_over(self, update: Record, alert: Alert) -> Record:
        """An update in the words of the alert that it ends has that one's age and deliveries."""
        for ended in alerts.get_many(self.db, self.ended).values():
            if ended.alert and not ended.fault and alert.says_the_same_as(ended.alert):
                settled_before = deliveries.of(self.db, ended.key)
                deliveries.save(self.db, [replace(it, key=update.key) for it in settled_before])
                return replace(update, received_at=ended.received_at)
        return update

    def _note(self, action: str, subject: str, detail: str) -> None:
        events.add(self.db, self.now, self.actor, action, subject, detail)


def _text_of(alert: Alert) -> str:
    return alert.screen_text or alert.speech_text
