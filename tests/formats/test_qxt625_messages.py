"""What the XML means, and the XML that we write."""

import re
from datetime import UTC, datetime

import pytest
from lxml import etree

from elms.formats import xml
from elms.formats.qxt625 import codes, reading, writing
from elms.formats.qxt625.codes import Echo, Refusal
from elms.formats.qxt625.reading import Answer, Heartbeat, Order
from elms.model.alert import Control, Level, Status
from elms.model.delivery import Count
from elms.model.device import DeviceStatus, DeviceType
from tests.support import needs
from tests.support.site import NOON, a_device, an_alert

CONTENT = {
    "alertId": "0001a",
    "sender": "大悟县气象台",
    "alertArea": "420922",
    "alertStatus": "Actual",
    "alertType": "11B03",
    "alertTypeName": "暴雨",
    "alertLevel": "Red",
    "alertLevelName": "Ⅰ级",
    "alertMode": "0401",
    "alertUrgent": "Unknown",
    "expireTime": "20260715120000,20260715180000",
    "alertTitle": "暴雨红色预警",
    "ledContent": "屏",
    "speakerContent": "喇叭",
}
EXAMPLE_ALERT = "00013300004160000_20200910121501"
EXAMPLE_REQUEST = "00012020091012300001234567"
EXAMPLE_TIME = datetime(2020, 9, 10, 4, 30, tzinfo=UTC).timestamp()


def publish(more="", **changes):
    given = [(name, value) for name, value in (CONTENT | changes).items() if value is not None]
    return writing.request("1", "31010", NOON, xml.leaves(given) + more)


def alert_from(more="", **changes):
    return reading.read("31010", publish(more, **changes)).alert


def refusal_of(text, header="31010"):
    with pytest.raises(Refusal) as caught:
        reading.read(header, text)
    return caught.value


def annex(number):
    """Example A.2 to A.7, as the standard prints it."""
    printed = needs.reference("standards/QXT-625-2021.txt").read_text("utf-8")
    examples = re.findall(r"<\?xml.*?</root>", printed, re.DOTALL)
    return examples[number - 2].replace("```", "")


def outline(text):
    return [(each.tag, (each.text or "").strip()) for each in xml.parse(text).iter()]


def test_annex_a2_a_publish():
    request = reading.read("31010", annex(2))
    alert = request.alert
    assert (alert.id, alert.status, alert.level) == (EXAMPLE_ALERT, Status.TEST, Level.ORANGE)
    assert (alert.priority, request.priority_was_derived) == (1, True)
    assert alert.area.codes == ("440102",)
    corners = (116.32, 46.7234), (116.34, 66.772), (116.339, 46.211), (116.32, 46.7234)
    assert alert.area.polygons == (corners,)
    assert (alert.starts_at, alert.ends_at) == (EXAMPLE_TIME - 910, EXAMPLE_TIME - 910 + 86_400)
    assert alert.screen_text.split()[-1].endswith("次生灾害。")
    assert "".join(alert.screen_text.split()) == "".join(alert.speech_text.split())
    assert len(alert.audio_urls) == 1


def test_annex_a3_a4_and_a7():
    assert reading.read("33010", annex(3)) == Heartbeat(EXAMPLE_REQUEST, "33010", EXAMPLE_TIME)
    pause = Order(EXAMPLE_REQUEST, "33020", EXAMPLE_TIME, Control.PAUSE, EXAMPLE_ALERT)
    assert reading.read("33020", annex(4)) == pause
    assert reading.read("33021", annex(7)) == Answer(EXAMPLE_REQUEST, 0)
    assert outline(writing.answer(EXAMPLE_REQUEST, "33020", EXAMPLE_TIME, 0)) == outline(annex(7))


def test_our_counts_are_annex_a5():
    counts = {DeviceType.SPEAKER: Count(76, 70, 76), DeviceType.LED: Count(51, 48, 51)}
    alert = an_alert(EXAMPLE_ALERT)
    bags = (writing.delivery_bag(alert, "0201", ["440102"], *each) for each in counts.items())
    ours = writing.request("02012020091012300001234567", "32010", EXAMPLE_TIME, "".join(bags))
    assert outline(ours) == outline(annex(5))


