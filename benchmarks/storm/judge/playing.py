"""Promises 1 and 2: each warning is played whole and in time, and ends in time."""

import math
from bisect import bisect_right

from benchmarks.storm.judge import bounds
from benchmarks.storm.judge.case import Finding
from benchmarks.storm.judge.spans import Spans
from benchmarks.storm.judge.timeline import CLOCK, SCREEN, SPEAKER, STOPPED, Outage, Switched

_LEVELS = ["Blue", "Yellow", "Orange", "Red"]


def excuses(case, unit):
    return case.unreachable(unit) | case.gateway_down(unit)


def whole(case):
    for entry in case.entries:
        for wording in entry.due:
            for since, deadline in overdue(case, entry, wording, excuses(case, entry.unit)):
                first = case.audiences[entry.unit.name].first_whole(wording) > since
                what = f"{entry.unit.name} did not play {wording} whole" + " again" * (not first)
                yield Finding("whole", since, deadline, what, (wording.alert_id, *entry.names))


def overdue(case, entry, wording, outages, laps=1):
    """Each wait for a whole play that outlasted its bound, as its start and its deadline."""
    wholes = case.audiences[entry.unit.name].wholes(wording)
    rest = bounds.ROUNDS[wording.priority][1] if entry.unit.kind == SPEAKER else 0
    for start, end in entry.due[wording].surely - outages:
        since = bounds.ready_at(case, entry.unit, start, outages)
        while since < end:
            if played := bisect_right(wholes, since):
                deadline = bounds.whole_by(case, entry, wording, since + rest, laps=2)
            else:
                deadline = bounds.whole_by(case, entry, wording, since, laps)
            if deadline >= end:
                break
            if (in_time := bisect_right(wholes, deadline)) == played:
                yield since, deadline
                break
            since = wholes[in_time - 1]


def begun(case):
    """No screen is without its warnings, and no loudspeaker is silent while one is unheard."""
    for entry in case.entries:
        unit, audience = entry.unit, case.audiences[entry.unit.name]
        if unit.kind == SCREEN:
            wanted = Spans.union(each.surely for each in entry.due.values())
            busy = Spans.union(audience.playing[it] & due.maybe for it, due in entry.due.items())
            allowed = 0
        else:
            wanted = Spans.union(
                due.surely - Spans([(audience.first_whole(it), math.inf)])
                for it, due in entry.due.items()
            )
            sharing = case.sharing_sound(entry)
            busy = Spans.union(case.audiences[each.unit.name].busy for each in sharing)
            allowed = 2 * bounds.LEAD_IN + unit.line.timeout
        for since, deadline in outlasting(case, unit, wanted - busy, excuses(case, unit), allowed):
            ids = [it.alert_id for it, due in entry.due.items() if due.surely.covers(since, since)]
            what = f"{unit.name} did not begin {', '.join(ids)}"
            yield Finding("in time", since, deadline, what, (*ids, *entry.names))


def ended(case):
    for unit in case.units.values():
        for wording, spans in unwanted(case, unit, "due").items():
            for since, deadline in outlasting(case, unit, spans, excuses(case, unit)):
                what = f"{unit.name} still played {wording}"
                ids = [it.listed.device_id for it in case.entries if it.unit is unit]
                names = wording.alert_id, unit.name, unit.line.name, unit.board, *ids
                yield Finding("in time", since, deadline, what, names)


def unwanted(case, unit, force):
    """When each wording was played though it was not `due`, or not even `aimed` at the unit."""
    theirs = [getattr(each, force) for each in case.entries if each.unit is unit]
    return {
        wording: spans - Spans.union(each[wording].maybe for each in theirs if wording in each)
        for wording, spans in list(case.audiences[unit.name].playing.items())
    }


