"""The cases of identity that the model leaves out."""

import pytest

from elms.integrations.cap import outbox as chores
from elms.model.alert import Control, NotHeld, Source, State, Status
from elms.model.times import DAY
from elms.operations import actions
from elms.store import alerts, pruning, restoring
from elms.store.backup import write
from elms.store.dedup import queries as copies
from elms.store.dedup import rules as dedup
from elms.store.dedup import upkeep
from elms.store.opening import open_store
from tests.integrations.cap.rig import (
    FIRST,
    SECOND,
    THIRD,
    Desk,
    cancel,
    info,
    message,
    oasis,
    update,
)
from tests.support.site import HOUR, NOON, an_alert, server, site_in


def test_a_cancel_that_names_the_first_message_ends_the_latest_update(desk):
    assert [desk.take(each) for each in (message(), update(), message())] == [
        *("stored", "stored", "late")
    ]
    assert desk.texts == ["继续发布"]
    assert desk.take(cancel()) == "cancel"
    assert desk.take(update(THIRD, sent_at=NOON)) == "late"
    assert desk.texts == []
    assert desk.trail(SECOND)[-1] == ("revoke", f"cancelled by {cancel().identifier}")


def test_a_fault_in_the_words_of_a_cancel_does_not_stop_it(desk):
    desk.take(message())
    desk.take(cancel(text="长" * 20_000))
    assert not desk.live


def test_a_chain_of_references_is_one_event(desk):
    desk.take(update(THIRD, references=SECOND, text="三", sent_at=NOON - 100))
    desk.take(message())
    assert set(desk.texts) == {"三", "暴雨红色预警"}
    desk.take(update())
    assert desk.texts == ["三"]
    desk.take(cancel())
    assert desk.texts == []


def test_a_cancel_with_no_references_ends_only_its_own_identifier(desk):
    desk.take(message())
    desk.take(cancel(references=""))
    assert len(desk.live) == 1
    desk.take(cancel(identifier=FIRST, references=""))
    assert not desk.live


@pytest.mark.parametrize("status", ["Test", "Exercise", "Draft", "System"])
def test_a_message_of_another_status_never_touches_a_real_warning(desk, status):
    desk.take(message())
    (real,) = desk.live
    for each in message(status=status, text="假"), update(status=status), cancel(status=status):
        desk.take(each)
        assert real in desk.live
    assert desk.live == [real]


@pytest.mark.parametrize("kind", ["Ack", "Error"])
def test_an_acknowledgement_ends_nothing(desk, kind):
    desk.take(message())
    assert desk.take(update(kind=kind)) == "withheld"
    assert desk.texts == ["暴雨红色预警"]


@pytest.mark.parametrize(
    "mark", [{"scope": "Restricted"}, {"scope": "Private"}, {"secrecy": "Inner"}]
)
def test_the_words_of_a_restricted_message_are_stored_nowhere(desk, mark):
    desk.publish()
    assert desk.take(message(text="机密", geocode="420921", **mark)) == "withheld"
    assert desk.trail(FIRST) == [("withhold", f"it is marked {''.join(mark.values())}")]
    assert (desk.texts, desk.live[0].alert.area.codes) == (["平台"], ("420922",))


def test_a_drill_from_tmp_does_not_stand_in_for_the_real_warning(desk):
    desk.publish(status=Status.TEST)
    desk.take(message())
    desk.order("revoke")
    assert [each.alert.status for each in desk.live] == [Status.ACTUAL]
    desk.site.clock.now += 1
    desk.publish()
    assert desk.texts == ["暴雨红色预警"]


def test_senders_abroad_may_use_the_same_identifier(desk):
    desk.take(oasis(info("甲", "420922"), "1", "a@example.org"))
    desk.take(oasis(info("乙", "420922"), "1", "b@example.org"))
    assert sorted(desk.texts) == ["乙", "甲"]
    references = "b@example.org,1,2026-07-15T11:50:00+08:00"
    desk.take(oasis("", "2", "b@example.org", "Cancel", references))
    assert desk.texts == ["甲"]


def test_an_identifier_cannot_take_over_an_alert_from_elsewhere(desk):
    desk.write(alerts.publish, an_alert("op-1", source=Source.OPERATOR), NOON, NOON, "test")
    desk.take(message("op-1"))
    desk.take(cancel(references="op-1"))
    assert desk.texts == ["预警op-1"]


@pytest.mark.parametrize("tmp_first", [True, False])
def test_a_stated_end_beats_the_default_lifetime(desk, tmp_first):
    steps = [desk.publish, lambda: desk.take(message(expires=None))]
    for step in steps if tmp_first else steps[::-1]:
        step()
    assert [each.alert.ends_at for each in desk.live] == [NOON + HOUR]


def test_a_copy_that_does_not_play_does_not_silence_one_that_does(desk):
    assert desk.take(message(expires=NOON - 1)) == "expired"
    assert desk.take(message(SECOND, methods={"SMS": "短信"})) == "withheld"
    desk.publish(FIRST)
    desk.publish(SECOND)
    assert desk.texts == ["平台", "平台"]
    assert [each.alert.area.codes for each in desk.live] == [("420922",)] * 2


def test_a_repeat_brings_back_what_a_wrong_clock_ended(desk):
    desk.site.clock.now += DAY
    assert desk.take(message()) == "expired"
    desk.site.clock.now = NOON
    desk.take(message())
    assert len(desk.live) == 1


