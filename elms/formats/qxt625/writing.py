"""The XML that we send: answers (table 8) and reports (tables 6 and 7)."""

from collections.abc import Iterable, Sequence

from elms.formats.qxt625 import codes
from elms.formats.xml import leaves
from elms.model.alert import Alert
from elms.model.area import county_of
from elms.model.delivery import Count
from elms.model.device import Device, DeviceStatus, DeviceType

# As in every example of annex A. A TMP that writes GBK declares UTF-8 too, and reads it so.
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_CONTENT_NAMES = {DeviceType.LED: "ledContent", DeviceType.SPEAKER: "speakerContent"}


def request(request_id: str, info_type: str, now: float, content: str | None) -> str:
    return _document(("requestId", request_id), info_type, now, content)


def answer(request_id: str, request_type: str, now: float, echo: int) -> str:
    content = leaves([("echoStatus", int(echo))])
    return _document(("responseId", request_id), codes.answer_type(request_type), now, content)


def _document(identity: tuple[str, str], info_type: str, now: float, content: str | None) -> str:
    public = leaves([identity, ("infoType", info_type), ("sendTime", codes.format_time(now))])
    body = "" if content is None else f"<content>{content}</content>"
    return f"{DECLARATION}<root><public>{public}</public>{body}</root>"


def delivery_bag(
    alert: Alert, gateway_code: str, areas: Iterable[str], device_type: DeviceType, count: Count
) -> str:
    fields = [
        ("alertId", alert.id),
        ("vendorSysId", gateway_code),
        ("alertArea", ",".join(dict.fromkeys(map(county_of, areas)))),
        ("alertMode", codes.alert_mode(alert.device_types)),
        ("totalNum", count.total),
        ("successNum", count.confirmed),
        ("failureNum", count.total - count.confirmed),
        ("deviceType", codes.DEVICE_TYPES[device_type]),
    ]
    return f"<bagInfo>{leaves(fields)}</bagInfo>"


def status_bag(device: Device, status: DeviceStatus, playing: Sequence[Alert]) -> str:
    fields = [
        ("deviceId", device.id),
        ("deviceArea", county_of(device.areas[0])),
        ("deviceType", codes.DEVICE_TYPES[device.type]),
        ("deviceStatus", int(status)),
        ("deviceX", f"{device.lon:08.4f}"),  # 3 integer digits: 087.6168 in Urumqi
        ("deviceY", f"{device.lat:07.4f}"),
        ("deviceAddr", device.address or device.areas[0]),  # it is mandatory
    ]
    messages = "".join(_message(device.type, alert) for alert in playing)
    messages = messages or _message(device.type, None)
    return f"<bagInfo>{leaves(fields)}<messages>{messages}</messages></bagInfo>"


def _message(device_type: DeviceType, alert: Alert | None) -> str:
    """Table 7 wants at least one, so an idle device has an empty one. It misspells the name."""
    names = _CONTENT_NAMES[device_type], "alertType", "alertLevel", "alertId"
    values = ("", "", "", "")
    if alert:
        values = alert.text_for(device_type), alert.event_code, alert.level, alert.id
    return f"<message>{leaves(zip(names, values, strict=True))}</message>"
