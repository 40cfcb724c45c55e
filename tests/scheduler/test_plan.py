from dataclasses import replace

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from elms.config.sections import PlayingSettings
from elms.model.alert import (
    GENERAL,
    Control,
    Level,
    NotHeld,
    Source,
    State,
    Status,
    after_control,
    after_publish,
)
from elms.model.device import DeviceType
from elms.model.times import DAY, DailyHours
from elms.scheduler.plan import plan
from elms.targeting import Targeting
from elms.timetable import wish_of
from tests.support.site import HOUR, NOON, a_device, an_alert

LED, SPEAKER = DeviceType.LED, DeviceType.SPEAKER
SCREEN, FAR_SCREEN, HORN = a_device(1), a_device(2, areas=("420922101",)), a_device(3, SPEAKER)
DEVICES = [SCREEN, FAR_SCREEN, HORN]
TARGETING = Targeting(DEVICES, PlayingSettings())
NIGHT = DailyHours.parse("22:00-06:00")


def planned(*alerts, quiet=(), offset=0, now=NOON):
    records = [after_publish(None, alert, now + offset, now) for alert in alerts]
    return plan(records, TARGETING, quiet, offset, now)


def playing(made, device, at=NOON):
    lists = [each for each in made.playlists if device.id in each.device_ids]
    return [item.key.id for each in lists for item in each.at(at)]


def test_priority_is_judged_for_each_device():
    made = planned(an_alert("blue"), an_alert("red", ["420922100"], priority=2))
    assert playing(made, SCREEN) == ["red"]
    assert playing(made, FAR_SCREEN) == ["blue"]


def test_a_playlist_carries_what_follows():
    made = planned(an_alert("blue"), an_alert("red", priority=2, ends_at=NOON + 600))
    moments = NOON + 599, NOON + 600, NOON + HOUR
    assert [playing(made, SCREEN, at) for at in moments] == [["red"], ["blue"], []]
    assert made.good_until == NOON + 600


def test_a_drill_is_marked_once():
    alerts = an_alert("a", status=Status.TEST), an_alert("b", text="【测试】好", status=Status.TEST)
    texts = [item.text for item in planned(*alerts).playlists[0].at(NOON)]
    assert texts == ["测试：预警a", "【测试】好"]


def test_quiet_hours_hold_back_only_the_least_and_only_on_loudspeakers():
    long = {"ends_at": NOON + 2 * DAY}
    midnight = NOON + 12 * HOUR
    made = planned(an_alert("a", **long), an_alert("n", priority=GENERAL, **long), quiet=[NIGHT])
    assert playing(made, HORN, midnight) == []
    assert playing(made, HORN, midnight + 6 * HOUR) == ["a", "n"]
    assert playing(made, SCREEN, midnight) == ["a", "n"]
    assert playing(planned(an_alert(priority=1, **long), quiet=[NIGHT]), HORN, midnight) == ["a"]


def test_a_notice_keeps_to_its_daily_hours():
    hours = (DailyHours.parse("07:00-08:00"), DailyHours.parse("23:30-00:30"))
    made = planned(an_alert(priority=GENERAL, daily_hours=hours, ends_at=NOON + 400 * DAY))
    on = [hour for hour in range(48) if playing(made, SCREEN, NOON + hour * HOUR)]
    assert on == [12, 19, 36, 43]


def test_times_from_tmp_are_judged_by_its_clock():
    ours = an_alert("ours", source=Source.OPERATOR)
    theirs = an_alert("theirs", starts_at=NOON + 3 * HOUR, ends_at=NOON + 3 * HOUR + 60)
    made = planned(ours, theirs, offset=3 * HOUR)
    assert playing(made, SCREEN) == ["ours", "theirs"]
    assert playing(made, SCREEN, NOON + 60) == ["ours"]


def test_a_clock_that_is_set_back_does_not_take_a_started_alert_down():
    assert playing(planned(an_alert()), SCREEN, NOON - HOUR) == ["a"]
    assert playing(planned(an_alert(starts_at=NOON + 60)), SCREEN, NOON) == []


def test_an_audience_says_when_its_alert_first_plays():
    red = an_alert("red", priority=2, ends_at=NOON + 600)
    made = planned(red, an_alert("later"), an_alert("never", ends_at=NOON + 300))
    due = {each.key.id: each.due_at for each in made.audiences if each.device_type is LED}
    assert due["red"] <= NOON
    assert (due["later"], due["never"]) == (NOON + 600, None)


def test_devices_that_play_the_same_share_a_playlist():
    made = planned(an_alert("red", priority=2), an_alert("hidden", ["420922101"]))
    assert [each.device_ids for each in made.playlists] == [(SCREEN.id, FAR_SCREEN.id), (HORN.id,)]


IDS = st.sampled_from("abcdef")