def test_a_pause_holds_for_both_routes_until_tmp_changes_the_words(desk):
    desk.take(message())
    desk.publish()
    desk.order("pause")
    desk.take(message(), Source.GBT34283)
    desk.publish()
    assert desk.read(alerts.get, FIRST).state is State.PAUSED
    desk.publish(text="改")
    assert [(each.revision, each.alert.screen_text) for each in desk.live] == [(2, "改")]
    desk.take(cancel())
    with pytest.raises(NotHeld):
        desk.order("resume")


def test_the_operators_revoke_holds_against_later_copies(desk):
    desk.take(message())
    actions.control(desk.site, FIRST, Control.REVOKE, "test")
    desk.site.clock.now += 5
    for _repeat in range(2):
        desk.publish()
        assert desk.take(message(), Source.GBT34283) == "late"
    assert not desk.live


def test_tmps_copy_that_was_sent_before_its_revoke_revives_nothing(desk):
    desk.take(message())
    desk.order("revoke")
    desk.publish(sent_at=NOON - 1)
    assert not desk.live


def test_new_words_under_one_identifier_replace_the_old_and_all_their_parts(desk):
    desk.take(oasis(info("甲", "420922100") + info("乙", "420922101")))
    assert [each.id for each in desk.live] == ["a-1", "a-1~2"]
    desk.take(oasis(info("丙", "420922100")))
    assert desk.texts == ["丙"]


def test_without_a_cap_message_tmps_ids_are_apart_and_leave_no_trace(desk):
    for code in "0001", "0002":
        desk.write(dedup.publish_for_tmp, an_alert(code + FIRST), NOON, NOON)
    assert len(desk.live) == 2
    assert not desk.read(copies.issues_named, [FIRST])
    desk.take(cancel())
    assert not desk.live


def test_tmps_own_id_finds_the_shared_alert(desk):
    desk.take(message())
    desk.publish()
    assert desk.read(dedup.alert_id_for, f"0001{FIRST}") == FIRST
    assert [it.alert.id for it in desk.read(copies.as_tmp_knows, desk.live)] == [f"0001{FIRST}"]


def test_at_the_limit_an_update_is_taken_and_a_new_warning_changes_nothing(desk, monkeypatch):
    monkeypatch.setattr(alerts, "MOST_HELD", 1)
    desk.take(message())
    assert desk.take(update()) == "stored"
    with pytest.raises(alerts.TooManyAlerts):
        desk.take(message(THIRD))
    assert not desk.read(copies.issues_named, [THIRD])


def test_an_event_is_pruned_whole_and_only_after_its_alerts(desk):
    desk.take(message())
    desk.take(cancel())
    desk.take(cancel(references=THIRD))
    desk.write(chores.put, Source.QXT433, chores.TaskKind.RECEIPT, FIRST, "0", NOON)
    assert desk.write(upkeep.prune, NOON) == 0
    assert desk.write(upkeep.prune, NOON + 1) == 1
    assert [each.identifier for each in desk.read(copies.issues_named, [FIRST, THIRD])] == [FIRST]
    desk.write(lambda db: db.exec_driver_sql("DELETE FROM alerts"))
    assert desk.write(upkeep.prune, NOON + 1) == 2
    while desk.write(pruning.remove_some, NOON + 1):
        pass
    assert desk.read(lambda db: db.exec_driver_sql("SELECT * FROM chores").all()) == []


def test_a_restore_keeps_later_cancels_and_receipts(tmp_path):
    if server():
        pytest.skip("copies the SQLite file")
    desk = Desk(site_in(tmp_path, clock=lambda: NOON))
    data = desk.site.settings.gateway.data
    desk.take(message())
    write(data / "elms.db", backup := tmp_path / "old.db")
    desk.take(cancel())
    desk.write(chores.put, Source.QXT433, chores.TaskKind.RECEIPT, FIRST, "0", NOON)
    desk.site.store.close()
    restoring.restore(data, backup, NOON, "test")
    with open_store(data) as store:
        desk = Desk(type(desk.site)(desk.site.settings, store, desk.site.clock))
        desk.publish(sent_at=NOON + 5)
        assert desk.take(update()) == "late"
        assert not desk.live
        assert len(desk.read(chores.waiting, Source.QXT433, chores.TaskKind.RECEIPT)) == 1


@pytest.mark.parametrize("tmp_first", [True, False])
@pytest.mark.parametrize(("text", "code"), [("甲", "420922100"), ("乙", "420922101")])
def test_tmps_copy_goes_with_the_block_that_has_its_words(desk, tmp_first, text, code):
    blocks = oasis(info("甲", "420922100") + info("乙", "420922101"))
    steps = [lambda: desk.publish("a-1", text=text, codes=[code]), lambda: desk.take(blocks)]
    for step in (steps if tmp_first else steps[::-1]) * 2:
        step()
    desk.take(blocks, Source.GBT34283)
    found = [(it.alert.screen_text, it.alert.area.codes, it.revision) for it in desk.live]
    assert sorted(found) == [("乙", ("420922101",), 1), ("甲", ("420922100",), 1)]
    desk.order("revoke", "a-1")
    assert not desk.live


@pytest.mark.parametrize(("tmp_first", "texts"), [(True, {"平台", "乙"}), (False, {"甲", "乙"})])
def test_tmps_copy_in_words_of_its_own_goes_with_the_first_block(desk, tmp_first, texts):
    blocks = oasis(info("甲", "420922100") + info("乙", "420922101"))
    steps = [lambda: desk.publish("a-1"), lambda: desk.take(blocks)]
    for step in steps if tmp_first else steps[::-1]:
        step()
    assert sorted(desk.texts) == sorted(texts)
