"""Random histories of two events by four routes, against a model that reads the whole history."""

import os
import random
from dataclasses import dataclass, field, replace

import pytest

from elms.model.alert import Source
from elms.model.device import DeviceType
from elms.store import alerts
from elms.store.opening import open_store
from tests.integrations.cap.rig import message
from tests.support.site import NOON, server

RUNS, STEPS = int(os.environ.get("ELMS_HISTORIES", 60)) // 4, 14
BOTH = {DeviceType.LED, DeviceType.SPEAKER}
# Each route words it differently, for other devices in another place.
ROUTES = {
    Source.QXT433: ({"BROADCAST": "广播"}, "420922100", {DeviceType.SPEAKER}),
    Source.GBT34283: ({"LED": "屏幕"}, "420922101", {DeviceType.LED}),
    Source.CAP_FILE: ({}, "420922102", BOTH),
}


@dataclass
class Event:
    """An Alert and two Updates that both name it."""

    identifiers: list
    sent: list
    brought: dict = field(default_factory=dict)
    cancelled: bool = False
    # TMP's last word on each: None for a publish, or the time of a revoke.
    tmp: dict = field(default_factory=dict)
    published: set = field(default_factory=set)

    def in_force(self):
        linked = {0, *self.brought} if self.brought or self.cancelled else set()
        alone = {it for it, revoked in self.tmp.items() if not revoked and it not in linked}
        if self.cancelled or not self.brought:
            return alone
        latest = max(self.brought)
        revokes = [self.tmp[it] for it in linked if self.tmp.get(it)]
        if latest in self.tmp:
            stands = not self.tmp[latest]
        else:
            stands = all(self.sent[latest] > each for each in revokes)
        return alone | ({latest} if stands else set())


def act(desk, event, chance):
    number, route = chance.randrange(3), chance.choice(list(ROUTES))
    identifier, (methods, code, _types) = event.identifiers[number], ROUTES[route]
    said = message(identifier, sent_at=event.sent[number], methods=methods, geocode=code)
    (what,) = chance.choices(["cap", "publish", "revoke", "cancel"], [10, 7, 3, 1])
    if what == "cap" and event.sent[number] <= desk.site.clock():
        updating = replace(said, kind="Update", references=event.identifiers[0])
        desk.take(updating if number else said, route)
        event.brought.setdefault(number, set()).add(route)
    elif what == "publish":
        desk.publish(identifier, codes=["420922103"], device_types=(DeviceType.LED,))
        event.tmp[number] = None
        event.published.add(number)
    elif what == "revoke":
        desk.order("revoke", identifier)
        event.tmp[number] = desk.site.clock()
    elif what == "cancel":
        ending = {"kind": "Cancel", "references": event.identifiers[0]}
        desk.take(replace(said, identifier=identifier[:-1] + "9", **ending), route)
        event.cancelled = True
    return what, identifier, str(route)


def check(event, live, history):
    ours = [it for it in live if any(name in it.id for name in event.identifiers)]
    found = {
        next(n for n, name in enumerate(event.identifiers) if name in it.id): it for it in ours
    }
    assert len(found) == len(ours), history
    assert found.keys() == event.in_force(), history
    for number, record in found.items():
        asked = [ROUTES[route][1:] for route in event.brought.get(number, ())]
        asked += [("420922103", {DeviceType.LED})] * (number in event.published)
        assert set(record.alert.area.codes) == {code for code, _types in asked}, history
        assert set(record.alert.device_types) == set().union(*(types for _, types in asked))
        assert all(map(record.alert.text_for, record.alert.device_types)), history
    return {event.identifiers[number]: record for number, record in found.items()}


@pytest.mark.parametrize("seed", range(4))
def test_each_warning_is_in_force_once_and_for_as_long_as_the_model_says(desk, seed):
    chance, clock = random.Random(seed), desk.site.clock
    for run in range(RUNS):
        clock.now, history, before = NOON, [], {}
        events = [
            Event(
                [f"420922{run:07}{each}_2026071512000{number}" for number in range(3)],
                sorted(NOON + chance.randrange(-9, 7) for _number in range(3)),
            )
            for each in range(2)
        ]
        for _step in range(STEPS):
            clock.now += 1
            history.append(act(desk, chance.choices(events, [4, 1])[0], chance))
            if chance.random() < 0.03:
                desk.site.store.close()
                store = open_store(desk.site.settings.gateway.data, server())
                desk.site = replace(desk.site, store=store)
            live = desk.live
            after = check(events[0], live, history) | check(events[1], live, history)
            for identifier in before.keys() & after.keys():
                was, now = before[identifier], after[identifier]
                assert now.key == was.key, history
                for kind in was.alert.device_types:
                    assert now.alert.text_for(kind) == was.alert.text_for(kind), history
            before = after
        for event in events:
            for identifier in event.identifiers:
                desk.order("revoke", identifier)
        assert not desk.live
        desk.write(lambda db: [alerts.mark_closed(db, it.key) for it in alerts.still_open(db)])
