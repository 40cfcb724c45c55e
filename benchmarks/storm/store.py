"""The real database, with wake-ups in memory, and without the cost of reading the same again."""

from collections import defaultdict
from contextlib import contextmanager

from sqlalchemy import case, event, func, select

from elms.store import (
    Store,
    alarms,
    alerts,
    database,
    device_commands,
    facts,
    latches,
    outbox,
    playlists,
    tables,
    tallies,
    unreadable,
)
from elms.store.wake import WakeSignal

# What the processes ask every second or two. Each answer holds until its table is written.
_REMEMBERED = (
    (facts.Fact, "get", tables.facts, lambda fact, _db: fact.name),
    (alarms, "raised", tables.alarms, lambda _db: ()),
    (unreadable, "alarmed", tables.alarms, lambda _db, table: table),
    (alerts, "get_many", tables.alerts, lambda _db, ids: tuple(ids)),
    (alerts, "get", tables.alerts, lambda _db, alert_id: alert_id),
    (device_commands, "every", tables.errands, lambda _db: ()),
    (latches, "every", latches.latches, lambda _db: ()),
    (playlists, "current", tables.playlists, lambda _db, _known=None, kind=None: kind),
)
# These depend on the time too, but find nothing before the moment that each query gives.
_TALLY = tables.tallies.c
_IS_DUE_AT_ONCE = _TALLY.ended | (_TALLY.total == 0) | _TALLY.reported_at.is_not(None)
_FIRST_TALLY = select(func.min(case((_IS_DUE_AT_ONCE, 0), else_=_TALLY.due_at))).where(
    _TALLY.pending
)
_OFTEN_EMPTY = (
    (outbox, "next_parcel", tables.outbox, select(tables.outbox.c.id * 0), None),
    (tallies, "pending", tables.tallies, _FIRST_TALLY, []),
)


class QuickStore(Store):
    """All processes share one thread, so a read needs no transaction of its own."""

    def __init__(self, data):
        super().__init__(data)
        self._db = self._engine.connect()
        self._db.info["alarms"] = self._alarms
        self._bells, self._answers = {}, defaultdict(dict)
        event.listen(self._engine, "after_execute", self._forget)
        database.ring = lambda pipe: pipe in self._bells and self._bells[pipe].ring()
        for owner, name, *details in _REMEMBERED:
            setattr(owner, name, self._remembering(getattr(owner, name), *details))
        for owner, name, *details in _OFTEN_EMPTY:
            setattr(owner, name, self._unless_empty(getattr(owner, name), *details))

    def bell(self, role):
        self._bells[self._pipe(role)] = bell = WakeSignal()
        return bell

    @contextmanager
    def reading(self):
        yield self._db

    def _forget(self, _db, statement, rows, row, *_details):
        if not getattr(statement, "is_dml", False):
            return
        answers = self._answers[statement.table]
        if statement.table is tables.facts and statement.is_insert and (rows or row):
            names = {each["name"] for each in rows or [row]}
            for key in [each for each in answers if each[1] in names]:
                del answers[key]
        else:
            answers.clear()

    def _remembering(self, query, table, key_of):
        answers = self._answers[table]

        def remembered(*arguments):
            if not any(each is self._db for each in arguments[:2]):
                return query(*arguments)
            if (key := (query, key_of(*arguments))) not in answers:
                answers[key] = query(*arguments)
            return answers[key]

        return remembered

    def _unless_empty(self, query, table, first_moment, nothing):
        first = self._remembering(lambda db: db.scalar(first_moment), table, lambda _db: ())

        def unless_empty(db, now, *arguments):
            is_empty = (moment := first(db)) is None or now < moment
            return nothing if is_empty else query(db, now, *arguments)

        return unless_empty
