"""Requests with ordinary slips: what is made of each, and what is still refused."""

from dataclasses import replace

import pytest

from elms.formats.qxt625 import lenient, reading, writing
from elms.formats.qxt625.codes import Refusal
from elms.model.alert import Control, Level, Status
from elms.model.area import Area
from elms.model.device import DeviceType
from tests.formats.test_qxt625_messages import annex, publish
from tests.support.site import HOUR, NOON

SQUARE = "[114,31],[115,31],[115,32],[114,31]"
CORNERS = (114, 31), (115, 31), (115, 32), (114, 31)


def request(more="", **changes):
    return publish(more, **{"priority": 2} | changes)


def alert_from(more="", is_intersection=False, **changes):
    text = request(more, **changes)
    return lenient.read("31010", text, NOON, is_intersection=is_intersection).alert


def refusal_of(more="", **changes):
    with pytest.raises(Refusal) as caught:
        alert_from(more, **changes)
    return caught.value.echo, str(caught.value)


def test_a_faultless_request_is_read_as_the_strict_reader_reads_it():
    text = request(xyPoint=SQUARE, displayTime=20, ledContent="能见度<50米 & a<b\n  <防御指南>")
    assert lenient.read("31010", text, 0) == reading.read("31010", text)


def test_annex_a2_is_read_alike():
    ours, strict = lenient.read("31010", annex(2), 0), reading.read("31010", annex(2))
    assert replace(ours.alert, slips=()) == strict.alert


@pytest.mark.parametrize(
    ("written", "text"),
    [
        ("暴雨&nbsp;转移", "暴雨 转移"),
        ("暴雨&amp;nbsp;转移&ldquo;快&rdquo;", "暴雨 转移“快”"),
        ("<p style='a:b'>暴雨<br>转移<font color=red>！</font>", "暴雨 转移！"),
        ("暴雨<br/>转移", "暴雨 转移"),
        ("&lt;p&gt;暴雨&lt;/p&gt;", "暴雨"),
        ("<![CDATA[<b>暴雨</b>&deg;]]>", "暴雨°"),
        ("<防御指南>风<八级，<<气象法>>", "<防御指南>风<八级，<<气象法>>"),
        ("a<b and c>d，R&D; A&B &雨;", "a<b and c>d，R&D; A&B &雨;"),
        ("暴\x0b雨&#11;&#0;&#x96E8;]]>", "暴雨雨]]>"),
        ("能见度<50米", "能见度<50米"),
    ],
)
def test_markup_and_bare_marks_in_a_text(written, text):
    alert = alert_from(f"<ledContent>{written}</ledContent>", ledContent=None)
    assert (alert.screen_text, alert.speech_text, bool(alert.slips)) == (text, "喇叭", True)


SLIPS = [
    *(({name: None}, field, "") for name, field in [("sender", "sender"), ("alertTitle", "title")]),
    ({"alertUrgent": None}, "urgency", ""),
    ({"alertTypeName": "雨" * 10_001}, "event_name", ""),
    ({"speakerContent": ""}, "speech_text", "屏"),
    ({"ledContent": "null"}, "screen_text", "喇叭"),
    ({"ledContent": None, "alertMode": "0402"}, "screen_text", "喇叭"),
    *(({"alertLevel": it}, "level", Level.ORANGE) for it in ("橙色预警", "Ⅱ级", "二级", "Ｏrange")),
    *(({"alertLevel": it}, "level", Level.RED) for it in (None, "", "4", "Unknown")),
    ({"alertLevel": None, "alertLevelName": None}, "level", Level.RED),
    ({"alertLevel": "紫", "alertLevelName": "", "alertTitle": "雨"}, "level", Level.UNKNOWN),
    *(({"priority": it}, "priority", 2) for it in (None, "3", "高", "-1")),
    *(({"priority": it}, "priority", 1) for it in ("1.0", "１", "01")),
    *(({"displayTime": it}, "display_seconds", 10) for it in ("10.0", "10s", "１０秒")),
    *(({"displayTime": it}, "display_seconds", None) for it in ("3600", "-1", "null", "nan")),
    *(({"alertMode": it}, "device_types", (DeviceType.LED,)) for it in ("402", "电子显示屏")),
    *(
        ({"alertMode": it}, "device_types", (DeviceType.LED, DeviceType.SPEAKER))
        for it in (None, "0402,0403", "0409")
    ),
    ({"alertFile": "null"}, "audio_urls", ()),
    ({"alertId": "0001\n  a\u200b"}, "id", "0001a"),
    *(({"alertStatus": it}, "status", Status.ACTUAL) for it in (None, "实际", "Acutal")),
    *(({"alertStatus": it}, "status", Status.TEST) for it in ("测试", "Tset", "Actual/Test")),
    *(({"alertStatus": it}, "status", Status.EXERCISE) for it in ("演习", "Excercise")),
    ({"alertStatus": "草稿"}, "status", Status.DRAFT),
    ({"alertStatus": None, "ledContent": "【演练】暴雨"}, "status", Status.EXERCISE),
    ({"alertStatus": None, "ledContent": "暴雨。这是一次防汛演练"}, "status", Status.EXERCISE),
    ({"alertStatus": None, "ledContent": "暴雨，请按演练路线转移"}, "status", Status.ACTUAL),
    ({"alertStatus": "", "alertTitle": "暴雨预警测试"}, "status", Status.TEST),
    ({"alertStatus": None, "Status": "draft"}, "status", "Draft"),
    ({"more": "<alertStatus>Draft</alertStatus>"}, "status", Status.DRAFT),
    ({"more": "<ledContent>屏</ledContent><alertId>b</alertId>"}, "id", "0001a"),
]


