"""Messages that others wrote. The expected values were read from the files, not from our reader."""

import re
from datetime import datetime

import pytest
from lxml import etree

from elms.integrations.cap.format import message
from elms.integrations.cap.gbt34283 import format as gbt34283
from elms.integrations.cap.qxt433 import format as qxt433
from elms.model.device import DeviceType
from tests.integrations.cap.rig import fields
from tests.integrations.cap.test_reading import read
from tests.support import needs
from tests.support.site import HOUR, a_device

# Type; start; end, if it has one; level; how the text ends; codes; polygons, with the number of
# points and the first; circles.
FILES = {
    "cn-national-henan-gale-update": (
        *("Update", "2020-02-05T10:57:42+08:00", None, "Blue"),
        "大风蓝色预警[IV级/一般]全省大部分地区河南省气象台2020年02月05日10时45分继续发布大风蓝色预警："
        "预计未来24小时，全省大部分地区将出现5级左右偏北风，阵风6到7级。请注意防范。",
        *(["410000000000"], [], []),
    ),
    "cn-wmo-guangde-fog-alert": (
        *("Alert", "2026-10-22T01:36:00+08:00", "2026-10-23T01:36:00+08:00", "Yellow"),
        *("能见度小于500米的雾，请注意防范！", ["341882102000"], [], []),
    ),
    "cn-wmo-wenzhou-gale-alert": (
        *("Alert", "2026-10-21T09:35:00+08:00", "2026-10-24T09:35:00+08:00", "Yellow"),
        *("希各有关方面注意防范。", ["330303003000"], [], []),
    ),
    "macao-monsoon-update": (
        *("Update", "2025-04-13T06:00:00+08:00", None, "Yellow"),
        *("06時00分 取消。", [], [(63, 113.5709, 22.0766)], []),
    ),
    "taiwan-reservoir-alert": (
        *("Alert", "2014-05-14T20:10:00+08:00", "2014-05-14T21:10:00+08:00", "Yellow"),
        *("頭屋鄉,請及早應變.", [], [], []),
    ),
    "oasis-homeland-security-alert": (
        *("Alert", "2003-04-02T14:39:01-05:00", None, "Orange"),
        *("threat of terrorism.", [], [], []),
    ),
    "oasis-thunderstorm-polygon-alert": (
        *("Alert", "2003-06-17T14:57:00-07:00", "2003-06-17T16:00:00-07:00", "Orange"),
        *("LIKELY WITH THIS STORM.", [], [(5, -120.14, 38.47)], []),
    ),
    "oasis-earthquake-circle-update": (
        *("Update", "2003-06-11T20:56:00-07:00", None, "Blue"),
        *("by a seismologist)", [], [], [(-115.5527, 32.9525, 0)]),
    ),
    "australia-fire-circle-alert": (
        *("Alert", "2011-10-05T23:04:00+10:00", "2011-10-06T23:04:00+10:00", "Blue"),
        *("UPDATED: 6 Oct 2011 10:04", [], [], [(147.0598, -35.3888, 25_000)]),
    ),
    "canada-polygon-update": (
        *("Update", "2012-05-02T23:20:00Z", "2012-05-03T00:20:00Z", "Blue"),
        *("evaluation purposes only.", [], [(17, -82.9314, 42.3481), (38, -81.5498, 42.3564)], []),
    ),
    "tsunami-update": (
        *("Update", "2011-09-02T11:36:50Z", "2011-09-02T12:36:50Z", "Red"),
        *("the initial wave arrival.", [], [], []),
    ),
    "earthquake-latin1-circle-alert": (
        *("Alert", "2012-10-14T22:53:04Z", "2012-10-21T22:53:04Z", "Unknown"),
        *("by a seismologist.)", [], [], [(-88.783, 12.747, 0)]),
    ),
    "philippines-polygon-alert": (
        *("Alert", "2014-11-03T14:57:33+08:00", "2014-11-04T03:57:28+08:00", "Blue"),
        *("any part of the country.", [], [(7, 120, 21)], []),
    ),
    "switzerland-polygon-alert": (
        *("Alert", "2025-06-20T10:01:00+02:00", None, "Blue"),
        *("that are still in effect.", [], [(438, 6.80381, 46.37671)], []),
    ),
    "kazakhstan-polygon-alert": (
        *("Alert", "2025-03-06T13:37:01Z", "2025-03-07T16:00:00Z", "Yellow"),
        *("Freezing rain, icing", [], [(72, 82.599, 49.245)], []),
    ),
    "gdacs-polygon-alert": (
        *("Alert", "2025-03-01T22:52:24Z", None, "Yellow"),
        *("Depth:596.851km.", [], [(181, -178.489, -22.106)], []),
    ),
}


def public(name):
    return needs.reference(f"data/cap/{name}.xml").read_bytes()


def at(time):
    return datetime.fromisoformat(time).timestamp()


def outlines(area):
    return [(len(each), *each[0]) for each in area.polygons]


