"""A publish (table 4). It needs an id, a text, a place and a time, and can do without the rest."""

import re
from functools import partial
from gettext import gettext as _

from elms.formats import labels
from elms.formats.labels import plain
from elms.formats.qxt625 import codes
from elms.formats.qxt625.codes import Echo, Refusal
from elms.formats.qxt625.lenient.fields import TEXTS, Fields
from elms.formats.qxt625.lenient.period import period_in
from elms.formats.qxt625.lenient.places import area_in
from elms.formats.qxt625.reading import checked_prose, listed
from elms.formats.slips import quoted
from elms.model.alert import Alert, Level, Source, Status
from elms.model.device import DeviceType

_BOTH = DeviceType.LED, DeviceType.SPEAKER
_MODE_WORDS = {
    DeviceType.LED: re.compile(r"\b0?40[12]\b|\b0101\b|屏|led|所有|全部|\ball\b"),
    DeviceType.SPEAKER: re.compile(r"\b0?40[13]\b|\b0102\b|喇叭|广播|speaker|所有|全部|\ball\b"),
}
_NUMBER = re.compile(r"\+?([0-9]{1,9}(?:\.[0-9]*)?)\s*(?:s|秒|秒钟)?", re.IGNORECASE)


def alert_in(fields: Fields, alert_id: str, sent_at: float, is_intersection: bool) -> Alert:
    device_types = _device_types(fields)
    screen_text, speech_text = _texts(fields, device_types)
    area = area_in(fields, is_intersection)
    starts_at, ends_at = fields.required("expireTime", partial(period_in, sent_at, fields.slips))
    title, level_name = fields.label("alertTitle"), fields.label("alertLevelName")
    level = _level(fields, level_name, title, screen_text or speech_text)
    return Alert(
        id=alert_id,
        source=Source.PLATFORM,
        sender=fields.label("sender"),
        area=area,
        status=_status(fields, title, screen_text or speech_text),
        event_code=fields.label("alertType"),
        event_name=fields.label("alertTypeName"),
        level=level,
        level_name=level_name,
        priority=_priority(fields, level),
        display_mode=fields.optional("displayMode", checked_prose) or "",
        display_seconds=_whole_number(fields, "displayTime", 999) or None,
        device_types=device_types,
        urgency=fields.label("alertUrgent"),
        starts_at=starts_at,
        ends_at=ends_at,
        title=title,
        screen_text=screen_text,
        speech_text=speech_text,
        audio_urls=tuple(fields.optional("alertFile", listed) or ()),
    )


def _device_types(fields: Fields) -> tuple[DeviceType, ...]:
    if not (given := ",".join(fields.texts("alertMode"))):
        fields.slips.missing("alertMode", codes.alert_mode(_BOTH))
        return _BOTH
    text = plain(given).lower()
    device_types = tuple(kind for kind in _BOTH if _MODE_WORDS[kind].search(text)) or _BOTH
    if given != (mode := codes.alert_mode(device_types)):
        fields.slips.read_as("alertMode", given, mode)
    return device_types


def _texts(fields: Fields, device_types: tuple[DeviceType, ...]) -> list[str]:
    texts = [fields.optional(name, checked_prose) or "" for name in TEXTS]
    if not any(texts):
        if unfit := next(filter(fields.texts, TEXTS), None):
            raise fields.refusal(unfit, checked_prose)
        raise Refusal(Echo.MISSING_ELEMENT, _("ledContent and speakerContent are both missing"))
    for own, other in (0, 1), (1, 0):
        if not texts[own] and _BOTH[own] in device_types:
            texts[own] = texts[other]
            fields.slips.missing(TEXTS[own], TEXTS[other])
    return texts


def _level(fields: Fields, level_name: str, title: str, text: str) -> Level:
    given = fields.optional("alertLevel", str) or ""
    level = labels.level_named(given) or labels.level_named(level_name)
    if level is None and given.capitalize() != Level.UNKNOWN:
        level = labels.level_announced([title, text])
    level = level or Level.UNKNOWN
    if not given:
        fields.slips.missing("alertLevel", level)
    elif given.capitalize() != level:
        fields.slips.read_as("alertLevel", given, level)
    return level


def _status(fields: Fields, title: str, text: str) -> Status:
    # A drill must not pass for real because the element's name is misspelt.
    misnamed = (each for name in fields.names() if "stat" in name for each in fields.texts(name))
    if not (given := fields.texts("alertStatus")) and (given := list(misnamed)):
        fields.slips.missing("alertStatus", quoted(given[0]))
    try:
        return labels.status_of("alertStatus", given, title, text, fields.slips)
    except ValueError as error:
        raise Refusal(Echo.INVALID, f"alertStatus {quoted(', '.join(given))}: {error}") from None


def _priority(fields: Fields, level: Level) -> int:
    if (priority := _whole_number(fields, "priority", 2)) is None:
        fields.slips.missing("priority", priority := level.usual_priority)
    return priority


def _whole_number(fields: Fields, name: str, most: int) -> int | None:
    def convert(text: str) -> int:
        if not (found := _NUMBER.fullmatch(plain(text))) or float(found[1]) > most:
            raise ValueError(_("not a number up to {most}").format(most=most))
        if text != str(number := round(float(found[1]))):
            fields.slips.read_as(name, text, number)
        return number

    return fields.optional(name, convert)
