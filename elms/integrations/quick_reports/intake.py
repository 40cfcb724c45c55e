"""Taking in a quick report, from a file or a queue. All that follows from it is one commit."""

import hashlib
from dataclasses import replace
from gettext import gettext as _
from itertools import count

from sqlalchemy import Connection

from elms.config import Settings
from elms.config.quick_reports import FINAL, INITIAL, Action, Rule, Target
from elms.integrations.quick_reports import formats, queries
from elms.integrations.quick_reports.model import Entry, QuickReport, Trigger, TriggerState, Verdict
from elms.model.alert import GENERAL, Alert, Control, Source, Status
from elms.model.area import Area
from elms.model.device import DeviceType
from elms.model.shaking import haversine
from elms.model.times import in_beijing
from elms.store import alerts, devices, events

# How far the sender's clock may be ahead of ours.
_CLOCKS_DIFFER = 300
# How far a quake's origin may move between reports: under one id, and under two.
_SECONDS_UNDER_ONE_ID = 120
_SECONDS, _KM = 10, 50
_EXCERPT = 4000
_PLAYERS = {Action.SCREENS: DeviceType.LED, Action.HORNS: DeviceType.SPEAKER}


def take(
    db: Connection, data: bytes, is_drill: bool, settings: Settings, now: float, actor: str
) -> tuple[Entry, bool]:
    """The message as it is kept, and whether it is new. A repeat changes nothing."""
    entry = _entry(data, is_drill, now, actor)
    known = queries.get(db, entry.id)
    if known and not _is_news_again(db, known, entry):
        return known, False
    if entry.report:
        entry = _judged(db, entry, entry.report, settings)
    if entry.report and entry.verdict is Verdict.ACCEPTED:
        entry = _act(db, entry, entry.report, settings)
    queries.save(db, entry)
    detail = f"{entry.verdict}: {entry.report.text if entry.report else entry.reason}"
    events.add(db, now, actor, "quick report", entry.alert_id if entry.quake else "", detail)
    return entry, True


def digest_of(report: QuickReport) -> str:
    """A report that was only saved again is the same report."""
    return _digest(repr(replace(report, saved_at=None)).encode())


def stamp(origin: float) -> str:
    return f"{in_beijing(origin):%Y%m%d%H%M%S}"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


def _entry(data: bytes, is_drill: bool, now: float, actor: str) -> Entry:
    entry = Entry(id=_digest(data), received_at=now, actor=actor, verdict=Verdict.UNREADABLE)
    try:
        report = formats.read(data, is_drill)
    except formats.BadReport as error:
        excerpt = data[:_EXCERPT].decode(errors="backslashreplace").replace("\0", "\\x00")
        return replace(entry, reason=str(error).replace("\0", ""), excerpt=excerpt)
    return replace(entry, id=digest_of(report), report=report)


def _is_news_again(db: Connection, known: Entry, entry: Entry) -> bool:
    """Our clock may have been wrong, or a correction may go back to what was said before."""
    if known.verdict is Verdict.FUTURE:
        return not _is_future(known, entry.received_at)
    held = queries.in_force(db, known.quake) if known.quake else None
    if not (held and held.report and entry.report) or held.id == known.id:
        return False
    return entry.received_at < known.stale_at and _is_outdone(held.report, entry.report)


def _is_future(entry: Entry, now: float) -> bool:
    return entry.report is not None and entry.report.origin > now + _CLOCKS_DIFFER


def _judged(db: Connection, entry: Entry, report: QuickReport, settings: Settings) -> Entry:
    stale_at = report.origin + settings.quick_reports.stale_minutes * 60
    entry = replace(entry, distance_km=_distance(db, report, settings), stale_at=stale_at)
    if report.type not in (INITIAL, FINAL):
        reason = _("its type {type} is neither P nor F").format(type=repr(report.type))
        return replace(entry, verdict=Verdict.UNKNOWN_TYPE, reason=reason)
    if _is_future(entry, entry.received_at):
        reason = _("its origin time is still to come: check both clocks")
        return replace(entry, verdict=Verdict.FUTURE, reason=reason)
    entry = replace(entry, quake=_quake_of(db, report))
    before = queries.in_force(db, entry.quake)
    if before and before.report and _is_outdone(report, before.report):
        reason = _("a later report of this quake has come already")
        return replace(entry, verdict=Verdict.LATE, reason=reason)
    if stale_at <= entry.received_at:
        reason = _("the quake was more than {minutes:g} minutes ago")
        reason = reason.format(minutes=settings.quick_reports.stale_minutes)
        return replace(entry, verdict=Verdict.STALE, reason=reason)
    return replace(entry, verdict=Verdict.ACCEPTED, revision=before.revision + 1 if before else 1)


def _distance(db: Connection, report: QuickReport, settings: Settings) -> float | None:
    lon, lat = settings.quick_reports.lon, settings.quick_reports.lat
    if lon is None or lat is None:
        return report.km_to_nearest(devices.every(db))
    return haversine(report.epicentre, (lon, lat))


