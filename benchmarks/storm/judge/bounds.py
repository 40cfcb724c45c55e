"""The bounds of docs/promise.md, worked out for one unit at the default settings."""

import math

from benchmarks.storm.judge.timeline import SCREEN

POLL = 30
READING_SPEED = 5
# Each priority's plays in a round, and the seconds of rest after it.
ROUNDS = {2: (3, 300), 1: (2, 900), 0: (1, 3600)}
UNDELIVERED_AFTER = 10
WARM_UP = 2
# Before the first word: the warm-up, and the tone.
LEAD_IN = WARM_UP + 3
# A poll queues as if it had come this much later.
_POLL_HANDICAP = 20
_BITS_PER_BYTE = 11
_LONGEST_ANSWER, _LONGEST_TURN = 256, 1100
# A screenful's stay is rounded up to a step of at most a second, and not all are full.
_STEP = 1.2


def link_round(case, unit, at):
    """R, with the real bytes and delays of the devices that answer, and the others' time-outs."""
    line = unit.line
    byte = _BITS_PER_BYTE / line.baud if line.baud else 0
    total = 0
    for each in case.on_line(line):
        total += (each.page_bytes + each.other_bytes) * byte + each.exchanges * 2 * line.latency
        if case.down(each.name, line.name).touches(at - POLL, at + 2 * POLL):
            total += line.timeout + _LONGEST_ANSWER * byte
    return total + (link_round(case, case.units[unit.board], at) if unit.board else 0)


def worst_round(case, unit):
    """R as the gateway works it out, which cannot know the real bytes."""
    line = unit.line
    byte = _BITS_PER_BYTE / line.baud if line.baud else 0
    return len(case.on_line(line)) * (line.timeout + _LONGEST_TURN * byte)


def action(case, unit, at):
    """3 + R for a first page, a revoke or a switching off, and R for each further change."""
    wait = link_round(case, unit, at)
    changes = sum(at - 2 * wait - 3 < each < at + 2 * wait + 3 for each in case.changes)
    return 3 + wait * max(changes, 1)


def comeback(case, unit, start, end):
    """From the end of an outage until the gateway has noticed. A short one needs a poll."""
    rounds = 3 * link_round(case, unit, min(end, case.dawn)) + unit.line.redial
    unnoticed = POLL + _POLL_HANDICAP + rounds + _rewrite(unit)
    return 3 + rounds if end - start > unnoticed + 2 * unit.line.timeout else unnoticed


def _rewrite(unit):
    return unit.rewrite and max(unit.rewrite, _hold(unit, unit.page_bytes / 2, 1) + 15)


def ready_at(case, unit, at, outages):
    """`at`, unless the unit has only just come back from one of `outages`."""
    over = ((start, end) for start, end in outages if at - 10 * POLL < end <= at + 1e-6)
    return max([at, *(end + comeback(case, unit, start, end) for start, end in over)])


def play(case, unit, wording, at):
    """S: all of its pages, each with a wait for the link, or all of its speech."""
    size, wait = len(wording.text), 3 * link_round(case, unit, at)
    if unit.kind != SCREEN:
        return WARM_UP + 10 + size / 2 + wait
    pages = math.ceil(2.5 * size / unit.page_bytes)
    return max(case.display_times[wording], _hold(unit, size, pages)) + pages * wait


def _hold(unit, size, pages):
    screenfuls = size / unit.screenful + pages if unit.screenful else 0
    return (size + 10 * pages) / READING_SPEED + screenfuls * _STEP


def whole_by(case, entry, wording, since, laps=1):
    """10, and S for each item of its priority that is due meanwhile.

    Where loudspeakers share their sound, the others' items of any priority may come between.
    """
    spans = {
        (rival, span): None
        for each in case.sharing_sound(entry)
        for rival, force in each.due.items()
        for span in force.maybe
        if each is not entry or rival.priority == wording.priority
    }
    costs = [(span, play(case, entry.unit, rival, since)) for rival, span in spans]
    deadline = start = since + 10
    while True:
        plays = (cost for (begins, ends), cost in costs if begins < deadline and ends > since)
        if (later := start + laps * sum(plays)) <= deadline:
            return deadline
        deadline = later
