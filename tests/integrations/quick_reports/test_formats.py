from dataclasses import replace
from datetime import datetime

import pytest
from lxml import etree

from elms.integrations.quick_reports.formats import BadReport, is_report, read, read_line, triggers
from elms.model.times import BEIJING
from tests.support import needs
from tests.support.reir import reir
from tests.support.site import NOON

# The values and the stray blanks of the paper's sample, section 2.1.
PRINTED = """<?xml version = "1.0" encoding = "UTF - 8"? >
  < REIR Version = "1.0" > < NETWORK Net_code = "HE" Net_cname = " 河北台网" > < /NETWORK >
  < REPORT_INFO Type = "F" Operator = "rol" / >
  < CATLOG id = "2003090600243" Save_time = "20040308171922" O_time = "20030906002437"
    O_time_frac = "690" Epi_lat = "37.476002" Epi_lon = "115.011002" Epi_depth = "10.000000"
    M = "5.1" Erh = "" Location_cname = "" Remark = "" / > < /REIR >"""
REGIONAL = "0;20070607132456;118.67;38.32;5.5;HE;15"
NATIONAL = "0 2007 5 31 16 56 45 106.0 35.0 7.0 10.0"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "gbk", "utf-16"])
def test_the_printed_sample_is_read(encoding):
    data = PRINTED.encode(encoding)
    assert is_report(data)
    report = read(data)
    assert report.text == "据河北台网测定，9月6日0时24分在北纬37.48，东经115.01发生M5.1级地震。"
    assert report.origin == datetime(2003, 9, 6, 0, 24, 37, tzinfo=BEIJING).timestamp()
    assert (report.depth_km, report.catalogue_id, report.is_drill) == (10, "2003090600243", False)


def test_the_three_texts():
    rest = "7月15日11时55分在湖北孝感市（北纬31.10，东经114.12）发生M5.1级地震。"
    assert read(reir("P")).text == f"初报：{rest}"
    assert read(reir("F")).text == f"据湖北台网测定，{rest}"
    assert read(reir("F"), is_drill=True).text == f"演练：{rest}"
    abroad = read(reir(Epi_lat="-33.4", Epi_lon="-70.6", M="4.95"))
    assert abroad.spoken_text.endswith("（南纬33.40度，西经70.60度）发生5.0级地震。")


def test_real_quakes_are_read_as_they_were_listed():
    for row in needs.sample_rows("data/quakes.csv"):
        origin = datetime.fromisoformat(row["origin_time"]).timestamp()
        where = {"Epi_lat": row["lat"], "Epi_lon": row["lon"], "Location_cname": row["place"]}
        report = read(reir("F", row["magnitude"], origin, **where))
        assert (report.origin, report.lat, report.lon) == (
            origin,
            float(row["lat"]),
            float(row["lon"]),
        )
        assert f"{row['place']}（" in report.text
        assert f"M{float(row['magnitude']):.1f}级" in report.text


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (b"", "empty"),
        (b"\xac\xed\x81\xff", "not text"),
        (reir()[:150], "broken"),
        (b"<alert/>", "not a REIR"),
        (b"<REIR/>", "one CATLOG"),
        (reir().replace(b"</REIR>", b"<CATLOG/></REIR>"), "has 2"),
        (b'<!DOCTYPE REIR [<!ENTITY a "b">]><REIR/>', "DTD"),
        (reir(m="nan"), "magnitude 'nan'"),
        (reir(m="51"), "magnitude '51'"),
        (reir(Epi_lat="114.1"), "latitude"),
        (reir(O_time="20260231000000"), "origin time"),
        (reir(O_time="00010101000000"), "origin time"),
        (b"1;20070607132456;118.67", "MODE;TIME"),
        (b" " * 300_000, "longer"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_told_why(data, told):
    with pytest.raises(BadReport, match=told):
        read(data)


@pytest.mark.parametrize(
    ("line", "target", "is_drill"),
    [
        (REGIONAL, "regional", True),
        (f"1{REGIONAL[1:]};", "regional", False),
        (NATIONAL, "national", False),
        (f"1{NATIONAL[1:]}", "national", True),
    ],
)
def test_zero_means_opposite_things_in_the_two_forms(line, target, is_drill):
    found, report = read_line(line)
    assert (found, report.is_drill) == (target, is_drill)
    assert is_report(line.encode())
    assert read(line.encode()) == report
    package = triggers.national(report, "1", "aa", "a", "b")
    message = triggers.regional(report, "1", "a", "b", [], NOON).decode("gb2312")
    assert f'RunMode="{is_drill:d}"' in package
    assert f'">{not is_drill:d};2007' in message
    assert ["演练" in package, "演练" in message, "MANOEUVRE" in message] == [is_drill] * 3


def test_the_national_trigger_has_the_papers_elements_and_values():
    text = triggers.national(
        read_line(NATIONAL)[1], "20070531165645", "aa", "SVS000_004", "SYS000_004"
    )
    package = etree.fromstring(text)
    assert {each.prefix for each in package.iter()} == {"msg"}
    assert package.tag == "{http://www.cn.com/msgspec}cnEsbPkg"
    outline = (f"{etree.QName(each).localname}:{each.text or ''}" for each in package.iter())
    assert " ".join(outline) == (
        "cnEsbPkg: idCode: svsIdCode:SVS000_004 sysIdCode:SYS000_004 extendArea: bznsCtrl: zip:"
        " isZip:false encrypt: isEncrypt:false verify: isVerify:false bznsContent: SeismEvalve:"
        " QuickEvalve0: EQID:20070531165645 x:106.0 y:35.0 Magnitude:7.0"
        " SeismDT:2007-05-31 16:56:45 Angle:0.0 Depth:10.0"
    )


def test_the_regional_trigger_is_gb2312_and_text_stays_text():
    assert triggers.regional_line(read_line(REGIONAL)[1]) == REGIONAL
    place = '犇</LOG>&"𠮷'
    report = read(reir(network="H;B", Location_cname=place))
    data = triggers.regional(replace(report, depth_km=None), "7", "<A>", '"&', ["B"], NOON)
    assert data.startswith(b'<?xml version="1.0" encoding="GB2312"?><EQ SEQ_ID="7"')
    assert "湖北台网" in data.decode("gb2312")
    message = etree.fromstring(data)
    assert place in message.findtext("MASSGES/LOG")
    assert dict(message.find("SOURCE").attrib) == {"ID": "<A>", "PASSWORD": '"&'}
    assert message.findtext("MASSGES/DATAS/DATA") == "1;20260715115500;114.120003;31.1;5.1;HB;0"