class TableB6(RuleBasedStateMachine):
    """The plan against a model that knows nothing of spans, and asks only about one moment."""

    def __init__(self):
        super().__init__()
        self.now = NOON
        self.records = {}
        self.model = {}

    @rule(
        alert_id=IDS,
        priority=st.sampled_from([GENERAL, 0, 1, 2]),
        status=st.sampled_from([Status.ACTUAL] * 3 + [Status.TEST, Status.DRAFT]),
        code=st.sampled_from(["420922", "420922100", "420922101", "420921"]),
        types=st.sampled_from([(LED, SPEAKER), (LED,), (SPEAKER,)]),
        start=st.integers(-3, 3),
        length=st.integers(1, 8),
    )
    def publish(self, alert_id, priority, status, code, types, start, length):
        times = {"starts_at": self.now + start * 61, "ends_at": self.now + start * 61 + length * 60}
        details = {"priority": priority, "status": status, "device_types": types}
        alert = an_alert(alert_id, [code], **details, **times)
        record = self.records.get(alert_id)
        self.records[alert_id] = after_publish(record, alert, self.now, self.now)
        earlier, state = self.model.get(alert_id, (None, None))
        if earlier != alert:
            is_resent = earlier and earlier.status is status and self.now < earlier.ends_at
            self.model[alert_id] = alert, state if is_resent else "live"

    @rule(alert_id=IDS, control=st.sampled_from(Control))
    def order(self, alert_id, control):
        alert, _state = self.model.get(alert_id, (None, None))
        held = alert is not None and self.now < alert.ends_at
        try:
            record = self.records.get(alert_id)
            self.records[alert_id] = after_control(record, alert_id, control, self.now, self.now)
        except NotHeld:
            assert not held
            return
        assert held or control is Control.REVOKE
        states = {Control.PAUSE: (alert, "paused"), Control.RESUME: (alert, "live")}
        self.model[alert_id] = states.get(control, (None, "revoked"))

    @rule(seconds=st.sampled_from([1, 30, 60, 240]))
    def wait(self, seconds):
        self.now += seconds

    def expected(self, device, at):
        in_force = [
            alert
            for alert, state in self.model.values()
            if state == "live"
            and alert.starts_at <= at < alert.ends_at
            and alert.status is not Status.DRAFT
            and device.type in alert.device_types
            and device.areas[0].startswith(alert.area.codes[0])
        ]
        if any(each.status is Status.ACTUAL and each.priority >= 0 for each in in_force):
            in_force = [each for each in in_force if each.status is Status.ACTUAL]
        top = max((each.priority for each in in_force), default=0)
        return {each.id for each in in_force if top < 1 or each.priority == top}

    @invariant()
    def each_device_plays_what_the_table_says_now_and_later(self):
        records = [each for each in self.records.values() if each.alert]
        made = plan(records, TARGETING, (), 0, self.now)
        for device in DEVICES:
            for at in range(int(self.now), int(self.now) + 720, 60):
                assert sorted(playing(made, device, at)) == sorted(self.expected(device, at))
        for key in made.ended:
            if (record := self.records[key.id]).is_held:
                self.records[key.id] = replace(record, state=State.EXPIRED)
        for key in made.started:
            self.records[key.id] = replace(self.records[key.id], started=True)


TestTableB6 = TableB6.TestCase
TestTableB6.settings = settings(max_examples=150, stateful_step_count=25)


def test_an_overfull_plan_keeps_what_matters_most_now(monkeypatch):
    monkeypatch.setattr("elms.scheduler.plan.MOST_ENTRIES", 4)
    monkeypatch.setattr("elms.scheduler.plan.LEAST_PER_PLAYLIST", 1)
    made = planned(
        an_alert("orange", level=Level.ORANGE),
        an_alert("old"),
        an_alert("new"),
        an_alert("later", ["420922100"], priority=2, starts_at=NOON + 600),
    )
    assert playing(made, SCREEN) == playing(made, FAR_SCREEN) == ["orange", "new"]
    assert playing(made, HORN) == ["orange", "old", "new"]
    assert {key.id for key in made.left_out} == {"old"}


def test_an_item_carries_what_its_kind_of_device_needs():
    details = {"display_seconds": 9, "event_code": "11B03", "audio_urls": ("https://tmp/a.mp3",)}
    alert = an_alert(screen_text="屏", speech_text="喇叭", **details)
    record = after_publish(None, alert, NOON, NOON)
    kinds = DeviceType.LED, DeviceType.SPEAKER
    shown, said = (wish_of(record, kind, (), 0, NOON).item for kind in kinds)
    assert (shown.text, shown.display_seconds, shown.audio_urls) == ("屏", 9, ())
    assert (said.text, said.event_code, said.audio_urls) == ("喇叭", "11B03", alert.audio_urls)
    assert said.received_at == NOON


def test_a_later_start_from_tmp_is_judged_by_its_clock():
    made = planned(an_alert(starts_at=NOON + 900), offset=600)
    assert [playing(made, SCREEN, NOON + at) for at in (299, 300)] == [[], ["a"]]


def test_what_is_revoked_has_ended_and_what_is_paused_has_not():
    records = [
        after_control(after_publish(None, an_alert(each), NOON, NOON), each, each, NOON, NOON)
        for each in (Control.REVOKE, Control.PAUSE)
    ]
    made = plan(records, TARGETING, (), 0, NOON)
    assert (made.ended, made.playlists) == ([records[0].key], [])
    assert {(it.key.id, it.ended) for it in made.audiences} == {("revoke", True), ("pause", False)}
