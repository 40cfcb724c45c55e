"""The judge, on timelines that are made up."""

import ast
import math
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.storm import judge
from benchmarks.storm.judge import alarms, playing, reports, verdict
from benchmarks.storm.judge.case import Case
from benchmarks.storm.judge.spans import Spans
from benchmarks.storm.judge.timeline import (
    RELAY,
    SCREEN,
    SPEAKER,
    STOPPED,
    Alarm,
    Answered,
    Control,
    Count,
    Dawn,
    Line,
    Listed,
    Outage,
    Output,
    Publish,
    Sent,
    Status,
    Switched,
    UnitFacts,
    Wording,
)

RAIN = Wording("RAIN", "甲暴雨红色乙预警转移丙", "甲乙丙")
WIND = Wording("WIND", "丁大风蓝色戊预警防范己", "丁戊己", "Blue", 2)
SIGN = UnitFacts("sign", SCREEN, Line("bus", 9600), screenful=4)
BOARD = UnitFacts("board", RELAY, Line("relay bus", 9600))
HORN = UnitFacts("horn", SPEAKER, Line("horn's line", 9600), board="board", channels=(1,))


def sent(at, order, echo=0):
    return [Sent(at, f"{at}{order}", order), Answered(at + 0.1, f"{at}{order}", echo)]


def published(at=10, wording=RAIN, **details):
    return sent(at, Publish(wording, 0, 2000, **{"codes": ("420922",)} | details))


def shown(at, until, wording=RAIN, pace=1, unit="sign"):
    text = wording.text
    return Output(at, until, unit, (text[:4], text[4:8], text[8:]), pace)


def said(at, wording=RAIN, characters=None):
    text = wording.text[:characters]
    return Output(at, at + 0.2 * len(text), "horn", tuple(text), 0.2)


def night(*events, unit=SIGN, dawn=1000):
    return [BOARD, unit, Listed(0, "D1", unit.name, "420922100"), *events, Dawn(dawn)]


def found(check, *events, **details):
    return [each.what for each in check(Case(night(*events, **details)))]


