"""The operator's own alerts, and controls over any alert. Each goes into the audit trail."""

import re
from dataclasses import dataclass, replace
from gettext import gettext as _
from itertools import count

from sqlalchemy import Connection

from elms.errors import ElmsError
from elms.formats.qxt625.reading import LONGEST_TEXT
from elms.model.alert import GENERAL, Alert, Control, Level, NotHeld, Record, Source, Status
from elms.model.area import Area, checked_code
from elms.model.device import DeviceType
from elms.model.times import DAY, DailyHours, in_beijing
from elms.operations import progress
from elms.site import Site
from elms.store import alerts, devices, facts
from elms.targeting import Targeting

# What XML cannot carry, and so TMP cannot send.
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Longer than this is a slip in the year.
_LONGEST_LIFE = 2 * 366 * DAY


@dataclass(frozen=True, kw_only=True)
class Draft:
    text: str
    area: Area
    starts_at: float
    ends_at: float
    # Empty for the same as `text`.
    speech_text: str = ""
    device_types: tuple[DeviceType, ...] = (DeviceType.LED, DeviceType.SPEAKER)
    level: Level = Level.UNKNOWN
    # None for the level's usual one.
    priority: int | None = None
    status: Status = Status.ACTUAL
    daily_hours: tuple[DailyHours, ...] = ()


def notice(draft: Draft) -> Draft:
    """General information, which gives way to every warning of priority 1 or 2."""
    return replace(draft, priority=GENERAL, level=Level.UNKNOWN)


def reach(site: Site, draft: Draft) -> dict[DeviceType, frozenset[str]]:
    """The devices that it is meant for. Raises ElmsError for a draft that cannot be sent."""
    alert = _alert(draft, "", site.clock())
    with site.store.reading() as db:
        targeting = Targeting(devices.every(db), site.settings.playing)
    return {kind: targeting.audience(alert, kind) for kind in alert.device_types}


def send(site: Site, draft: Draft, actor: str, series: str = "op") -> Record:
    """Its id is the series, the date and a number: op-20260715-1."""
    now = site.clock()
    with site.store.writing() as db:
        alert = _alert(draft, _new_id(db, series, now), now)
        return alerts.publish(db, replace(alert, sender=actor), now, now, actor)


def control(site: Site, alert_id: str, order: Control, actor: str) -> Record:
    with site.store.writing() as db:
        return control_in(db, alert_id, order, site.clock(), actor)


def control_in(db: Connection, alert_id: str, order: Control, now: float, actor: str) -> Record:
    record = progress.known(db, alert_id)
    # A copy of TMP's alert is compared with this revoke by TMP's clock.
    is_theirs = record.alert and record.alert.source is Source.PLATFORM
    sent_at = now + (facts.CLOCK_OFFSET.get(db) if is_theirs else 0)
    try:
        return alerts.control(db, record.id, order, sent_at, now, actor)
    except NotHeld:
        raise ElmsError(_("the alert {id} has ended").format(id=record.id)) from None


def _new_id(db: Connection, series: str, now: float) -> str:
    ids = (f"{series}-{in_beijing(now):%Y%m%d}-{number}" for number in count(1))
    return next(each for each in ids if alerts.get(db, each) is None)


def _alert(draft: Draft, alert_id: str, now: float) -> Alert:
    _check_area(draft.area)
    _check_period(draft, now)
    priority = draft.level.usual_priority if draft.priority is None else draft.priority
    if priority not in (GENERAL, 0, 1, 2):
        raise ElmsError(_("the priority must be 0, 1 or 2"))
    return Alert(
        id=alert_id,
        source=Source.OPERATOR,
        area=draft.area,
        starts_at=draft.starts_at,
        ends_at=draft.ends_at,
        priority=priority,
        screen_text=_checked_text(draft.text),
        speech_text=_checked_text(draft.speech_text or draft.text),
        device_types=draft.device_types,
        status=draft.status,
        level=draft.level,
        daily_hours=draft.daily_hours,
    )


def _checked_text(text: str) -> str:
    if _NOT_TEXT.search(text):
        raise ElmsError(_("the text holds control characters, or bytes that are not UTF-8"))
    if not any(map(str.isalnum, text)):
        raise ElmsError(_("the text has no words in it"))
    if len(text := text.strip()) > LONGEST_TEXT:
        raise ElmsError(_("the text is longer than {most} characters").format(most=LONGEST_TEXT))
    return text


def _check_area(area: Area) -> None:
    if area == Area():
        raise ElmsError(_("name an area or a device"))
    try:
        for code in area.codes:
            checked_code(code)
    except ValueError as error:
        raise ElmsError(str(error)) from None


def _check_period(draft: Draft, now: float) -> None:
    if not draft.starts_at < draft.ends_at:
        raise ElmsError(_("the end must come after the start"))
    if draft.ends_at <= now:
        raise ElmsError(_("the end has passed already"))
    if draft.ends_at > now + _LONGEST_LIFE:
        raise ElmsError(_("the end is more than two years away"))
