"""Promise 4: an alarm names each warning that is late or stale, and none stands without cause."""

import math

from benchmarks.storm.judge import bounds, playing
from benchmarks.storm.judge.case import Finding
from benchmarks.storm.judge.spans import Spans
from benchmarks.storm.judge.timeline import CLOCK, SCREEN, Answered, Damaged, Outage, Sent

# For the reporter to look, and for the webhook to hear.
_TELLING = 10
# The alarms that must go by themselves once their cause has.
_OUTCOMES = "undelivered", "stale"
_CAUSES = "link-down", "devices-offline", "reports", "journal"


def _blind(case):
    """When nobody can be told, or the gateway cannot know the time."""
    return case.down("reporter", CLOCK).padded(0, _TELLING)


def _naming(case, key, alert_id):
    return case.alarmed(lambda it: it.key.startswith(key) and alert_id in it.message)


def unbegun(case):
    """No device has begun a warning, and none is busy with another that could hold it back."""
    for wording in case.wordings:
        entries = [each for each in case.entries if wording in each.due]
        begun = min(
            (case.audiences[it.unit.name].first_begun(wording) for it in entries), default=0
        )
        waiting = Spans.union(each.due[wording].surely for each in entries)
        waiting -= Spans([(begun, math.inf)]) | _blind(case)
        for entry in entries:
            for sharer in case.sharing_sound(entry):
                rivals = (due.maybe for it, due in sharer.due.items() if it != wording)
                waiting -= Spans.union(rivals) - case.unreachable(entry.unit).padded(
                    -bounds.POLL, 0
                )
        alarmed = _naming(case, "undelivered", wording.alert_id)
        for start, end in waiting:
            deadline = start + bounds.UNDELIVERED_AFTER + _TELLING
            if deadline < end and not alarmed.touches(start, deadline):
                what = f"no device had begun {wording}, and no alarm said so"
                names = (name for entry in entries for name in entry.names)
                yield Finding("never silent", start, deadline, what, (wording.alert_id, *names))


def late(case):
    """A device that could be reached was past twice its bound, whatever ailed the gateway."""
    for entry in case.entries:
        outages = case.unreachable(entry.unit) | _blind(case)
        for wording, due in entry.due.items():
            played = case.audiences[entry.unit.name].first_whole(wording, readable=False)
            for since, bound in playing.overdue(case, entry, wording, outages, laps=2):
                deadline = bound + _TELLING
                is_owed = played > deadline and (due.surely - outages).covers(since, deadline)
                alarmed = _naming(case, "undelivered", wording.alert_id)
                if is_owed and not alarmed.touches(since, deadline):
                    what = f"{entry.unit.name} was late with {wording}, and no alarm said so"
                    names = wording.alert_id, *entry.names
                    yield Finding("never silent", since, deadline, what, names)


def stale(case):
    """Whether or not the screen can be reached."""
    for unit in (each for each in case.units.values() if each.kind == SCREEN):
        for wording, spans in playing.unwanted(case, unit, "aimed").items():
            # Another alarm may say it, such as one for a screen that has left the list.
            alarmed = _naming(case, "", wording.alert_id)
            for start, end in spans - _blind(case):
                allowed = bounds.action(case, unit, start) + bounds.POLL
                if not _is_known_dead(case, unit, start - allowed, start):
                    allowed = max(allowed, 3 + bounds.worst_round(case, unit))
                deadline = start + allowed + _TELLING
                if deadline < end and not alarmed.touches(start, deadline):
                    what = f"{unit.name} still showed {wording}, and no alarm said so"
                    ids = (it.listed.device_id for it in case.entries if it.unit is unit)
                    names = wording.alert_id, unit.name, unit.line.name, *ids
                    yield Finding("never silent", start, deadline, what, names)


def _is_known_dead(case, unit, since, at):
    """The gateway keeps the health only of what is listed."""
    is_listed = any(
        it.unit is unit and it.listed.at <= since and at < it.until for it in case.entries
    )
    return is_listed and case.unreachable(unit).covers(since, at)


def refusals(case):
    orders = {each.request_id: each.order for each in case.of(Sent)}
    refused = [
        (it.at, orders[it.request_id].alert_id, "was refused")
        for it in case.of(Answered)
        if it.echo
    ]
    damaged = [(each.at, each.alert_id, "cannot be read") for each in case.of(Damaged)]
    for at, alert_id, trouble in *refused, *damaged:
        deadline = at + 2 * _TELLING
        if deadline > case.dawn or case.down("reporter", "link", "scheduler").touches(at, deadline):
            continue
        if not _naming(case, "", alert_id).touches(at, deadline):
            what = f"{alert_id} {trouble}, and no alarm named it"
            yield Finding("never silent", at, deadline, what, (alert_id,))


def false_alarms(case):
    """One that is raised, or has not cleared, when nothing that it concerns has failed for long."""
    for alarm, until in case.alarms():
        if not alarm.key.startswith((*_OUTCOMES, *_CAUSES)):
            continue
        named = [each for each in case.wordings if each.alert_id in alarm.message]
        causes = _aftermath(case, named)
        if alarm.key == "undelivered":
            causes |= Spans.union(_unbegun_for_long(case, each) for each in named)
        for start, end in Spans([(alarm.at, until)]) - causes:
            if end - start > 1:
                what = f"the alarm {alarm.key} stood without cause: {alarm.message}"
                names = (name for entry in _concerned(case, named) for name in entry.names)
                ids = (each.alert_id for each in named)
                yield Finding("false alarm", start, end, what, (*ids, *names))


def _unbegun_for_long(case, wording):
    """A slow bus is cause enough. A wait behind another warning on the same device is not."""
    entries = [each for each in case.entries if wording in each.due]
    waiting = Spans.union(each.due[wording].maybe for each in entries)
    for entry in entries:
        audience = case.audiences[entry.unit.name]
        waiting -= Spans([(audience.first_begun(wording), math.inf)])
        waiting -= Spans.union(audience.playing[it] & due.surely for it, due in entry.due.items())
    spans = ((start + bounds.UNDELIVERED_AFTER - 1, end) for start, end in waiting)
    return Spans((start, end + _TELLING) for start, end in spans if start < end)


def _concerned(case, wordings):
    return [it for it in case.entries if any(each in it.aimed for each in wordings)]


def _aftermath(case, wordings):
    """Each outage that could delay these, and the time that it may take to catch up."""
    entries = _concerned(case, wordings)
    if not entries:
        return Spans((each.at, each.until) for each in case.of(Outage)).padded(0, 4 * bounds.POLL)
    spans = []
    for entry in entries:
        for start, end in playing.excuses(case, entry.unit) | case.down("reporter"):
            ready = end + bounds.comeback(case, entry.unit, start, end) + _TELLING
            theirs = [each for each in wordings if each in entry.due and ready < case.dawn]
            caught_up = (bounds.whole_by(case, entry, each, ready) for each in theirs)
            spans.append((start, max(caught_up, default=ready)))
    return Spans(spans)