@pytest.mark.parametrize(("changes", "field", "value"), SLIPS, ids=lambda it: str(it)[:50])
def test_a_slip_is_read_as_it_was_meant_and_noted(changes, field, value):
    alert = alert_from(**changes)
    assert (getattr(alert, field), bool(alert.slips)) == (value, True)


@pytest.mark.parametrize(
    ("written", "hours"),
    [
        ("2026-07-15 11:00:00,2026-07-15 18:00:00", (-1, 6)),
        ("2026/7/15 11:00 - 2026/7/15 18:00", (-1, 6)),
        ("2026-07-15T03:00:00Z;2026-07-15T18:00:00.000+08:00", (-1, 6)),
        ("2026年7月15日11时至2026年7月15日18时00分", (-1, 6)),
        ("２０２６０７１５１１００００，２０２６０７１５１８００００", (-1, 6)),
        ("202607151100-202607151800", (-1, 6)),
        ("20260715110000000 20260715180000000", (-1, 6)),
        ("20260715180000,20260715110000", (-1, 6)),
        ("20260715110000,20260715240000,", (-1, 12)),
        ("2026-07-15,2026-07-15", (-12, 12)),
        ("20260715180000", (0, 6)),
        ("null,20260715180000", (0, 6)),
        ("20260715110000,", (-1, 24)),
    ],
)
def test_periods(written, hours):
    alert = alert_from(expireTime=written)
    assert ((alert.starts_at - NOON) / HOUR, (alert.ends_at - NOON) / HOUR) == hours
    assert "expireTime" in alert.slips[0]


@pytest.mark.parametrize(
    ("changes", "area"),
    [
        ({"alertArea": "４２０９２２；420923、4210"}, Area(("420922", "420923"))),
        ({"alertArea": '["420922101","大悟县",null,0]'}, Area(("420922101",))),
        ({"alertArea": "420922 101"}, Area(("420922101",))),
        ({"xyPoint": "[]"}, Area(("420922",))),
        ({"xyPoint": "[31,114],[31,115],[32,115]"}, Area(("420922",))),
        ({"xyPoint": f"[[{SQUARE}],[{SQUARE}]]"}, Area(("420922",))),
        ({"alertArea": "42", "xyPoint": SQUARE}, Area(polygons=(CORNERS,))),
        *(
            ({"alertArea": None, "xyPoint": it}, Area(polygons=(CORNERS,)))
            for it in (f"[{SQUARE}]", "114,31 115,31;115,32", "（114，31）；(115,31);【115,32】")
        ),
    ],
    ids=lambda it: str(it)[:50],
)
def test_places(changes, area):
    alert = alert_from(**changes)
    assert (alert.area, bool(alert.slips)) == (area, True)


def test_an_intersection_never_loses_one_of_its_sides():
    both = {"is_intersection": True}
    assert refusal_of(xyPoint="[114,31],[115]", **both)[0] == 2
    assert refusal_of(alertArea="4209", xyPoint=SQUARE, **both)[0] == 2
    narrowed = alert_from("<xyPoint>[1]</xyPoint>", alertArea="420922,42", xyPoint=SQUARE, **both)
    assert narrowed.area == Area(("420922",), (CORNERS,))
    assert alert_from(xyPoint="null", **both).area == Area(("420922",))


@pytest.mark.parametrize(
    ("changes", "echo"),
    [
        *(({name: None}, 1) for name in ("alertId", "alertArea", "expireTime")),
        ({"ledContent": "<br>", "speakerContent": ""}, 1),
        ({"ledContent": "雨" * 10_001, "speakerContent": ""}, 2),
        ({"alertArea": "4209"}, 2),
        *(({"alertStatus": it}, 2) for it in ("2", "非正式", "not actual", "System")),
        *(
            ({"expireTime": it}, 2)
            for it in ("20260715110000", "20260715120000,20260715010000", "20260715110000,明天")
        ),
    ],
    ids=lambda it: str(it)[:50],
)
def test_what_cannot_be_played_safely_is_refused_by_name(changes, echo):
    given, reason = refusal_of(**changes)
    assert (given, next(iter(changes)) in reason) == (echo, True)


def test_a_dtd_is_refused_even_beside_a_slip():
    text = request().replace("<root>", '<!DOCTYPE root [<!ENTITY e "x">]><root>')
    with pytest.raises(Refusal, match="DTD"):
        lenient.read("31010", text.replace("屏", "&e;<br>"), NOON)


@pytest.mark.parametrize(
    ("old", "new", "header", "request_id", "sent_at"),
    [
        ("20260715120000", "2026-07-15 12:00:00", "33040", "1", NOON),
        ("20260715120000", "", "33040", "1", NOON + 5),
        ("<requestId>1</requestId>", "", "33040", "", NOON),
        ("33040", "ctrlRevokeReq", "33040", "1", NOON),
        ("33040", "33010", "33040", "1", NOON),
        ("</content>", "<alertId>a</alertId></content>", "00000", "1", NOON),
        (
            "<content><alertId>a</alertId></content>",
            "<alertID>\na\n</alertID>&",
            "33040",
            "1",
            NOON,
        ),
    ],
)
def test_slips_in_a_control(old, new, header, request_id, sent_at):
    text = writing.request("1", "33040", NOON, "<alertId>a</alertId>").replace(old, new)
    order = lenient.read(header, text, NOON + 5)
    assert (order.control, order.alert_id, bool(order.slips)) == (Control.REVOKE, "a", True)
    assert (order.id, order.sent_at) == (request_id, sent_at)


def test_a_warning_with_no_type_under_a_heartbeats_header_is_a_warning():
    text = request().replace("<infoType>31010</infoType>", "")
    assert lenient.read("33010", text, NOON).alert.id == "0001a"
    with pytest.raises(Refusal, match="header says"):
        lenient.read("33040", request(), NOON)
