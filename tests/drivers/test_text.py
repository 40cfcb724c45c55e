import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.text import gbk_size, in_ascii, in_gb2312, in_gbk, legible, split_to_fit

CHARSETS = [in_gbk, in_gb2312, in_ascii]


@pytest.mark.parametrize(
    ("has", "expected"),
    [
        (in_gbk, "浉河、硚口、埇桥"),
        (in_gb2312, "师河、桥口、踊桥"),
        (in_ascii, "ShiHe,QiaoKou,YongQiao"),
    ],
)
def test_a_place_name_is_kept_or_becomes_a_homophone_or_pinyin(has, expected):
    assert legible("浉河、硚口、埇桥", has) == expected


def test_pinyin_follows_the_word():
    assert legible("重庆 厦门 长沙 六安", in_ascii) == "ChongQing XiaMen ChangSha LuAn"


def test_every_chinese_character_of_gbk_has_a_stand_in_that_says_nothing_of_its_own():
    rare = "".join(each for each in map(chr, range(0x4E00, 0x9FA6)) if not in_gb2312(each))
    stand_ins = legible(rare, in_gb2312)
    assert len(re.findall("[\u4e00-\u9fff□]|[A-Z][a-z]*", stand_ins)) == len(rare)
    assert not set(stand_ins) & set("?一两十百千万不无红橙黄蓝")


@pytest.mark.parametrize("unknown", ["\U0002a6d6", "\ue000"])
def test_a_character_with_no_known_reading_leaves_a_mark(unknown):
    assert legible(f"大{unknown}村", in_gbk) == "大□村"
    assert legible(f"大{unknown}村", in_ascii) == "Da_Cun"


@pytest.mark.parametrize(
    ("text", "has", "expected"),
    [
        *((f"8{dash}10级", in_gb2312, "8-10级") for dash in "–‑‐‒―−➖﹣"),
        ("8〜10级", in_gb2312, "8～10级"),
        ("8—10,8─10,8～10", in_ascii, "8-10,8-10,8~10"),
        ("−5℃", in_gb2312, "-5℃"),
        ("−5℃", in_ascii, "-5C"),
        ("14∶30", in_ascii, "14:30"),
        ("１２１２１", in_ascii, "12121"),
        ("1\u200b2121", in_gbk, "12121"),
        ("⩾50㎜", in_gb2312, "≥50mm"),
        ("500m³/s", in_gbk, "500m3/s"),
        ("2×10³", in_gbk, "2×10^3"),
        ("1½小时", in_gbk, "1 1/2小时"),
        ("①8级", in_ascii, "(1)8Ji"),
        ("⑪8级", in_gbk, "(11)8级"),
        ("8🌀10", in_gbk, "8 10"),
    ],
)
def test_a_number_keeps_its_value(text, has, expected):
    assert legible(text, has) == expected


def test_lines_are_joined_and_pictures_and_controls_go():
    assert legible("\ufeff⚠️暴雨\r\n\t预\0警\x1b\n", in_gbk) == "暴雨 预警"


@pytest.mark.parametrize("has", CHARSETS)
@given(text=st.text(st.characters() | st.sampled_from("浉重庆8½³—")))
def test_any_text_comes_out_in_the_charset_with_no_new_question_mark(has, text):
    shown = legible(text, has)
    assert all(map(has, shown))
    assert "?" not in shown or set(text) & set("?？﹖︖⁇⁈⁉")


def test_no_character_at_all_upsets_it():
    everything = "".join(map(chr, range(0x3400))) + "".join(map(chr, range(0xFE00, 0x1FB00)))
    assert legible(everything, in_ascii).isascii()


@pytest.mark.parametrize(
    ("text", "capacity", "expected"),
    [
        ("暴雨预警。请注意，防范山洪", 20, ["暴雨预警。", "请注意，防范山洪"]),
        ("今夜有暴雨，请注意防范", 16, ["今夜有暴雨，", "请注意防范"]),
        ("沿海阵风8-10级", 11, ["沿海阵风", "8-10级"]),
        ("沿海阵风8—10级", 12, ["沿海阵风", "8—10级"]),
        ("最低气温－15℃", 11, ["最低气温", "－15℃"]),
        ("今天下午14：30", 13, ["今天下午", "14：30"]),
        ("JiangYuLiang150HaoMi", 14, ["JiangYu", "Liang150HaoMi"]),
        ("", 10, [""]),
    ],
)
def test_a_cut_falls_at_punctuation_and_never_inside_a_number(text, capacity, expected):
    assert split_to_fit(text, capacity) == expected


@given(text=st.text("暴雨，。 8-.℃aZ"), capacity=st.integers(2, 40))
def test_the_pieces_fit_and_join_up(text, capacity):
    pieces = split_to_fit(text, capacity)
    assert "".join(pieces) == text
    assert max(map(gbk_size, pieces)) <= capacity
