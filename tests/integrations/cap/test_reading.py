"""The reader, on samples of our own."""

import base64
import hashlib
import io
import zipfile
from dataclasses import replace

import pytest

from elms.config import Settings
from elms.integrations.cap import file_import as cap
from elms.integrations.cap.format.document import UnreadableCap, identifier_in, moment
from elms.model.alert import Level, Source, Status
from elms.model.area import Area, Circle
from elms.model.device import DeviceType
from elms.targeting import Targeting
from tests.integrations.cap.rig import FIRST, SECOND, info, message, oasis, update
from tests.support.site import HOUR, NOON, a_device, an_alert

LED, SPEAKER = DeviceType.LED, DeviceType.SPEAKER
SOUND = b"RIFF not really"
SHA1 = hashlib.sha1(SOUND).hexdigest()
SQUARE = "114,31 115,31 115,32 114,32"


def settings(**sections):
    return Settings.model_validate({"gateway": {"code": "0201", "area": "420922"}} | sections)


def read(given, enclosed=None, **sections):
    data = given if isinstance(given, bytes) else given.xml()
    return cap.read(data, Source.CAP_FILE, settings(**sections), (enclosed or {}).get)


def alerts_in(given, **sections):
    return [each.alert for each in read(given, **sections).bulletin.wordings]


def reached(given, devices, rule="union"):
    targeting = Targeting(devices, settings(playing={"code_and_polygon": rule}).playing)
    alert = given if hasattr(given, "area") else alerts_in(given)[0]
    return [each.id in targeting.audience(alert, LED) for each in devices]


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize("namespace", [b' xmlns="http://com.icss.amp"', b""])
def test_the_national_dialect(namespace):
    given = message(geocode="420922，420921100,420923100201,420922", severity="Orange")
    (alert,) = alerts_in(given.xml().replace(b' xmlns="http://com.icss.amp"', namespace))
    assert (alert.id, alert.sender, alert.event_code) == (FIRST, "模拟气象台", "11B03")
    assert (alert.level, alert.priority, alert.status) == (Level.ORANGE, 1, Status.ACTUAL)
    assert (alert.starts_at, alert.ends_at) == (NOON - 600, NOON + HOUR)
    assert alert.area == Area(("420922", "420921100", "420923100201"))


@pytest.mark.parametrize(
    ("methods", "screens", "loudspeakers"),
    [
        ({}, "正文", "正文"),
        ({"LED": "屏", "SPEAKER": "喇叭", "BROADCAST": "广播"}, "屏", "喇叭"),
        ({"led": " ", "SMS": "短信"}, "正文", ""),
        ({"SPEAKER": "", "BROADCAST": "广播"}, "", "广播"),
    ],
)
def test_each_method_has_its_text_or_the_description(methods, screens, loudspeakers):
    (alert,) = alerts_in(message(text="正文", methods=methods))
    assert (alert.screen_text, alert.speech_text) == (screens, loudspeakers)
    assert alert.device_types == (LED,) * bool(screens) + (SPEAKER,) * bool(loudspeakers)


def test_a_message_for_other_methods_plays_only_by_a_setting():
    given = message(methods={"SMS": "短信", "WEB": ""})
    assert read(given).bulletin.withheld == "it is only for SMS, WEB"
    assert reached(given, [a_device()]) == [False]
    (alert,) = alerts_in(given, cap={"play_other_methods": True})
    assert (alert.speech_text, alert.area.codes) == ("暴雨红色预警", ("420922000000",))


def test_lifetime_and_priority_come_from_the_settings():
    own = {"lifetime_hours": 2, "priority": {"blue": 1}}
    (alert,) = alerts_in(message(expires=None, severity="Blue"), cap=own)
    assert (alert.ends_at - alert.starts_at, alert.priority) == (2 * HOUR, 1)
    assert alerts_in(message(), cap=own)[0].priority == 2