def _quake_of(db: Connection, report: QuickReport) -> str:
    near = queries.around(db, report.origin, _SECONDS_UNDER_ONE_ID)
    known = [(each.quake, each.report) for each in near if each.quake and each.report]
    known = [(quake, other) for quake, other in known if other.is_drill == report.is_drill]
    apart = {quake for quake, other in known if _are_listed_apart(report, other)}
    by_id = (quake for quake, other in known if _have_one_id(report, other))
    by_place = (quake for quake, other in known if quake not in apart and _coincide(report, other))
    stamps = (stamp(report.origin + seconds) for seconds in count())
    unused = (each for each in stamps if not queries.of_quake(db, each))
    return next(by_id, None) or next(by_place, None) or next(unused)


def _have_one_id(one: QuickReport, other: QuickReport) -> bool:
    ids = {(each.network_code, each.catalogue_id) for each in (one, other)}
    return len(ids) == 1 and bool(one.catalogue_id)


def _are_listed_apart(one: QuickReport, other: QuickReport) -> bool:
    """A network that gives two ids in reports of one type means two quakes."""
    is_alike = (one.network_code, one.type) == (other.network_code, other.type)
    return is_alike and "" != one.catalogue_id != other.catalogue_id != ""


def _coincide(one: QuickReport, other: QuickReport) -> bool:
    is_close = haversine(one.epicentre, other.epicentre) <= _KM
    return is_close and abs(one.origin - other.origin) <= _SECONDS


def _is_outdone(report: QuickReport, held: QuickReport) -> bool:
    if report.type != held.type:
        return held.type == FINAL
    return bool(report.saved_at and held.saved_at and report.saved_at < held.saved_at)


def _act(db: Connection, entry: Entry, report: QuickReport, settings: Settings) -> Entry:
    given = settings.quick_reports
    rules = [rule for rule in given.rules_in_use if rule.matches(report, entry.distance_km)]
    possible = [*_PLAYERS, *[Action.SMS] * bool(settings.sms), *map(Action, given.targets)]
    wanted = {action for action in possible if any(rule.names(action) for rule in rules)}
    # Whoever was set to work by an earlier report must hear that the quake was a lesser one.
    for told in _withdraw_triggers(db, entry.quake):
        if any(rule.names(told) and report.type in rule.types for rule in given.rules_in_use):
            wanted.add(told)
    entry = replace(entry, actions=tuple(action for action in possible if action in wanted))
    for target in given.targets:
        if Action(target) in entry.actions:
            queries.save_trigger(db, _trigger(entry, report, target))
    try:
        _air(db, entry, report, rules, settings)
    except alerts.TooManyAlerts as error:
        rest = tuple(action for action in entry.actions if action not in _PLAYERS)
        return replace(entry, actions=rest, reason=str(error))
    return entry if rules else replace(entry, reason=_("no rule matches it"))


def _withdraw_triggers(db: Connection, quake: str) -> set[Action]:
    """Gives those who may have had one."""
    earlier = queries.triggers_of(db, quake)
    for trigger in earlier:
        if trigger.state is TriggerState.WAITING:
            queries.save_trigger(db, replace(trigger, state=TriggerState.WITHDRAWN))
    return {Action(trigger.target) for trigger in earlier if trigger.attempts}


def _trigger(entry: Entry, report: QuickReport, target: Target) -> Trigger:
    return Trigger(
        report_id=entry.id,
        target=target,
        quake=entry.quake,
        report=report,
        stale_at=entry.stale_at,
        due_at=entry.received_at,
    )


def _air(
    db: Connection, entry: Entry, report: QuickReport, rules: list[Rule], settings: Settings
) -> None:
    now, before = entry.received_at, alerts.get(db, entry.alert_id)
    if not entry.is_aired:
        if before and before.is_held:
            alerts.control(db, entry.alert_id, Control.REVOKE, now, now, entry.actor)
        return
    airing = (rule for rule in rules if any(map(rule.names, _PLAYERS)))
    priorities = [rule.priority for rule in airing if rule.priority is not None]
    alert = Alert(
        id=entry.alert_id,
        source=Source.QUICK_REPORT,
        area=Area((settings.gateway.area,)),
        starts_at=now,
        ends_at=min(now + settings.quick_reports.air_minutes * 60, entry.stale_at),
        # Or a drill could take the place of a real report.
        priority=GENERAL if report.is_drill else max(priorities, default=GENERAL),
        screen_text=report.text,
        speech_text=report.spoken_text,
        device_types=tuple(kind for action, kind in _PLAYERS.items() if action in entry.actions),
        status=Status.EXERCISE if report.is_drill else Status.ACTUAL,
        event_name="地震速报",
        sender=report.network_name or report.network_code,
    )
    alerts.publish(db, alert, max(now, (before and before.revoked_as_of) or now), now, entry.actor)
