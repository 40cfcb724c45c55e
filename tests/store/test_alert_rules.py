"""What a publish, a control or a mark does to one stored alert, and to no other."""

from dataclasses import replace

import pytest

from elms.model.alert import AlertKey, Control, Source, State
from elms.model.area import Area
from elms.model.delivery import Audience, Count, Delivery
from elms.model.device import DeviceType
from elms.store import alerts, deliveries, tables, tallies
from elms.store.opening import open_store
from tests.support.site import HOUR, NOON, an_alert

LED, SPEAKER = DeviceType.LED, DeviceType.SPEAKER


@pytest.fixture
def db(tmp_path):
    with open_store(tmp_path) as store, store.writing() as connection:
        yield connection


def publish(db, alert_id="a", at=NOON, **details):
    return alerts.publish(db, an_alert(alert_id, **details), at, at, "test")


def revoke(db, alert_id="a", at=NOON):
    return alerts.control(db, alert_id, Control.REVOKE, at, at, "officer", "rain has stopped")


def audience(alert_id="a", kind=LED, due_at=NOON, device_ids=("1",), **details):
    return Audience(AlertKey(alert_id, 1), kind, frozenset(device_ids), due_at, **details)


def pending(db, now):
    return [tally.audience.key.id for tally in tallies.pending(db, now, 10)]


@pytest.mark.parametrize("was_seen", [True, False])
def test_a_copy_sent_before_the_latest_revoke_stays_revoked(db, was_seen):
    if was_seen:
        publish(db)
    revoke(db, at=NOON + 20)
    revoke(db, at=NOON + 10)
    assert publish(db, at=NOON + 19).state is State.REVOKED
    assert publish(db, at=NOON + 20).state is State.LIVE


def test_the_audit_trail_says_who_did_what_and_why(db):
    publish(db)
    revoke(db, at=NOON + 5)
    assert [tuple(row)[1:] for row in db.execute(tables.events.select())][-2:] == [
        (NOON, "test", "publish", "a", "预警a"),
        (NOON + 5, "officer", "revoke", "a", "rain has stopped"),
    ]


@pytest.mark.parametrize(("sent_at", "revision"), [(NOON + HOUR - 1, 1), (NOON + HOUR, 2)])
def test_the_same_words_are_new_from_the_moment_of_their_end(db, sent_at, revision):
    publish(db)
    assert publish(db, at=sent_at, ends_at=NOON + 2 * HOUR).revision == revision


def test_a_resend_whose_start_was_rounded_up_does_not_interrupt(db):
    publish(db)
    assert publish(db, at=NOON + 10.5, starts_at=NOON + 11).started


def test_a_mark_for_an_earlier_wording_does_nothing(db):
    old = publish(db)
    publish(db, text="暴雨")
    events = len(db.execute(tables.events.select()).all())
    alerts.mark_expired(db, old.key, NOON)
    assert alerts.get(db, "a").state is State.LIVE
    assert len(db.execute(tables.events.select()).all()) == events


def test_only_what_a_wrong_clock_ended_is_opened_again(db):
    for alert_id in "early", "revoked", "over":
        record = publish(db, alert_id, ends_at=NOON + (HOUR if alert_id != "over" else 1))
        alerts.mark_expired(db, record.key, NOON)
        alerts.mark_closed(db, record.key)
    revoke(db, "revoked")
    assert alerts.expired_early(db, Source.PLATFORM, NOON + 1) == ["early"]
    alerts.reopen(db, "early", NOON + 1, "link")
    assert [each.id for each in alerts.still_open(db) if each.is_held] == ["early"]


def test_the_latest_come_first(db):
    for number, alert_id in enumerate("bca"):
        publish(db, alert_id, NOON + number)
    assert [each.id for each in alerts.latest(db, 2)] == ["a", "c"]


def test_an_alert_that_gave_way_is_kept_and_comes_back_when_sent_again(db, monkeypatch):
    monkeypatch.setattr(alerts, "MOST_HELD", 1)
    publish(db)
    publish(db, "red", priority=2)
    assert alerts.get(db, "a").alert.screen_text == "预警a"
    revoke(db, "red")
    assert publish(db).state is State.LIVE


def test_an_outline_that_a_caller_puts_is_repaired_too(db):
    record = publish(db)
    unfit = Area(("420922",), polygons=(((114, 31), (114, 31), (114, 31)),))
    alerts.put(db, record, replace(record, alert=replace(record.alert, area=unfit)))
    assert alerts.get(db, "a").alert.area == Area(("420922",))


def test_dropping_a_type_of_device_leaves_the_tallies_of_other_alerts(db):
    for each in audience(), audience(kind=SPEAKER), audience("b", SPEAKER):
        tallies.save(db, each, NOON)
    tallies.keep_only(db, "a", [LED])
    assert tallies.audiences(db, "a") == [audience()]
    assert tallies.audiences(db, "b") == [audience("b", SPEAKER)]


def test_a_tally_is_pending_from_its_first_play_until_it_is_reported(db):
    tallies.save(db, later := audience(due_at=NOON + 60), NOON)
    assert (pending(db, NOON + 59), pending(db, NOON + 60)) == ([], ["a"])
    tallies.mark_reported(db, later, Count(1, 0, 1), NOON + 60)
    assert pending(db, NOON + 99) == []
    tallies.mark_pending(db, ["a"])
    assert (pending(db, NOON + 69), pending(db, NOON + 71)) == ([], ["a"])
    assert pending(db, NOON) == ["a"], "the clock was set back"
    tallies.mark_unchanged(db, later)
    assert pending(db, NOON + 99) == []


def test_a_tally_keeps_its_first_play_and_at_its_end_its_devices(db):
    tallies.save(db, audience(due_at=NOON + 60), NOON)
    tallies.save(db, audience(due_at=NOON + 30), NOON)
    tallies.save(db, audience(due_at=NOON + 90, device_ids="12"), NOON + 30)
    tallies.save(db, audience(due_at=None, device_ids="", ended=True), NOON + 99)
    assert tallies.audiences(db, "a") == [audience(due_at=NOON + 30, device_ids="12", ended=True)]


def test_a_count_takes_only_this_wording_on_the_devices_meant(db):
    key = AlertKey("a", 1)
    confirmed = [(key, "1"), (key, "stranger"), (AlertKey("a", 2), "2"), (AlertKey("b", 1), "2")]
    deliveries.save(db, [Delivery(*each, NOON, NOON) for each in confirmed])
    deliveries.save(db, [Delivery(key, "3", NOON, None, "no answer")])
    assert deliveries.count(db, audience(device_ids="123")) == Count(3, 1, 2)
    assert deliveries.confirmed_by(db, key) == {"1", "stranger"}


def test_a_rewired_device_loses_its_open_confirmations_and_keeps_its_history(db):
    past, live = publish(db, "past").key, publish(db).key
    revoke(db, "past")
    alerts.mark_closed(db, past)
    deliveries.save(db, [Delivery(key, it, NOON, NOON) for key in (past, live) for it in "12"])
    tallies.save(db, audience(), NOON)
    tallies.mark_unchanged(db, audience())
    deliveries.forget(db, ["1"])
    assert [deliveries.confirmed_by(db, key) for key in (past, live)] == [{"1", "2"}, {"2"}]
    assert pending(db, NOON) == ["a"]
