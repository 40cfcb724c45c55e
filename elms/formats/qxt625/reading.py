"""What the XML of a packet means (tables 3, 4, 5 and 8), held to the letter of the tables."""

import html
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial
from gettext import gettext as _
from typing import TypeVar

from elms.formats import xml
from elms.formats.qxt625 import codes
from elms.formats.qxt625.codes import Echo, InfoType, Refusal
from elms.model.alert import Alert, Control, Level, Source, Status
from elms.model.area import Area, Polygon, checked_code
from elms.model.device import DeviceType

T = TypeVar("T")
E = TypeVar("E", bound=StrEnum)

# Far beyond real use: the longest real warning we have seen has 354 characters.
LONGEST_TEXT = 10_000
LONGEST_ID = 200
MOST_POLYGON_POINTS = 100_000

_REQUEST_ID = re.compile(r"<requestId\s*>\s*([\w.-]{1,200})\s*</")
_INFO_TYPE = re.compile(r"<infoType\s*>\s*([0-9]{5})\s*</")
_NAMES = [
    re.compile(rf"<(?:\w{{1,20}}:)?{name}\s*>(?:\s{{0,99}}<!\[CDATA\[)?([^<\]]{{1,300}})", re.I)
    for name in ("alertId", "ledContent", "speakerContent", "alertTitle")
]
FIRST_WORDS = 40
_NUMBER = r"[-+]?\d{1,3}(?:\.\d*)?"
_POINT = re.compile(rf"\[({_NUMBER}),({_NUMBER})\],?")