@pytest.mark.parametrize(
    "details",
    [
        *({"scope": each} for each in ("Restricted", "private", "Public</scope><scope>Private")),
        *({"secrecy": each} for each in ("Inner", "秘密")),
        *({"status": each} for each in ("Draft", "System")),
        *({"kind": each} for each in ("Ack", "Error")),
    ],
)
def test_what_is_not_for_the_public_has_no_words(details):
    bulletin = read(message(**details)).bulletin
    assert bulletin.withheld
    assert bulletin.wordings == ()


@pytest.mark.parametrize(("status", "mark"), [("Test", "测试"), ("exercise", "演练")])
def test_a_drill_is_marked(status, mark):
    assert alerts_in(message(status=status))[0].text_for(LED) == f"{mark}：暴雨红色预警"


@pytest.mark.parametrize(
    ("declared", "encoding", "text"),
    [
        ("GB2312", "gbk", "浉河区暴雨"),
        ("GBK", "gb18030", "㮾梨街道暴雨"),
        ("GB2312", "utf-8", "浉河区暴雨"),
        ("UTF-8", "gbk", "浉河区暴雨"),
        ("UTF-16", "utf-16", "浉河区暴雨"),
        ("UTF-16", "utf-8-sig", "浉河区暴雨"),
        ("Big5", "big5", "強烈季候風"),
        ("ISO-8859-1", "latin-1", "Usulután"),
        ("ISO-8859-1", "utf-8", "Usulután"),
        ("rot13", "utf-8", "暴雨"),
    ],
)
def test_any_declared_encoding(declared, encoding, text):
    body = oasis(info(text, "420922")).decode()
    document = f'<?xml version="1.0" encoding="{declared}"?>{body}'
    assert alerts_in(document.encode(encoding, "xmlcharrefreplace"))[0].screen_text == text


@pytest.mark.parametrize(
    "text",
    [
        *("2026-07-15 12:00:00+08:00", "2026-07-15T04:00:00Z", "2026-07-14T21:00:00.5-0700"),
        *(
            "2026/7/15 12:00",
            "20260715120000",
            "２０２６-07-15 12：00：00",
            "2026-07-14T24:00:00-04:00",
        ),
    ],
)
def test_times(text):
    assert moment(text) == NOON


@pytest.mark.parametrize(
    "text",
    [
        f"{FIRST},{SECOND}",
        f"{FIRST}， {SECOND}",
        f"a@b,{FIRST},2026-07-15T11:00:00+08:00\n 气象台,{SECOND},2026-07-15 11:10:00+08:00",
    ],
)
def test_references(text):
    references = read(update("x", references=text)).bulletin.references
    assert [each.identifier for each in references] == [FIRST, SECOND]


def test_each_dialect_has_its_order_and_its_unit():
    ours = f"<polygon>{SQUARE} 114,31</polygon><circle>114.1,31.5 2500</circle>"
    theirs = "<polygon>31,114 31,115 32,115 32,114 31,114</polygon><circle>31.5,114.1 2.5</circle>"
    (national,) = alerts_in(message(geocode="", shapes=ours))
    assert national.area == alerts_in(oasis(info("雨", shapes=theirs)))[0].area
    assert national.area.circles == (Circle(114.1, 31.5, 2500),)
    assert national.area.polygons[0][1] == (115, 31)


@pytest.mark.parametrize("rule", ["union", "intersection"])
@pytest.mark.parametrize(
    "shapes",
    [
        "<polygon>110,30 111,30 111,31</polygon>",
        "<polygon>113.526 39.595</polygon><circle/>",
        "<circle>110,30 0</circle>",
        "<polygon>31,114 31,115 32,115 31,114</polygon><circle>大 圆</circle>",
    ],
)
def test_a_line_a_point_or_a_bad_shape_does_not_hide_the_geocode(shapes, rule):
    devices = [a_device(1), a_device(2, areas=("420921",), lon=110.9, lat=30.1)]
    assert reached(message(shapes=shapes), devices, rule) == [True, False]


def test_an_unclosed_polygon_with_no_geocode_is_closed():
    assert reached(message(geocode="", shapes=f"<polygon>{SQUARE}</polygon>"), [a_device()]) == [
        True
    ]


