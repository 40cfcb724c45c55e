import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.needs import sample_lines
from tts.clauses import FIRST_LIMIT, LIMIT, split, syllables
from tts.normaliser import spoken

NUMERAL = "[零一二两三四五六七八九十百千点]"


def letters(text):
    return "".join(filter(str.isalnum, text))


@pytest.mark.parametrize(
    "cut",
    [
        "云梦县气象台|二零二六年七月三日八时零五分|发布暴雨红色预警信号：|请注意防范。",
        "市气象台|二零一九年八月十五日|二十一时四十分发布大风蓝色预警信号。",
        "围场满族蒙古族自治县|气象台发布冰雹橙色预警。",
        "深圳市森林火险橙色预警|升级为红色。",
        "预计，今天有雨。",
        "快跑！|洪水来了！",
    ],
)
def test_words_are_cut_where_a_reader_would_breathe(cut):
    assert split(cut.replace("|", "")) == cut.split("|")


def test_a_lone_ellipsis_never_becomes_a_clause():
    assert split(spoken("暴雨预警。……。请撤离。")) == ["暴雨预警。", "请撤离。"]
    assert split("……") == split("") == []


@given(st.text("暴雨一十点分的和、，。：… ", max_size=200) | st.text())
def test_clauses_hold_every_word_and_each_can_be_spoken(words):
    clauses = split(words)
    assert letters("".join(clauses)) == letters(words)
    assert all(0 < syllables(clause) <= LIMIT for clause in clauses)
    assert not clauses or syllables(clauses[0]) <= FIRST_LIMIT


def test_real_warnings_are_never_cut_inside_a_figure():
    for line in sample_lines("data/warnings.jsonl"):
        words = spoken(line["text"])
        clauses = split(words)
        assert "".join(clauses) == words
        assert not re.search(rf"({NUMERAL}|零下|分之)\|", "|".join(clauses))
