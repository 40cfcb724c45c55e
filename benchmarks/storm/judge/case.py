"""The timeline, sorted into what each device should have played and when it could."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, partial

from benchmarks.storm.judge import orders
from benchmarks.storm.judge.audience import Audience
from benchmarks.storm.judge.orders import Force
from benchmarks.storm.judge.spans import Spans
from benchmarks.storm.judge.timeline import (
    CLOCK,
    RELAY,
    SPEAKER,
    Alarm,
    Dawn,
    Listed,
    Outage,
    Output,
    Sent,
    UnitFacts,
    Unlisted,
    Wording,
)


@dataclass(frozen=True)
class Finding:
    # whole, in time, honest or never silent, or else the rule that was broken.
    promise: str
    since: float
    at: float
    what: str
    # The alert ids, device ids, units and links that it concerns.
    subjects: tuple[str, ...] = ()


@dataclass(eq=False)
class Entry:
    """One unit's time under one id in the device list."""

    listed: Listed
    until: float
    unit: UnitFacts
    # When each wording is aimed at it, and when it also has the highest priority there.
    aimed: dict[Wording, Force]
    due: dict[Wording, Force]

    @property
    def names(self):
        return self.listed.device_id, self.unit.name, self.unit.line.name, self.unit.board


class Case:
    def __init__(self, timeline):
        self._events = defaultdict(list)
        for event in timeline:
            self._events[type(event)].append(event)
        self.dawn = self.of(Dawn)[0].at
        self.night = Spans([(0, self.dawn)])
        self.states = orders.states_by_alert(timeline)
        publishes = [state.publish for each in self.states.values() for state in each]
        self.wordings = list({each.wording: None for each in publishes})
        self.display_times = {each.wording: each.display_time for each in publishes}
        self.units = {each.name: each for each in self.of(UnitFacts)}
        self.audiences = {name: self._audience(unit) for name, unit in self.units.items()}
        self.entries = [it for it in map(self._entry, self.of(Listed)) if it.unit.kind != RELAY]
        changes = {each.at for each in (*self.of(Sent), *self.of(Listed), *self.of(Unlisted))}
        # Each moment at which what some device should play may have changed.
        self.changes = [*changes, *{it for each in publishes for it in (each.starts, each.ends)}]
        self.down = cache(self._down)

    def of(self, kind):
        return self._events[kind]

    def _down(self, *parts):
        outages = (each for each in self.of(Outage) if not set(parts).isdisjoint(each.parts))
        return Spans((each.at, each.until) for each in outages)

    def unreachable(self, unit):
        board = self.unreachable(self.units[unit.board]) if unit.board else Spans()
        return self.down(unit.name, unit.line.name) | board

    def gateway_down(self, unit):
        """When the gateway lacks a process that it needs for this unit, or the right time."""
        return self.down("scheduler", "playout", CLOCK, *["speech"] * (unit.kind == SPEAKER))

    def on_line(self, line):
        return [each for each in self.units.values() if each.line == line]

    def sharing_sound(self, entry):
        """The entries that cannot play one thing while this plays another, itself among them."""
        if entry.unit.kind != SPEAKER:
            return [entry]
        speakers = (each for each in self.entries if each.unit.kind == SPEAKER)
        return [each for each in speakers if each.unit.line == entry.unit.line]

    def alarmed(self, fits):
        """When an alarm stood for which `fits(alarm)` is true."""
        return Spans((alarm.at, until) for alarm, until in self.alarms() if fits(alarm))

    def alarms(self):
        """Each message, and until when it stood."""
        heard = self.of(Alarm)
        for at, alarm in enumerate(heard):
            later = (each.at for each in heard[at + 1 :] if each.key == alarm.key)
            if alarm.message:
                yield alarm, next(later, self.dawn)

    def _audience(self, unit):
        outputs = [each for each in self.of(Output) if each.unit == unit.name]
        return Audience(unit.kind, outputs, self.wordings, unit.line.baud)

    def _entry(self, listed):
        changes = (*self.of(Listed), *self.of(Unlisted))
        ends = (it.at for it in changes if it.device_id == listed.device_id and it.at > listed.at)
        until, unit = min(ends, default=math.inf), self.units[listed.unit]
        tenure = Spans([(listed.at, min(until, self.dawn))])
        covers = cache(partial(orders.covers, kind=unit.kind, listed=listed))
        aims = partial(covers, surely=True), partial(covers, surely=False)
        aimed = {}
        for wording in self.wordings:
            force = orders.in_force(self.states[wording.alert_id], wording, *aims)
            if force.maybe & tenure:
                aimed[wording] = Force(force.surely & tenure, force.maybe & tenure)
        return Entry(listed, until, unit, aimed, {each: _due(each, aimed) for each in aimed})


def _due(wording, aimed):
    """QX/T 625 table B.6: a higher priority plays alone."""
    higher = [force for each, force in aimed.items() if each.priority > wording.priority]
    return Force(
        aimed[wording].surely - Spans.union(each.maybe for each in higher),
        aimed[wording].maybe - Spans.union(each.surely for each in higher),
    )
