"""What TMP asked for. An order takes effect at some moment between its sending and its answer."""

import math
from collections import defaultdict
from dataclasses import dataclass

from benchmarks.storm.judge.spans import Spans
from benchmarks.storm.judge.timeline import Answered, Publish, Sent

# TMP's times are in whole seconds, and so is the gateway's knowledge of its clock.
_CLOCKS_DIFFER = 2


@dataclass(frozen=True)
class State:
    """An alert after one order."""

    sent_at: float
    answered_at: float
    publish: Publish
    is_live: bool


@dataclass(frozen=True)
class Force:
    """When something is surely in force, and when it may be."""

    surely: Spans
    maybe: Spans


def states_by_alert(timeline):
    answers = {each.request_id: each for each in timeline if isinstance(each, Answered)}
    states, revoked = defaultdict(list), set()
    for sent in (each for each in timeline if isinstance(each, Sent)):
        answer, order = answers.get(sent.request_id), sent.order
        if (answer and answer.echo) or order.alert_id in revoked:
            continue
        earlier, times = states[order.alert_id], (sent.at, answer.at if answer else math.inf)
        if isinstance(order, Publish):
            earlier += [State(*times, order, True)] if order.is_fit else []
        elif earlier:
            earlier.append(State(*times, earlier[-1].publish, order.action == "resume"))
            revoked |= {order.alert_id} if order.action == "revoke" else set()
    return states


def in_force(states, wording, surely_aimed, maybe_aimed):
    """The two functions say whether a publish is aimed at the device in question."""
    surely, maybe = [], []

    def holds(state, aimed):
        return state.is_live and state.publish.wording == wording and aimed(state.publish)

    for state, then in zip(states, [*states[1:], None], strict=True):
        starts, ends = state.publish.starts, state.publish.ends
        if holds(state, maybe_aimed):
            until = min(then.answered_at if then else math.inf, ends + _CLOCKS_DIFFER)
            maybe.append((max(state.sent_at, starts - _CLOCKS_DIFFER), until))
        if holds(state, surely_aimed):
            goes_on = then and holds(then, surely_aimed)
            until = math.inf if then is None else then.answered_at if goes_on else then.sent_at
            surely.append((max(state.answered_at, starts), min(until, ends - _CLOCKS_DIFFER)))
    return Force(Spans(surely), Spans(maybe))


def covers(publish, kind, listed, *, surely):
    """An outline that crosses itself may be repaired, or set aside."""
    if kind not in publish.kinds:
        return False
    if any(listed.area.startswith(code) for code in publish.codes):
        return True
    if not publish.outline or (surely and publish.crosses):
        return False
    # The night's devices are at the middle of an outline or far outside it.
    sides = zip(listed.place, zip(*publish.outline, strict=True), strict=True)
    return all(min(edges) <= at <= max(edges) for at, edges in sides)