def test_our_status_is_annex_a6():
    theirs = outline(annex(6))
    addresses = [text for tag, text in theirs if tag == "deviceAddr"]
    text = dict(theirs)["ledContent"]
    alert = an_alert(EXAMPLE_ALERT, text=text, event_code="11B01", level=Level.ORANGE)
    place = {"areas": ("440102001",), "lon": 100.29281, "lat": 90.29289}
    devices = [
        a_device(1, "led", address=addresses[0], **place),
        a_device(2, "speaker", address=addresses[1], **place),
    ]
    bags = "".join(writing.status_bag(each, DeviceStatus.ONLINE, [alert]) for each in devices)
    ours = writing.request("02012020091012300001234567", "32020", EXAMPLE_TIME, bags)
    assert outline(ours) == theirs


def test_an_idle_device_has_one_empty_message_and_its_address_stays_text():
    bag = writing.status_bag(a_device(address="<东&西>"), DeviceStatus.NO_ANSWER, [])
    root = etree.fromstring(bag)
    assert (root.findtext("deviceAddr"), root.findtext("deviceStatus")) == ("<东&西>", "2")
    assert [each.text for each in root.iterfind("messages/message/*")] == [None] * 4


def test_a_request_id_has_26_digits_in_beijing_time():
    assert re.fullmatch(r"020120260715200000\d{8}", codes.new_request_id("0201", NOON + 8 * 3600))


@pytest.mark.parametrize("name", CONTENT)
def test_each_mandatory_element_is_missed(name):
    refusal = refusal_of(publish(**{name: None}))
    assert (refusal.echo, name in str(refusal)) == (Echo.MISSING_ELEMENT, True)


@pytest.mark.parametrize("name", ["requestId", "sendTime"])
def test_each_public_element_is_missed(name):
    assert refusal_of(publish().replace(name, "other")).echo == Echo.MISSING_ELEMENT


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("alertId", "a" * 201),
        ("alertId", "a\nb"),
        ("alertArea", "4209"),
        ("alertStatus", "Real"),
        ("alertLevel", "Purple"),
        ("alertMode", "0404"),
        ("priority", "3"),
        ("displayTime", "1000"),
        ("displayTime", "-1"),
        ("expireTime", "20260715120000"),
        ("expireTime", "20260715120000,20260715110000"),
        ("expireTime", "20261315120000,20270715120000"),
        ("ledContent", "雨" * 10_001),
        ("xyPoint", "[114,31],[115,31],[114,31]"),
        ("xyPoint", "[31,114],[31,115],[32,115],[31,114]"),
        ("xyPoint", "[114,31],[115,nan],[115,32]"),
        ("xyPoint", "[114,31],[115,31],[115,32]," * 33_334),
    ],
    ids=lambda value: value[:30],
)
def test_an_invalid_value_is_named(name, value):
    refusal = refusal_of(publish(**{name: value}))
    assert (refusal.echo, name in str(refusal)) == (Echo.INVALID, True)


@pytest.mark.parametrize(("level", "priority"), [("Red", 2), ("orange", 1), ("BLUE", 0)])
def test_a_priority_is_derived_only_where_none_is_given(level, priority):
    assert alert_from(alertLevel=level).priority == priority
    assert alert_from(alertLevel=level, priority=0).priority == 0


def test_times_that_stand_for_always_can_be_reckoned_with():
    alert = alert_from(expireTime="00010101000000,99991231235959")
    years = [codes.format_time(moment + 86_400)[:4] for moment in (alert.starts_at, alert.ends_at)]
    assert years == ["1970", "3000"]


def test_what_may_be_empty_or_unknown():
    empty = dict.fromkeys(["sender", "alertTitle", "alertType", "alertUrgent", "ledContent"], "")
    alert = alert_from(alertMode="0403", displayTime=0, novelty="x", **empty)
    assert (alert.speech_text, alert.title, alert.display_seconds) == ("喇叭", "", None)
    assert refusal_of(publish(ledContent=" ")).echo == Echo.MISSING_ELEMENT


def test_areas_and_outlines_add_up():
    second = "<xyPoint>[114,31]，[115,31]，[115,32]</xyPoint>"
    alert = alert_from(second, alertArea="420922， 420923101,420922", xyPoint="[1,1],[2,1],[2,2]")
    assert alert.area.codes == ("420922", "420923101")
    assert alert.area.polygons[1] == ((114, 31), (115, 31), (115, 32), (114, 31))


def test_the_type_comes_from_the_header_unless_that_says_heartbeat():
    without = publish().replace("<infoType>31010</infoType>", "")
    assert reading.read("31010", without).info_type == "31010"
    assert reading.read("33010", publish()).info_type == "31010"
    assert refusal_of(publish(), header="33040").echo == Echo.INVALID