@dataclass(frozen=True)
class Request:
    id: str
    info_type: str
    sent_at: float
    # Otherwise `sent_at` is when it came.
    is_dated: bool = field(default=True, kw_only=True)
    slips: tuple[str, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Heartbeat(Request):
    pass


@dataclass(frozen=True)
class Publish(Request):
    alert: Alert
    priority_was_derived: bool = False
    status_was_assumed: bool = False


@dataclass(frozen=True)
class Order(Request):
    """A pause, a resume or a revoke."""

    control: Control
    alert_id: str
    # Where alertId is there more than once.
    other_ids: tuple[str, ...] = ()


@dataclass(frozen=True)
class Answer:
    request_id: str
    # Not an Echo: TMP may have codes of its own.
    echo: int


Message = Heartbeat | Publish | Order | Answer


def request_id_in(text: str) -> str:
    """Whom to answer, even where the rest cannot be read."""
    match = _REQUEST_ID.search(text)
    return match[1] if match else ""


def alert_named_in(text: str) -> tuple[str, str]:
    """The id of the alert and its first words, even where the rest cannot be read."""
    alert_id, *words = (found[1].strip() if (found := it.search(text)) else "" for it in _NAMES)
    return html.unescape(alert_id), html.unescape(next(filter(None, words), ""))[:FIRST_WORDS]


def type_of(header_type: str, text: str) -> str:
    """What to answer it as, even where the rest cannot be read."""
    match = header_type == InfoType.HEARTBEAT and _INFO_TYPE.search(text)
    return match[1] if match else header_type


def read(header_type: str, text: str) -> Message:
    try:
        root = xml.parse(text)
    except xml.BadXml as error:
        raise Refusal(Echo.INVALID, str(error)) from None
    public, content = _Fields(root, "public"), _Fields(root, "content")
    info_type = _info_type(header_type, public.optional("infoType", str))
    if codes.is_answer(info_type):
        return Answer(public.text("responseId"), content.required("echoStatus", int))
    request_id = public.required("requestId", checked_id)
    request = request_id, info_type, public.required("sendTime", codes.parse_time)
    if info_type == InfoType.HEARTBEAT:
        return Heartbeat(*request)
    if info_type == InfoType.PUBLISH:
        return Publish(*request, _alert(content), not content.optional("priority", str))
    if info_type in codes.CONTROLS:
        return Order(*request, codes.CONTROLS[info_type], content.required("alertId", checked_id))
    raise unknown_request(info_type)


def unknown_request(info_type: str) -> Refusal:
    reason = _("{type} is not a request that TMP may send")
    return Refusal(Echo.INVALID, reason.format(type=repr(info_type)))


def disagreement(in_header: str, in_body: str | None) -> Refusal:
    reason = _("the header says {header} but infoType says {body}")
    return Refusal(Echo.INVALID, reason.format(header=repr(in_header), body=repr(in_body)))


def _info_type(in_header: str, in_body: str | None) -> str:
    # The sample code of figure A.1 heads every packet as a heartbeat. Believing a TMP that
    # copied it would answer 0 to a warning and then lose it.
    if in_body in (None, in_header) or in_header == InfoType.HEARTBEAT:
        return in_body or in_header
    raise disagreement(in_header, in_body)


class _Fields:
    def __init__(self, root: xml.Element, section: str) -> None:
        self._root, self._section = root, section

    def each(self, name: str, convert: Callable[[str], T]) -> list[T]:
        values = []
        for text in filter(None, xml.texts(self._root, f"{self._section}/{name}")):
            try:
                values.append(convert(text))
            except ValueError as error:
                raise Refusal(Echo.INVALID, f"{name} {text[:60]!r}: {error}") from None
        return values

    def optional(self, name: str, convert: Callable[[str], T]) -> T | None:
        return next(iter(self.each(name, convert)), None)

    def required(self, name: str, convert: Callable[[str], T]) -> T:
        if (value := self.optional(name, convert)) is None:
            raise Refusal(Echo.MISSING_ELEMENT, _("{name} is missing").format(name=name))
        return value

    def text(self, name: str) -> str:
        """Must be there, but may be empty: no warning is lost for want of a label."""
        if not xml.texts(self._root, f"{self._section}/{name}"):
            raise Refusal(Echo.MISSING_ELEMENT, _("{name} is missing").format(name=name))
        return self.optional(name, checked_prose) or ""


def _alert(content: _Fields) -> Alert:
    alert_id = content.required("alertId", checked_id)
    device_types = content.required("alertMode", _device_types)
    level = content.required("alertLevel", partial(_member, Level))
    priority = content.optional("priority", _priority)
    starts_at, ends_at = content.required("expireTime", _period)

    def text_for(device_type: DeviceType, name: str) -> str:
        field = content.required if device_type in device_types else content.optional
        return field(name, checked_prose) or ""

    return Alert(
        id=alert_id,
        source=Source.PLATFORM,
        sender=content.text("sender"),
        area=_area(content),
        status=content.required("alertStatus", partial(_member, Status)),
        event_code=content.text("alertType"),
        event_name=content.text("alertTypeName"),
        level=level,
        level_name=content.text("alertLevelName"),
        # Mandatory, yet the standard's own example A.2 has none.
        priority=level.usual_priority if priority is None else priority,
        display_mode=content.optional("displayMode", checked_prose) or "",
        display_seconds=content.optional("displayTime", _display_seconds) or None,
        device_types=device_types,
        urgency=content.text("alertUrgent"),
        starts_at=starts_at,
        ends_at=ends_at,
        title=content.text("alertTitle"),
        screen_text=text_for(DeviceType.LED, "ledContent"),
        speech_text=text_for(DeviceType.SPEAKER, "speakerContent"),
        audio_urls=tuple(content.optional("alertFile", listed) or ()),
    )


def _area(content: _Fields) -> Area:
    area_codes = [code for each in content.each("alertArea", _area_codes) for code in each]
    polygons = content.each("xyPoint", checked_polygon)
    if not area_codes and not polygons:
        raise Refusal(Echo.MISSING_ELEMENT, _("alertArea and xyPoint are both missing"))
    if sum(map(len, polygons)) > MOST_POLYGON_POINTS:
        raise Refusal(Echo.INVALID, f"xyPoint has over {MOST_POLYGON_POINTS} points")
    return Area(tuple(dict.fromkeys(area_codes)), tuple(polygons))


def listed(text: str) -> list[str]:
    return [part for part in re.split("[,，]", "".join(text.split())) if part]


def _area_codes(text: str) -> list[str]:
    return [checked_code(code) for code in re.split(r"[,，\s]+", text) if code]


def checked_polygon(text: str) -> Polygon:
    text = "".join(text.split()).replace("，", ",")
    if _POINT.sub("", text):
        raise ValueError(_("not a list of points"))
    points = [(float(lon), float(lat)) for lon, lat in _POINT.findall(text)]
    if any(abs(lon) > 180 or abs(lat) > 90 for lon, lat in points):
        raise ValueError(_("a point is off the globe: longitude comes first"))
    if len(set(points)) < 3:
        raise ValueError(_("an outline needs three corners"))
    return tuple(points if points[0] == points[-1] else [*points, points[0]])


def _period(text: str) -> tuple[float, float]:
    times = [codes.parse_time(part) for part in listed(text)]
    if len(times) != 2 or times[0] >= times[1]:
        raise ValueError(_("not a start and a later end"))
    return times[0], times[1]


def _member(choices: type[E], text: str) -> E:
    try:
        return choices(text.capitalize())
    except ValueError:
        raise ValueError(f"not one of {', '.join(choices)}") from None


def _device_types(text: str) -> tuple[DeviceType, ...]:
    if text not in codes.ALERT_MODES:
        raise ValueError("not in table B.4")
    return codes.ALERT_MODES[text]


def _priority(text: str) -> int:
    if text not in ("0", "1", "2"):
        raise ValueError("not in table B.6")
    return int(text)


def _display_seconds(text: str) -> int:
    # 0 is what Java sends for a number that nobody set.
    if not text.isdecimal() or int(text) > 999:
        raise ValueError("not 1 to 999 seconds")
    return int(text)


def checked_id(text: str) -> str:
    if len(text) > LONGEST_ID or not text.isprintable():
        raise ValueError(_("not one line of at most {most} characters").format(most=LONGEST_ID))
    return text


def checked_prose(text: str) -> str:
    if len(text) > LONGEST_TEXT:
        raise ValueError(_("longer than {most} characters").format(most=LONGEST_TEXT))
    return text
