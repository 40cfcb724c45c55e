"""The XML that TMP writes, and what it makes of a gateway's."""

import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from elms.model.times import in_beijing

PUBLISH, COUNTS, STATUS, HEARTBEAT = "31010", "32010", "32020", "33010"
PAUSE, RESUME, REVOKE = "33020", "33030", "33040"
LEVEL_NAMES = {"Red": "Ⅰ级", "Orange": "Ⅱ级", "Yellow": "Ⅲ级", "Blue": "Ⅳ级", "Unknown": "未知"}

_MODES = {"all": "0401", "led": "0402", "speaker": "0403"}
_DEVICE_TYPES = {"0101": "led", "0102": "speaker"}
Element = ElementTree.Element
Fields = Iterable[tuple[str, object]]


@dataclass(frozen=True)
class Request:
    id: str
    info_type: str
    xml: str


@dataclass(frozen=True, kw_only=True)
class Publication:
    """Nothing is checked, so that a gateway can be sent what is wrong too."""

    alert_id: str
    text: str
    starts: float
    ends: float
    speaker_text: str | None = None
    level: str = "Yellow"
    areas: Sequence[str] = ()
    polygon: Sequence[tuple[float, float]] = ()
    # all, led, speaker, or a code of table B.4.
    mode: str = "all"
    # None for the level's usual one.
    priority: int | None = None
    status: str = "Actual"
    display_time: int | None = None
    alert_file: str | None = None
    sender: str = "模拟气象台"
    title: str = ""
    type_code: str = "11B99"
    type_name: str = "其他气象灾害"

    def fields(self) -> Fields:
        """Table 4."""
        usual_priority = {"Red": 2, "Orange": 1}.get(self.level, 0)
        outline = [*self.polygon]
        if outline and outline[0] != outline[-1]:
            outline.append(outline[0])
        return [
            ("alertId", self.alert_id),
            ("sender", self.sender),
            ("alertArea", ",".join(self.areas) or None),
            ("xyPoint", ",".join(f"[{lon},{lat}]" for lon, lat in outline) or None),
            ("alertStatus", self.status),
            ("alertType", self.type_code),
            ("alertTypeName", self.type_name),
            ("alertLevel", self.level),
            ("alertLevelName", LEVEL_NAMES.get(self.level, "")),
            ("priority", usual_priority if self.priority is None else self.priority),
            ("displayTime", self.display_time),
            ("alertMode", _MODES.get(self.mode, self.mode)),
            ("alertUrgent", "Unknown"),
            ("expireTime", f"{stamp(self.starts)},{stamp(self.ends)}"),
            ("alertTitle", self.title or f"{self.sender}发布{self.type_name}预警"),
            ("ledContent", self.text),
            ("speakerContent", self.text if self.speaker_text is None else self.speaker_text),
            ("alertFile", self.alert_file),
        ]


@dataclass(frozen=True)
class Count:
    """Table 6."""

    alert_id: str
    device_type: str  # led or speaker
    total: int
    success: int
    failure: int
    areas: tuple[str, ...]


@dataclass(frozen=True)
class Playing:
    alert_id: str
    level: str
    text: str


@dataclass(frozen=True)
class DeviceState:
    """Table 7."""

    device_id: str
    device_type: str
    status: int
    area: str
    lon: float
    lat: float
    address: str
    playing: tuple[Playing, ...]


Report = Count | DeviceState


def stamp(moment: float) -> str:
    return f"{in_beijing(moment):%Y%m%d%H%M%S}"


def request(info_type: str, content: Fields | None, now: float) -> Request:
    request_id = f"0001{stamp(now)}{random.SystemRandom().randrange(10**8):08}"
    xml = _document(("requestId", request_id), info_type, content, now)
    return Request(request_id, info_type, xml)


def answer(request_id: str, info_type: str, echo: int, now: float) -> str:
    return _document(("responseId", request_id), info_type, [("echoStatus", echo)], now)


def _document(identity: tuple[str, str], info_type: str, content: Fields | None, now: float) -> str:
    root = _section("public", [identity, ("infoType", info_type), ("sendTime", stamp(now))])
    root += "" if content is None else _section("content", content)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<root>\n{root}</root>'


def _section(name: str, fields: Fields) -> str:
    given = (f"<{tag}>{escape(str(value))}</{tag}>\n" for tag, value in fields if value is not None)
    return f"<{name}>\n{''.join(given)}</{name}>\n"


def parse(xml: str) -> Element:
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError as error:
        raise ValueError(f"the XML is broken: {error}") from None


def text(parent: Element, path: str) -> str:
    if (found := parent.findtext(path)) is None:
        raise ValueError(f"{path} is missing")
    return found


def reports(info_type: str, root: Element) -> list[Report]:
    if info_type not in (COUNTS, STATUS):
        raise ValueError(f"a gateway does not send {info_type}")
    if not (bags := root.findall("content/bagInfo")):
        raise ValueError("bagInfo is missing")
    return [_count(bag) if info_type == COUNTS else _device_state(bag) for bag in bags]


def _count(bag: Element) -> Count:
    total, success, failure = (int(text(bag, f"{n}Num")) for n in ("total", "success", "failure"))
    if total != success + failure or min(success, failure) < 0:
        raise ValueError(f"{success} and {failure} do not make {total}")
    if text(bag, "alertMode") not in _MODES.values() or not text(bag, "vendorSysId"):
        raise ValueError("alertMode or vendorSysId is wrong")
    areas = tuple(text(bag, "alertArea").split(","))
    return Count(text(bag, "alertId"), _device_type(bag), total, success, failure, areas)


def _device_state(bag: Element) -> DeviceState:
    device_type = _device_type(bag)
    messages = [
        Playing(*(text(each, name) for name in ("alertId", "alertLevel", f"{device_type}Content")))
        for each in bag.iterfind("messages/message")
    ]
    if not messages:
        raise ValueError("message is missing")
    return DeviceState(
        text(bag, "deviceId"),
        device_type,
        int(text(bag, "deviceStatus")),
        text(bag, "deviceArea"),
        float(text(bag, "deviceX")),
        float(text(bag, "deviceY")),
        text(bag, "deviceAddr"),
        tuple(message for message in messages if message.text or message.alert_id),
    )


def _device_type(bag: Element) -> str:
    if (code := text(bag, "deviceType")) not in _DEVICE_TYPES:
        raise ValueError(f"deviceType {code!r} is not in table B.3")
    return _DEVICE_TYPES[code]