def test_the_judge_imports_only_itself_and_the_standard_library():
    imported = set()
    for path in Path(judge.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                imported.add(node.module)
            elif isinstance(node, ast.Import):
                imported.update(each.name for each in node.names)
    outside = {each for each in imported if not each.startswith("benchmarks.storm.judge")}
    assert outside <= {"bisect", "collections", "dataclasses", "functools", "math", "re"}
    assert len(imported) > len(outside)


def test_spans():
    ours, theirs = Spans([(5, 8), (0, 2), (2, 3)]), Spans([(1, 6)])
    assert list(ours) == [(0, 3), (5, 8)]
    assert list(ours & theirs) == [(1, 3), (5, 6)]
    assert list(ours - theirs) == [(0, 1), (6, 8)]


def test_a_good_night_has_no_finding():
    revoke = sent(500, Control("RAIN", "revoke"))
    told = Count(20, "RAIN", SCREEN, 1, 1, 0), Status(20, "D1", ("RAIN",))
    assert verdict.findings(night(*published(), shown(11, 501), *told, *revoke)) == []


def test_a_page_that_is_always_replaced_before_its_end_is_not_whole():
    cut_short = [shown(at, at + 2) for at in range(11, 1000, 2)]
    (finding,) = found(playing.whole, *published(), *cut_short)
    assert finding.startswith("sign did not play RAIN")


def test_screenfuls_that_flash_past_are_not_read():
    assert found(playing.whole, *published(), shown(11, 1000, pace=0.1))
    assert not found(playing.whole, *published(), shown(11, 1000, pace=0.5))


def test_speech_must_be_heard_in_one_piece():
    rest = Output(30, 31, "horn", tuple(RAIN.text[8:]), 0.2)
    halves = said(12, characters=7), said(20, characters=3), rest
    assert found(playing.whole, *published(), *halves, unit=HORN, dawn=200)
    assert not found(playing.whole, *published(), said(12), unit=HORN, dawn=200)


@pytest.mark.parametrize(("until", "findings"), [(math.inf, 0), (990, 0), (500, 1)])
def test_a_device_that_is_healed_must_make_progress(until, findings):
    outage = Outage(0, until, ("bus",), "link down")
    assert len(found(playing.whole, *published(), outage)) == findings
    assert len(found(playing.begun, *published(), outage)) == findings


def test_what_is_held_back_or_aimed_elsewhere_is_not_owed_and_must_not_play():
    lesser = replace(WIND, priority=0)
    both = *published(), *published(wording=lesser)
    assert not found(playing.whole, *both, shown(11, 1000))
    assert found(playing.ended, *both, shown(11, 1000, lesser))
    assert not found(playing.whole, *published(codes=("420922101",)))
    assert found(playing.ended, *published(codes=("420922101",)), shown(11, 1000))


def test_a_revoked_warning_must_come_down_or_be_named_by_an_alarm():
    events = *published(), *sent(100, Control("RAIN", "revoke")), shown(11, 400)
    dead = Outage(50, 399, ("sign",), "cable cut")
    assert found(playing.ended, *events)
    assert not found(playing.ended, *events, dead)
    assert found(alarms.stale, *events, dead, Alarm(112, "stale", "WIND is up"))
    assert not found(alarms.stale, *events, dead, Alarm(112, "stale", "RAIN is up"))


def test_an_amplifier_must_go_off_at_a_clean_stop_but_cannot_at_a_kill():
    events = *published(), said(13), Switched(11, 200, "board", 1)
    assert found(playing.amplifiers, *events, Outage(14, 199, ("playout",), STOPPED), unit=HORN)
    assert not found(
        playing.amplifiers, *events, Outage(14, 199, ("playout",), "killed"), unit=HORN
    )


def test_a_loudspeaker_keeps_its_rest():
    rounds = [said(at) for at in (12, 20, 28, 335, 343, 351)]
    assert not found(playing.rests, *published(), *rounds, unit=HORN)
    assert found(playing.rests, *published(), *rounds, said(100), said(108), unit=HORN)


def test_the_higher_level_goes_first():
    both = *published(), *published(wording=WIND)
    assert found(playing.order, *both, said(40, WIND), said(50), unit=HORN)
    assert not found(playing.order, *both, said(40), said(50, WIND), unit=HORN)


def test_a_count_must_wait_for_the_last_screenful():
    events = *published(), shown(11, 1000, pace=5)
    assert found(reports.counts, *events, Count(20, "RAIN", SCREEN, 1, 1, 0))
    assert found(reports.statuses, *events, Status(20, "D1", ("RAIN",)))
    assert not found(reports.counts, *events, Count(22, "RAIN", SCREEN, 1, 1, 0))


def test_a_rewired_screen_does_not_keep_the_count_of_the_old_one():
    other = replace(SIGN, name="other sign")
    rewired = other, Listed(100, "D1", other.name, "420922100")
    events = *published(), shown(11, 101), Count(20, "RAIN", SCREEN, 1, 1, 0), *rewired
    assert found(reports.counts, *events)
    assert not found(reports.counts, *events, Count(110, "RAIN", SCREEN, 1, 0, 1))


def test_a_warning_that_nobody_begins_needs_an_alarm_whatever_the_cause():
    events = *published(), Outage(0, math.inf, ("scheduler",), "hung")
    for check in alarms.unbegun, alarms.late:
        assert found(check, *events)
        assert not found(check, *events, Alarm(22, "undelivered", "RAIN has not reached D1"))


def test_a_refusal_needs_an_alarm_and_a_slip_is_no_reason_for_one():
    refused = sent(10, Publish(RAIN, 0, 2000, mistake="no sender"), echo=1)
    assert found(reports.answers, *refused)
    assert found(alarms.refusals, *refused)
    assert not found(alarms.refusals, *refused, Alarm(11, "refused", "RAIN was refused"))


def test_an_alarm_must_have_a_cause_and_must_clear():
    events = *published(), shown(60, 1000), Alarm(22, "undelivered", "RAIN")
    dead, cleared = Outage(0, 58, ("sign",), "power cut"), Alarm(62, "undelivered", "")
    assert not found(alarms.false_alarms, *events, dead, cleared)
    assert found(alarms.false_alarms, *events, dead)
    assert not found(alarms.false_alarms, *events, cleared), "nobody had begun it"
    assert found(alarms.false_alarms, *published(), shown(15, 1000), events[-1], cleared)


def test_fields_are_held_against_their_tables():
    status = Status(5, "D1", (), {"deviceX": "98.1234", "deviceY": "31.5000"})
    assert found(reports.packets, status) == ["deviceX is '98.1234'"]


def test_the_story_of_a_finding_tells_what_was_sent_and_played():
    timeline = night(*published(), *sent(100, Control("RAIN", "revoke")), shown(11, 400))
    finding = next(each for each in verdict.findings(timeline) if each.promise == "in time")
    assert verdict.story(timeline, finding)[-2:] == [
        "    11.0  sign: RAIN marks 1-3 of 3 (3 x 1.0 s), until 400.0",
        "   100.0  TMP: revoke RAIN",
    ]