def test_areas_add_up_even_where_codes_and_outlines_must_both_fit():
    second = f"420921</geocode></area><area><polygon>{SQUARE} 114,31</polygon><geocode>420922"
    devices = [a_device(1), a_device(2, lon=110), a_device(3, areas=("420921",), lon=110)]
    assert reached(message(geocode=second), devices, "intersection") == [True, False, True]


@pytest.mark.parametrize(
    ("centre", "place", "metres"),
    [
        # Vincenty's worked example, from Flinders Peak to Buninyong.
        ((144.42486789, -37.95103342), (143.92649553, -37.65282114), 54_972.271),
        # A degree of the meridian at the equator, and one of the equator across the date line.
        ((114, 0), (114, 1), 110_574.39),
        ((179.5, 0), (-179.5, 0), 111_319.49),
    ],
)
def test_a_circle_is_a_true_distance(centre, place, metres):
    devices = [a_device(1, lon=place[0], lat=place[1]), a_device(2, lon=centre[0], lat=centre[1])]
    for radius, inside in (metres + 1, True), (metres - 3, False), (0, False):
        alert = an_alert(area=Area(circles=(Circle(*centre, radius),)))
        assert reached(alert, devices) == [inside, True]


def test_the_chinese_block_is_chosen_and_no_place_is_lost():
    infos = [
        info("Rain", "420922100", "420922101", language="en-US"),
        info("暴雨警報", "420922100", language="zh-TW"),
        info("暴雨", "420922100000"),
        info("Hochwasser", "420922102", language="de", severity="Minor"),
    ]
    found = [(each.screen_text, each.area.codes) for each in alerts_in(oasis("".join(infos)))]
    assert found == [("暴雨", ("420922100000", "420922101")), ("Hochwasser", ("420922102",))]


def test_blocks_with_the_same_words_are_one_alert_at_the_higher_level():
    infos = info("雨", "420921", severity="Minor") + info("雨", "420922", severity="Extreme")
    (alert,) = alerts_in(oasis(infos))
    assert (alert.level, alert.priority, len(alert.area.codes)) == (Level.RED, 2, 2)


@pytest.mark.parametrize(("scheme", "code"), [("SAME", "000000"), ("ARS", "120000000000")])
def test_a_foreign_code_is_not_taken_for_ours(scheme, code):
    assert "no Chinese area code" in read(oasis(info("雨", code, scheme=scheme))).bulletin.withheld


def resource(**parts):
    inner = "".join(f"<{name}>{value}</{name}>" for name, value in parts.items())
    return message(resources=f"<resource>{inner}</resource>")


def test_audio_is_used_only_if_its_sha1_matches():
    grouped = " ".join(SHA1[at : at + 8] for at in range(0, 40, 8)).upper()
    named = resource(resourceDesc="预警.mp3", size="84k", digest=grouped)
    inline = resource(mimeType="audio/wav", derefUri=base64.b64encode(SOUND).decode(), digest=SHA1)
    archive = zipped({"x/a.xml": named.xml(), "../../预警.mp3": SOUND})
    for reading in read(named, {"预警.mp3": SOUND}), read(inline), read(archive):
        assert reading.bulletin.wordings[0].alert.audio_urls == (f"sha1:{SHA1}:",)
        assert (reading.audio, reading.remarks) == ({SHA1: SOUND}, [])
    for enclosed, remark in ({"预警.mp3": b"other"}, "SHA-1 does not match"), ({}, "did not come"):
        reading = read(named, enclosed)
        (wording,) = reading.bulletin.wordings
        assert (wording.alert.audio_urls, wording.alert.speech_text) == ((), "暴雨红色预警")
        assert remark in reading.remarks[0]


def test_a_uri_is_handed_on_with_its_digest_and_only_for_audio():
    url = "https://127.0.0.1/a.mp3"
    assert alerts_in(resource(uri=url))[0].audio_urls == (url,)
    assert alerts_in(resource(uri=url, digest=SHA1))[0].audio_urls == (f"sha1:{SHA1}:{url}",)
    assert alerts_in(resource(uri="file:///a.mp3"))[0].audio_urls == ()
    assert alerts_in(resource(uri=url, mimeType="image/gif"))[0].audio_urls == ()


