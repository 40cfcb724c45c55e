"""Every check, and the short timeline that goes with a finding."""

from benchmarks.storm.judge import alarms, playing, reports
from benchmarks.storm.judge import timeline as events
from benchmarks.storm.judge.case import Case

CHECKS = (
    reports.crashes,
    reports.answers,
    playing.whole,
    playing.begun,
    playing.ended,
    playing.amplifiers,
    playing.rests,
    playing.order,
    reports.counts,
    reports.statuses,
    reports.told,
    reports.packets,
    alarms.unbegun,
    alarms.late,
    alarms.stale,
    alarms.refusals,
    alarms.false_alarms,
)
_EVERYWHERE = {"link", "scheduler", "speech", "playout", "reporter", events.TMP, events.CLOCK}
_LOOK_BACK = 120


def findings(timeline):
    case = Case(timeline)
    return sorted((each for check in CHECKS for each in check(case)), key=lambda each: each.at)


def story(timeline, finding=None, most=None):
    """The lines of the timeline that bear on `finding`, or else all of them."""
    orders = {it.request_id: it.order for it in timeline if isinstance(it, events.Sent)}
    wordings = [each.wording for each in orders.values() if isinstance(each, events.Publish)]
    marks = {mark: (each, at) for each in wordings for at, mark in enumerate(each.marks, 1)}
    timed = sorted((each for each in timeline if hasattr(each, "at")), key=lambda each: each.at)
    told = [(each, _line(each, orders, marks)) for each in timed]
    if finding:
        told = [(each, line) for each, line in told if _bears_on(finding, each, line)]
    if most:
        # What is played is the bulk, so the oldest of that goes first.
        played = [it for it in told if isinstance(it[0], events.Output | events.Status)]
        dropped = {id(each) for each in played[: -most // 3]}
        told = [each for each in told if id(each) not in dropped][-most:]
    return [f"{event.at:8.1f}  {line}" for event, line in told]


def _bears_on(finding, event, line):
    subjects = set(filter(None, finding.subjects))
    is_recent = getattr(event, "until", event.at) >= finding.since - _LOOK_BACK
    if event.at > finding.at + 1:
        return False
    match event:
        case events.Outage():
            return is_recent and not (subjects | _EVERYWHERE).isdisjoint(event.parts)
        case events.Output() | events.Switched():
            return is_recent and event.unit in subjects
        case events.Sent():
            return is_recent or event.order.alert_id in subjects
        case events.Listed() | events.Unlisted():
            return event.at > 1 and event.device_id in subjects
        case events.Status():
            return is_recent and event.device_id in subjects
        case events.Answered():
            return is_recent and bool(event.echo)
    return is_recent and (isinstance(event, events.Alarm) or any(it in line for it in subjects))


def _line(event, orders, marks):
    match event:
        case events.Sent():
            return f"TMP: {event.order}"
        case events.Answered():
            return f"answered {event.echo}: {orders[event.request_id].alert_id}"
        case events.Outage():
            return f"{', '.join(event.parts)}: {event.cause}, until {event.until:.1f}"
        case events.Output():
            return f"{event.unit}: {_played(event, marks)}, until {event.until:.1f}"
        case events.Switched():
            return f"{event.unit}: channel {event.channel} on, until {event.until:.1f}"
        case events.Alarm():
            return f"alarm {event.key}: {event.message or 'cleared'}"
    details = (f"{name}={it}" for name, it in vars(event).items() if name not in ("at", "fields"))
    return f"{type(event).__name__.lower()} {' '.join(details)}"


def _played(output, marks):
    text = "".join(output.parts)
    found = [marks[each] for each in text if each in marks]
    if not found:
        return repr(text[:20])
    wording, pace = found[0][0], f"{len(output.parts)} x {output.pace:.1f} s"
    return f"{wording.alert_id} marks {found[0][1]}-{found[-1][1]} of {len(wording.marks)} ({pace})"
