import pytest
from sqlalchemy import func, select

from elms.model.alert import Control
from elms.model.delivery import Audience, Delivery, Health
from elms.model.device import DeviceStatus, DeviceType
from elms.model.device_command import DeviceAction
from elms.model.times import DAY
from elms.store import (
    alerts,
    deliveries,
    device_commands,
    devices,
    health,
    pruning,
    requests,
    tables,
    tallies,
)
from tests.store.rig import control, publish, writing
from tests.support.site import HOUR, NOON, a_device

SCREEN, REMOVED = a_device(1), a_device(2)
HISTORY = "alerts", "deliveries", "tallies", "requests", "errands"


@pytest.fixture
def db(tmp_path, either_database):
    with writing(tmp_path) as db:
        devices.save(db, [SCREEN])
        yield db


def live_through(db, days):
    for day in days:
        now = NOON + day * DAY
        key = publish(db, f"day {day}", now, ends_at=now + HOUR).key
        requests.remember(db, key.id, 0, now)
        tallies.save(db, Audience(key, DeviceType.LED, frozenset([SCREEN.id])), now)
        deliveries.save(db, [Delivery(key, SCREEN.id, now, now)])
        device_commands.add(db, SCREEN.id, DeviceAction.POLL, 0, now)
        changes = [Health(each.id, DeviceStatus(day % 2), now) for each in (SCREEN, REMOVED)]
        health.save(db, changes, changes)
        alerts.mark_expired(db, key, now + HOUR)
        alerts.mark_closed(db, key)


def prune(db, day):
    before = pruning.safe_limit(db, NOON + day * DAY)
    while pruning.remove_some(db, before):
        pass


def count(db, name):
    return db.scalar(select(func.count()).select_from(tables.metadata.tables[name]))


def test_what_is_old_goes_and_the_rest_stays(db):
    live_through(db, range(10))
    prune(db, 3.5)
    assert [count(db, name) for name in HISTORY] == [6] * len(HISTORY)
    assert count(db, "events") == 12
    # The screen's change of day 3 still says how it was on day 3.5.
    assert count(db, "status_changes") == 7 + 6


def test_a_clock_far_ahead_takes_a_week_and_no_more(db):
    live_through(db, range(60))
    prune(db, 20 * 365)
    assert [count(db, name) for name in HISTORY] == [53] * len(HISTORY)


def test_old_rows_are_all_gone_in_the_end(db):
    live_through(db, [-20_000, *range(0, 60, 2), 300])
    for _pass in range(12):
        prune(db, 400)
    assert [count(db, name) for name in (*HISTORY, "events")] == [0] * 6
    assert db.scalars(select(tables.status_changes.c.device_id)).all() == [SCREEN.id]


def test_what_could_still_play_is_never_pruned(db):
    publish(db, "held", ends_at=NOON + 900 * DAY)
    publish(db, "end not yet seen")
    key = publish(db, "revoked", ends_at=NOON + 900 * DAY).key
    control(db, "revoked", Control.REVOKE)
    alerts.mark_closed(db, key)
    for _pass in range(3):
        prune(db, 400)
    assert (count(db, "alerts"), count(db, "events")) == (3, 0)
