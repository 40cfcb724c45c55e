"""Promise 3: what TMP was told is true, and can be read."""

import re

from benchmarks.storm.judge import bounds
from benchmarks.storm.judge.case import Finding
from benchmarks.storm.judge.spans import Spans
from benchmarks.storm.judge.timeline import (
    CLOCK,
    TMP,
    Answered,
    Count,
    Crash,
    Publish,
    Sent,
    Status,
    Unreadable,
)

# How far a report may be behind, while all that it passes through is working.
_LAG = 30
# The first 32010 waits this long for devices that have not settled.
_PATIENCE = 60
# QX/T 625 tables 6 and 7.
_FORMS = {
    "alertArea": r"\d{6}(,\d{6})*",
    "deviceArea": r"\d{6}",
    "deviceX": r"\d{3}\.\d{4}",
    "deviceY": r"\d{2}\.\d{4}",
}


def _delays(case):
    return case.down(TMP, CLOCK, "link", "reporter", "scheduler", "playout")


def _as_of(case, at):
    """The earliest moment that a report which arrives at `at` may describe."""
    calm = case.night - _delays(case).padded(0, bounds.POLL)
    ends = [min(end, at) for start, end in calm if min(end, at) - start >= _LAG]
    return max(ends, default=_LAG) - _LAG


def _takers(case, alert_id, since, at):
    """The ids of the devices that had played whole a wording that was the latest in that time."""
    states = case.states[alert_id]
    replaced = [*(each.answered_at for each in states[1:]), case.dawn]
    pairs = zip(states, replaced, strict=False)
    wordings = {it.publish.wording for it, until in pairs if it.sent_at <= at and until >= since}
    return {
        (entry.listed.device_id, entry.unit.kind)
        for entry in case.entries
        if entry.listed.at <= at and entry.until >= since
        for wording in wordings
        if case.audiences[entry.unit.name].first_whole(wording, readable=False) <= at
    }


def counts(case):
    """Each count when it arrives, and whichever stands some time after a change of the list."""
    latest = {}
    checks = [(each.at, each) for each in case.of(Count)]
    checks += [
        (it.until + 3 * _LAG, None) for it in case.entries if it.until + 3 * _LAG < case.dawn
    ]
    for at, arrived in sorted(checks, key=lambda each: each[0]):
        if arrived:
            latest[arrived.alert_id, arrived.kind] = arrived
        since = _as_of(case, at)
        for count in [arrived] if arrived else _standing(case, latest.values(), since, at):
            takers = _takers(case, count.alert_id, since, at)
            took = sum(kind == count.kind for _id, kind in takers)
            if count.success > took or count.success + count.failure != count.total:
                what = f"TMP was told {count}, and {took} had played it whole"
                units = (it.unit.name for it in case.entries if it.unit.kind == count.kind)
                yield Finding("honest", since, at, what, (count.alert_id, *units))


def _standing(case, latest, since, at):
    """The counts of warnings that were playing, and had not been updated meanwhile."""
    for count in latest:
        entries = [each for each in case.entries if each.unit.kind == count.kind]
        for wording in (each for each in case.wordings if each.alert_id == count.alert_id):
            due = Spans.union(each.due[wording].surely for each in entries if wording in each.due)
            if due.covers(min(count.at, since), at):
                yield count


def statuses(case):
    for status in case.of(Status):
        for alert_id in status.alert_ids:
            since = _as_of(case, status.at)
            if status.device_id not in dict(_takers(case, alert_id, since, status.at)):
                what = f"TMP was told that {status.device_id} had confirmed {alert_id}"
                theirs = (it for it in case.entries if it.listed.device_id == status.device_id)
                names = (name for entry in theirs for name in entry.names)
                yield Finding("honest", since, status.at, what, (alert_id, *names))


def told(case):
    """A device that has played a warning whole, with nothing amiss, is counted."""
    for entry in case.entries:
        amiss = _delays(case) | case.unreachable(entry.unit)
        for wording, due in entry.due.items():
            played = case.audiences[entry.unit.name].first_whole(wording)
            if played > case.dawn:
                continue
            play = bounds.play(case, entry.unit, wording, played)
            since, deadline = played - play - bounds.POLL, played + play + _PATIENCE + _LAG
            if amiss.touches(since, deadline + 1) or not due.surely.covers(played, deadline):
                continue
            theirs = (it for it in case.of(Count) if it.alert_id == wording.alert_id)
            if not any(it.kind == entry.unit.kind and it.success for it in theirs):
                what = f"{entry.unit.name} played {wording} whole, and TMP was never told"
                yield Finding("honest", played, deadline, what, (wording.alert_id, *entry.names))


def packets(case):
    for each in case.of(Unreadable):
        yield Finding("protocol", each.at, each.at, f"TMP cannot read a packet: {each.reason}")
    for report in *case.of(Count), *case.of(Status):
        for name, value in report.fields.items():
            if not re.fullmatch(_FORMS.get(name, "(?s).*"), value):
                yield Finding("protocol", report.at, report.at, f"{name} is {value!r}")


def answers(case):
    """A fit publish is answered 0, an unfit one is not, and nothing is left unanswered."""
    answered = {each.request_id: each for each in case.of(Answered)}
    working = case.night - case.down(TMP, "link").padded(0, bounds.POLL)
    for sent in case.of(Sent):
        order, answer = sent.order, answered.get(sent.request_id)
        waiting = Spans([(sent.at, answer.at if answer else case.dawn)]) & working
        if any(end - start > 5 for start, end in waiting):  # QX/T 625 6.5
            what = f"{order} was not answered within 5 s"
        elif answer and isinstance(order, Publish) and order.is_fit == bool(answer.echo):
            what = f"{order} was answered {answer.echo}"
        else:
            continue
        yield Finding("whole", sent.at, sent.at + 5, what, (order.alert_id,))


def crashes(case):
    for crash in case.of(Crash):
        yield Finding("crash", crash.at, crash.at, f"{crash.process} failed: {crash.error}")
