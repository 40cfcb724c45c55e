import pytest

from elms.errors import ElmsError
from elms.formats.contact_list import read_contacts
from elms.formats.sheets import write_table
from elms.model.alert import Level
from elms.model.contact import Contact

LIST = """name,phone,area,level,magnitude,within_km,drills,alarms
张三,13912345678,420922100,orange,4.5E+00,100,no,yes
李四,+852 9123 4567,,,no,,,
"""
AS_KEPT = """大悟县值班表

序号；姓名；联系电话；手机号码（必填）；区划代码；预警级别；震级；震中距(km)；演练；告警
1；张三；0712-1234567；＋８６ 139-1234-5678；4.20922100E+8；橙色及以上；≥4,5级；100公里；无；是
2；李四；；0085291234567；；无；否；-；；
合计：2人
"""
EXPECTED = [
    Contact(
        phone="13912345678",
        name="张三",
        areas=("420922100",),
        level=Level.ORANGE,
        magnitude=4.5,
        within_km=100,
        drills=False,
        alarms=True,
    ),
    Contact(phone="+85291234567", name="李四", quakes=False),
]


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "contacts.csv").write_text(text, encoding)
    return read_contacts(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "gbk", "utf-16"])
@pytest.mark.parametrize("text", [LIST, AS_KEPT], ids=["plain", "as kept"])
def test_a_list_reads_the_same_however_it_is_kept(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding).contacts == EXPECTED


def test_what_is_ignored_is_noted(tmp_path):
    first, second = read(tmp_path, AS_KEPT).notes
    assert first.endswith("序号, 联系电话")
    assert second.endswith(": 6")


def test_a_workbook_is_read_and_two_lists_in_one_are_refused(tmp_path):
    rows = [["姓名", "电话"], ["张三", 13912345678]]
    write_table(path := tmp_path / "contacts.xlsx", {"说明": [["甲"]], "名单": rows})
    assert read_contacts(path).contacts == [Contact(phone="13912345678", name="张三")]
    write_table(path, {"甲": rows, "乙": rows})
    with pytest.raises(ElmsError, match="both list contacts"):
        read_contacts(path)


@pytest.mark.parametrize(
    ("row", "told"),
    [
        ("王五,1391234567", "line 4, column phone: '139***4567' is not a mobile"),
        ("王五,1.39123E+10", "has lost digits"),
        ("王五,", "must be filled in"),
        ("王五,8613912345678", "the same number is on line 2"),
        ("王五,13800000000,13912345678", "column area: '139****5678'"),
        ("王五,13800000000,,purple", "column level"),
        ("王五,13800000000,,,45", "column magnitude"),
        ("王五,13800000000,,,,1.000 miles", "column within_km"),
        ("王五,13800000000,,,,,maybe", "column drills"),
        ("王五,13800000000,,,,,,,x", "more cells than headings"),
        ('"王五,13800000000', "never closed"),
        ('"王五,13800000000\n赵六",13800000001', "takes in another line"),
    ],
)
def test_a_mistake_is_told_with_its_place_and_no_whole_number(tmp_path, row, told):
    with pytest.raises(ElmsError) as refusal:
        read(tmp_path, LIST + row)
    assert told in str(refusal.value)
    assert "13912345678" not in str(refusal.value)