def outlasting(case, unit, spans, outages, allowed=0):
    """Those of `spans` that the gateway had time to put an end to."""
    for start, end in spans - outages:
        ready = bounds.ready_at(case, unit, start, outages)
        if (deadline := ready + bounds.action(case, unit, ready) + allowed) < end:
            yield start, deadline


def amplifiers(case):
    """A clean stop is no excuse."""
    abrupt = (it for it in case.of(Outage) if "playout" in it.parts and it.cause != STOPPED)
    outages = Spans((each.at, each.until) for each in abrupt)
    for switched in case.of(Switched):
        board = case.units[switched.unit]
        fed = [it for it in case.units.values() if it.board == board.name]
        fed = [it for it in fed if switched.channel in it.channels]
        lead = 2 * bounds.LEAD_IN + bounds.action(case, board, switched.at)
        needed = Spans.union(case.audiences[each.name].busy.padded(lead, 3) for each in fed)
        # It is on in vain while a loudspeaker is tried, or while the speech is awaited.
        for each in fed:
            needed |= (case.down(each.name, each.line.name, "speech")).padded(0, bounds.POLL)
        idle = Spans([(switched.at, switched.until)]) - (needed - _stopped(case))
        for since, deadline in outlasting(case, board, idle, outages | case.unreachable(board), 5):
            what = f"channel {switched.channel} of {board.name} stayed on with nothing to say"
            names = board.name, board.line.name, *(each.name for each in fed)
            yield Finding("in time", since, deadline, what, names)


def _stopped(case):
    return Spans((each.at, each.until) for each in case.of(Outage) if each.cause == STOPPED)


def rests(case):
    """A loudspeaker keeps its rest, however often the same words are sent."""
    for entry in (each for each in case.entries if each.unit.kind == SPEAKER):
        sharing = case.sharing_sound(entry)
        outages = Spans.union(excuses(case, each.unit) for each in sharing).padded(0, bounds.POLL)
        for wording, due in entry.due.items():
            times, rest = bounds.ROUNDS[wording.priority]
            wholes = case.audiences[entry.unit.name].wholes(wording)
            for start, end in due.surely - outages:
                # The first may make up for one that was missed.
                plays = [each for each in wholes if start <= each < end][1:]
                for first, last in zip(plays, plays[times:], strict=False):
                    if last - first < rest:
                        what = f"{entry.unit.name} played {wording} {times + 1} times without rest"
                        yield Finding("rest", first, last, what, (wording.alert_id, *entry.names))
                        break


def order(case):
    """What has not been played goes first, and among those the higher level."""
    for entry in (each for each in case.entries if not case.sharing_sound(each)[1:]):
        audience, outages = case.audiences[entry.unit.name], excuses(case, entry.unit)
        for at, wording in audience.beginnings:
            waiting = [
                each
                for each, due in entry.due.items()
                if each.priority == wording.priority and audience.first_begun(each) > at
                if due.surely.covers(at, at) and _must_yield(case, entry, wording, each, at)
            ]
            for each in waiting:
                since = at - 2 * bounds.LEAD_IN - bounds.action(case, entry.unit, at)
                is_known = entry.due[each].surely.covers(since, at)
                if is_known and not outages.touches(since, at):
                    what = f"{entry.unit.name} began {wording} while {each} waited for its first"
                    names = wording.alert_id, each.alert_id, *entry.names
                    yield Finding("order", since, at, what, names)


def _must_yield(case, entry, wording, unplayed, at):
    audience = case.audiences[entry.unit.name]
    if case.unreachable(entry.unit).touches(at - 10 * bounds.POLL, at):
        return False  # an item whose play failed goes behind
    if audience.first_begun(wording) >= at:
        return _LEVELS.index(unplayed.level) > _LEVELS.index(wording.level)
    played = audience.first_whole(wording)
    was_noted = not case.down("playout", CLOCK).touches(played - bounds.POLL, played + bounds.POLL)
    due = entry.due.get(wording)
    return played < at - bounds.POLL and was_noted and due and due.surely.covers(played, at)