def test_a_name_from_outside_finds_only_a_plain_file_in_the_folder(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (tmp_path / "secret.mp3").write_bytes(SOUND)
    (folder / "link.mp3").symlink_to(tmp_path / "secret.mp3")
    (folder / "own.mp3").write_bytes(SOUND)
    names = "../secret.mp3", str(tmp_path / "secret.mp3"), "link.mp3", "own.mp3"
    assert [cap.beside(folder, name) for name in names] == [None, None, None, SOUND]


@pytest.mark.parametrize(
    ("old", "new", "field", "value"),
    [
        ("暴雨红色预警<", "<p>暴雨&nbsp;红色<br>预警<", "screen_text", "暴雨 红色 预警"),
        ("暴雨红色预警<", "风<八级 & <指南><", "speech_text", "风<八级 & <指南>"),
        (">Actual<", ">实际<", "status", Status.ACTUAL),
        (">Actual<", "><", "status", Status.ACTUAL),
        (">Actual<", ">Actual</status><status>演练<", "status", Status.EXERCISE),
        (">Alert<", ">首次<", "id", FIRST),
        (">Alert<", "><", "id", FIRST),
        (">Red<", ">Ⅱ级<", "priority", 1),
        (">Red<", "><", "priority", 2),
        ("13:00:00", "25:00:00", "ends_at", NOON - 600 + 24 * HOUR),
        ("<effective>", "<onset>null</onset><effective>x", "starts_at", NOON - 600),
        ("<sendTime>", "<sendTime>x", "starts_at", NOON - 600),
        ("</geocode>", ",4210</geocode>", "area", Area(("420922000000",))),
    ],
)
def test_a_warning_with_a_slip_plays_and_shows_it(old, new, field, value):
    faultless = message(severity="Red").xml().decode()
    assert (old in faultless, alerts_in(faultless.encode())[0].slips) == (True, ())
    (alert,) = alerts_in(faultless.replace(old, new).encode())
    assert (getattr(alert, field), bool(alert.slips)) == (value, True)


REFUSALS = {
    "XML is broken": lambda: message().xml()[:-20],
    "line 22 is not text in UTF-8": lambda: message().xml().replace(b"<description>", b"\xff"),
    "DTD": lambda: b'<!DOCTYPE alert [<!ENTITY a "b">]><alert>&a;</alert>',
    "its root is <html>": lambda: b"<html/>",
    "<identifier> is missing": lambda: message("").xml(),
    "at most 200": lambda: message("1" * 201).xml(),
    "<status> '2'": lambda: message(status="2").xml(),
    "<msgType> is there twice": lambda: message(kind="Alert</msgType><msgType>Cancel").xml(),
    "<msgType> is missing": lambda: message(kind="", text="解除暴雨红色预警").xml(),
    "<sendTime>": lambda: message().xml().replace(b"11:50:00", b"25:00:00"),
    "<info> is missing": lambda: oasis(""),
    "no text": lambda: oasis(info("", "420922").replace("暴雨", "")),
    "not an area code": lambda: message(geocode="4209").xml(),
    "longitude comes first": lambda: message(geocode="", shapes="<circle>31,114 5</circle>").xml(),
    "longer than 10000": lambda: message(text="雨" * 10_001).xml(),
    "100000 points": lambda: message(shapes=f"<polygon>{'1,2 ' * 100_001}</polygon>").xml(),
    "without an area": lambda: oasis(info("雨", *range(420000, 422000)) + info("风") * 99),
    "larger than 8 MiB": lambda: message().xml() + b" " * 2**23,
    "depth": lambda: message(resources="<a>" * 300 + "</a>" * 300).xml(),
    "32 MiB": lambda: zipped({"a.xml": message().xml(), "b": bytes(2**25)}),
    "2 XML files": lambda: zipped({"a.xml": b"", "b.xml": b""}),
    "damaged": lambda: zipped({"a.xml": message().xml()})[:-9],
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_names_its_cause(cause):
    with pytest.raises(UnreadableCap, match=cause):
        read(REFUSALS[cause]())


def test_the_identifier_is_found_in_what_cannot_be_read():
    assert identifier_in(replace(message(), text="雨").xml()[:200]) == FIRST
