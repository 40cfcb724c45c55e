"""Reports (0101) and cancels (0199), and our replies to them."""

import json
from collections.abc import Mapping
from gettext import gettext as _
from typing import Any, TypeVar

from elms.config.early_warning import INTENSITY_KEY, MAGNITUDE_KEY
from elms.integrations.early_warning.db42t2360.values import (
    UnreadableMessage,
    fields_in,
    moment,
    number,
    text,
)
from elms.integrations.early_warning.model import (
    FINAL,
    EarlyWarningCancel,
    EarlyWarningReport,
    Message,
    OutgoingMessage,
    Series,
)
from elms.model.alert import Level
from elms.model.countdown import LEVELS, level_of
from elms.model.shaking import Estimate, Shaking
from elms.model.times import to_the_millisecond

T = TypeVar("T")

REPORT, CANCEL = "0101", "0199"
_LONGEST_PLACE = 30
_LEAST_INTENSITY = {level.lower(): least for level, least in LEVELS.items()}


class OtherType(UnreadableMessage):
    """It may be a good message, but it is neither a report nor a cancel."""


def read(
    data: bytes, magnitude_key: str = MAGNITUDE_KEY, intensity_key: str = INTENSITY_KEY
) -> EarlyWarningReport | EarlyWarningCancel:
    """Only what a warning cannot do without is required."""
    fields = fields_in(data)
    if (kind := text(fields, "2").zfill(4)) not in (REPORT, CANCEL):
        raise OtherType(_("key 2 is neither 0101, an early warning, nor 0199, its cancel"))
    head: dict[str, Any] = {
        "id": text(fields, "1"),
        "sent_at": moment(fields, "3"),
        "sender": text(fields, "4"),
        "check_code": text(fields, "5"),
        "version": text(fields, "6"),
        "event_id": _required(text(fields, "7") or None, "7", _("the event's id")),
    }
    if kind == CANCEL:
        return EarlyWarningCancel(**head)
    repeats_the_header = text(fields, intensity_key).zfill(4) == REPORT
    return EarlyWarningReport(
        **head,
        serial=int(_required(number(fields, "8", 1, FINAL), "8", _("a serial from 1 to 255"))),
        estimate=_estimate(fields, intensity_key),
        place=text(fields, "13")[:_LONGEST_PLACE],
        magnitude=None if repeats_the_header else number(fields, magnitude_key, 0.1, 10),
    )


def event_in(data: bytes) -> str:
    """The event's id, even where the rest cannot be read."""
    try:
        return text(fields_in(data), "7")
    except UnreadableMessage:
        return ""


def _estimate(fields: Mapping[str, Any], intensity_key: str) -> Estimate:
    origin = _required(moment(fields, "12"), "12", _("a time like 2026-07-15 12:00:00.000"))
    lon = _required(number(fields, "14", -180, 180), "14", _("a longitude"))
    lat = _required(number(fields, "15", -90, 90), "15", _("a latitude"))
    by_level = _LEAST_INTENSITY.get(text(fields, "11").lower())
    wanted = _("red, orange, yellow or blue, since key {key} has no intensity from 1 to 12")
    intensity = number(fields, intensity_key, 1, 12) or by_level
    return Estimate(
        origin, (lon, lat), _required(intensity, "11", wanted.format(key=intensity_key))
    )


def _required(value: T | None, key: str, wanted: str) -> T:
    if value is None:
        raise UnreadableMessage(_("key {key} must hold {wanted}").format(key=key, wanted=wanted))
    return value


def final_reply(
    report: EarlyWarningReport,
    series: Series,
    shaking: Shaking | None,
    has_closed: bool,
    now: float,
) -> OutgoingMessage:
    """Table B.6. Without a device that has a position there is no `shaking` to tell of."""
    level = level_of(shaking.intensity) if shaking else Level.UNKNOWN
    body = {
        "10": "" if level is Level.UNKNOWN else level.lower(),
        "11": {"Relay": _yes_or_no(has_closed), "Packs": series.reports},
        "12": max(shaking.intensity, 1) if shaking else "",
        "13": round(shaking.distance) if shaking else "",
        "14": max(int(shaking.arrives_at - series.received_at), 0) if shaking else "",
    }
    return _reply(report, REPORT, body, now)


def cancel_reply(
    cancel: EarlyWarningCancel, is_back_to_normal: bool, now: float
) -> OutgoingMessage:
    """Table B.8."""
    return _reply(cancel, CANCEL, {"10": {"Delay": _yes_or_no(is_back_to_normal)}}, now)


def packed(letter: OutgoingMessage, client_id: str, now: float) -> bytes:
    fields = letter.fields | {
        letter.sender_key: client_id,
        letter.time_key: to_the_millisecond(now),
    }
    in_order = sorted(fields.items(), key=lambda field: int(field[0]))
    return json.dumps(dict(in_order), ensure_ascii=False).encode()


def _reply(to: Message, kind: str, body: Mapping[str, object], now: float) -> OutgoingMessage:
    head = {"1": to.id, "2": kind, "3": to_the_millisecond(now), "6": "", "7": to.version}
    return OutgoingMessage({**head, "8": to.event_id, "9": to.sender, **body}, sender_key="5")


def _yes_or_no(is_so: bool) -> str:
    return "yes" if is_so else "no"