@pytest.mark.parametrize("name", FILES)
def test_a_public_file_gives_its_type_times_text_and_area(name):
    kind, start, end, level, text, codes, polygons, circles = FILES[name]
    reading = read(public(name))
    ((alert, end_is_assumed),) = reading.bulletin.wordings
    assert (reading.bulletin.kind, alert.level, reading.remarks) == (kind, level, [])
    assert alert.status == ("Test" if name.startswith("philippines") else "Actual")
    assert (alert.starts_at, end_is_assumed) == (at(start), end is None)
    assert alert.ends_at == (at(end) if end else at(start) + 24 * HOUR)
    assert alert.speech_text.endswith(text)
    assert alert.screen_text == ("" if "henan" in name else alert.speech_text)
    area = alert.area
    assert (list(area.codes), outlines(area), list(area.circles)) == (codes, polygons, circles)


def test_the_public_cancels_and_references():
    bare = read(public("no-info-cancel")).bulletin
    assert (bare.kind, bare.sent_at) == ("Cancel", at("2016-02-25T12:47:09-08:00"))
    assert bare.references == (("1017033100951096-517189320160225203219800", "AtHoc"),)
    large = message.read(public("germany-large-polygon-cancel"))
    assert (large.kind, large.sent_at) == ("Cancel", at("2025-03-13T10:50:25+01:00"))
    assert large.references[0].identifier == "mow.DE-HE-KS-SE106-20250313-106-000"
    first = large.infos[0]
    assert (len(large.infos), first.expires) == (9, at("2025-03-13T16:50:25+01:00"))
    assert first.description.endswith("hessenweiter Probealarm")
    assert (len(first.area.polygons), outlines(first.area)[0]) == (25, (128, 8.9742, 50.937))
    henan = read(public("cn-national-henan-gale-update")).bulletin
    assert henan.references == (("41000041600000_20200204121842", ""),)
    assert "Usulután" in message.read(public("earthquake-latin1-circle-alert")).infos[0].headline


def standard(name):
    return needs.reference(f"standards/{name}.txt").read_text("utf-8")


def gbt_examples():
    return re.findall(r"<pre>(.*?)</pre>", standard("GBT-34283-2017"), re.S)


def qxt_examples():
    """Without the dashes of the browser that they were printed from."""
    return re.findall(r"```\n(.*?)```", re.sub("- ?<", "<", standard("QXT-433-2018")), re.S)


def test_the_example_of_gbt_34283():
    text = "".join(gbt_examples()[2:]).replace("<verity>", "</severity>")
    for name in "sender", "senderCode", "sendTime", "secClassification", "senderName":
        text = re.sub(f"(<{name}>[^<]*)<{name}>", rf"\1</{name}>", text)
    assert read(text.encode()).bulletin.withheld == "it is only for SMS"
    ((alert, _assumed),) = read(text.encode(), cap={"play_other_methods": True}).bulletin.wordings
    assert (alert.id, alert.level) == ("33000041600000_20121025091026", "Blue")
    assert alert.starts_at == at("2012-10-25T09:15:58+08:00")
    assert alert.ends_at == at("2012-10-26T11:15:58+08:00")
    assert alert.screen_text.startswith("24小时内可能或者已经受热带气旋影响")
    assert alert.area.codes == tuple(f"33020500400{number}" for number in range(1, 8))


def test_the_examples_of_qxt_433():
    first, rest, receipt, notice = qxt_examples()
    reading = read((first.replace("</info>\n</alert>", "") + rest).encode())
    ((alert, _assumed),) = reading.bulletin.wordings
    assert (alert.device_types, alert.level) == ((DeviceType.SPEAKER,), "Blue")
    assert alert.speech_text.startswith("中央气象台 8月 22 日早间发布暴雨蓝色预警")
    assert (alert.starts_at, alert.ends_at) == tuple(
        at(f"2017-08-22T{hour}:00:23+08:00") for hour in ("06", "18")
    )
    assert (alert.area.codes, alert.area.polygons) == (("000000000000",), ())
    assert qxt433.identifiers_in(notice.encode()) == ["0000004160000_20170822060023"]
    ours = qxt433.Receipt(
        alert.id, "000000-AIS", "000000", at("2017-08-22T06:00:28.007+08:00"), True
    )
    written = etree.fromstring(ours.xml(at("2017-08-22T06:00:35.027+08:00")))
    assert [*map(fields, written)] == [
        *map(fields, etree.fromstring(receipt[receipt.index("<msg") :]))
    ]


def test_our_files_have_the_elements_of_the_examples_in_their_order():
    client = gbt34283.Client("0" * 24, 0, a_device())
    entry = gbt34283.resource_entry(client, client.device, 0)
    result = client, gbt34283.ClientStatus.NORMAL
    ours = (
        gbt34283.resource(gbt34283.Flag.ADDED, [entry]),
        gbt34283.report("0", "a", [result], (0, 0)),
    )
    resource, report = gbt_examples()[:2]
    # Table A.1 has no Note, and table A.3 says ClientStyle.
    theirs = resource.replace("<Note>", ""), report.replace("Clienttype", "ClientStyle")
    assert [re.findall(r"<(\w+)>", it) for it in ours] == [
        re.findall(r"<(\w+)>", it) for it in theirs
    ]
