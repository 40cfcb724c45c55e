"""Writes a plan: the playlists first, and then the tallies and marks, a few alerts at a time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from elms.model.alert import AlertKey, Record
from elms.model.delivery import Audience
from elms.scheduler.plan import Plan
from elms.store import Store, alerts, facts, playlists, tallies
from elms.store.statements import in_batches

# Few, so that a new warning waits neither for the lock nor for the rest of an outdated plan.
_ALERTS_PER_COMMIT = 100


@dataclass(frozen=True)
class _Change:
    record: Record
    audiences: tuple[Audience, ...]
    has_started: bool
    has_ended: bool


class Saver:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._saved: dict[AlertKey, tuple[Audience, ...]] = {}

    def forget(self) -> None:
        """The next plan is then saved whole."""
        self._saved = {}

    async def save(self, planned: Plan, records: Sequence[Record], basis: int, now: float) -> bool:
        """`basis` is the ALERTS_VERSION that was planned. False if newer alerts cut it short."""
        batches = list(in_batches(self._changes(planned, records), _ALERTS_PER_COMMIT)) or [[]]
        for batch in batches:
            is_first, is_last = batch is batches[0], batch is batches[-1]
            basis, is_current = await self._store.write(
                _commit, planned if is_first else None, batch, basis, is_last, now
            )
            self._saved |= {each.record.key: each.audiences for each in batch}
            if not (is_current or is_last):
                return False
        return True

    def _changes(self, planned: Plan, records: Sequence[Record]) -> list[_Change]:
        """Those of alerts that have no tally yet come first, and among them the newest."""
        audiences: dict[AlertKey, tuple[Audience, ...]] = defaultdict(tuple)
        for audience in planned.audiences:
            audiences[audience.key] += (audience,)
        self._saved = {key: saved for key, saved in self._saved.items() if key in audiences}
        started, ended = set(planned.started), set(planned.ended)
        changes = [
            _Change(each, audiences[key], key in started, key in ended)
            for each in reversed(records)
            if (key := each.key) in started
            or key in ended
            or self._saved.get(key, ()) != audiences[key]
        ]
        return sorted(changes, key=lambda change: change.record.key in self._saved)


def _commit(
    db: Connection, plan: Plan | None, changes: list[_Change], basis: int, is_last: bool, now: float
) -> tuple[int, bool]:
    """Gives the version that the playlists allow for, and whether that is the latest."""
    is_current = facts.ALERTS_VERSION.get(db) == basis
    if plan:
        playlists.replace(db, plan.playlists)
    for change in changes:
        record = change.record
        # It may have been given other times, under the same revision.
        if is_current or alerts.get(db, record.id) == record:
            _mark(db, change, now)
        for audience in change.audiences:
            tallies.save(db, audience, now)
        if len(change.audiences) == 1:  # a re-send may have dropped the other type
            tallies.keep_only(db, record.id, [change.audiences[0].device_type])
    # The marks count as changes too, but the playlists allow for them already.
    basis = facts.ALERTS_VERSION.get(db) if is_current else basis
    if is_last:
        facts.PLANNED_VERSION.put(db, basis)
    return basis, is_current


def _mark(db: Connection, change: _Change, now: float) -> None:
    if change.has_started:
        alerts.mark_started(db, change.record.key)
    if change.has_ended:
        alerts.mark_expired(db, change.record.key, now)
        alerts.mark_closed(db, change.record.key)
