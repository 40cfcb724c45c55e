import re
from pathlib import Path

import cn2an
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.needs import sample_lines
from tts.normaliser import spoken

LINES = Path(__file__).with_name("readings.tsv").read_text("utf-8").splitlines()
READINGS = [line.split("\t") for line in LINES if line and not line.startswith("#")]
SAYABLE = re.compile("[\u4e00-\u9fff，。；：、！？]*")
FULL_WIDTH = str.maketrans(",:;()!?~-[]/%", "，：；（）！？～－【】／％")
ASCII = str.maketrans("，：；（）！？～【】", ",:;()!?~[]")
# Pieces that the rules look for, to be thrown together in any order.
PIECES = [
    *"0129-~.,:/+%°<>()\\\n 、；，KGMNI年月日时分级度℃Ⅱ①½²&#",
    *("12", "08", "2026", "110", "mm", "电话", "零下", "http://", "&#x", "\\ud800", "<a b=", "of "),
]


@pytest.fixture(scope="module")
def warnings():
    return [line["text"] for line in sample_lines("data/warnings.jsonl")]


@pytest.mark.parametrize(("written", "read"), READINGS)
def test_text_is_read_as_a_forecaster_would(written, read):
    assert spoken(written) == read


def test_the_manuals_examples_are_true():
    manual = (Path(__file__).parents[2] / "docs" / "speech.md").read_text("utf-8")
    examples = re.findall(r"(?m)\| `([^`]+)` \| ([\u4e00-\u9fff，；]+) \|$", manual)
    assert len(examples) > 15
    assert [(written, spoken(written)) for written, _ in examples] == examples


def test_real_warnings_leave_nothing_unspoken_in_either_width(warnings):
    for text in warnings:
        words = spoken(text)
        assert words and SAYABLE.fullmatch(words)
        assert spoken(text.translate(FULL_WIDTH)) == spoken(text.translate(ASCII)) == words


def test_real_warnings_keep_every_character_in_order(warnings):
    for text in warnings:
        words = iter(spoken(text))
        written = re.sub(r"(?<=\d时)0+分|(?<=\d )时", "", text)
        assert all(character in words for character in re.findall("[\u4e00-\u9fff]", written)), text


def test_real_warnings_keep_the_value_of_every_rainfall_and_wind_force(warnings):
    for text in warnings:
        written = re.findall(r"([\d.]+)(?:毫米|mm|级)", text)
        read = re.findall("([零一二两三四五六七八九十百点]+)(?:毫米|级)", spoken(text))
        values = iter(cn2an.cn2an(figure.lstrip("点"), "smart") for figure in read)
        assert all(float(figure) in values for figure in written), text


@given(st.integers(1, 10**12 - 1))
def test_an_amount_reads_back_as_itself(amount):
    assert cn2an.cn2an(spoken(f"{amount}米").removesuffix("米"), "normal") == amount


@given(st.integers(-50, -1), st.integers(-50, -1), st.sampled_from("-~～—至到"))
def test_both_ends_of_a_span_below_zero_stay_below_zero(low, high, dash):
    expected = f"零下{cn2an.an2cn(-low)}到零下{cn2an.an2cn(-high)}摄氏度"
    assert spoken(f"{low}{dash}{high}℃") == expected


@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_text_gives_words_that_a_speech_chip_can_take(text):
    words = spoken(text)
    assert SAYABLE.fullmatch(words)
    assert words.encode("gbk").decode("gbk") == words


@pytest.mark.parametrize("piece", [*"1 -<a.\n\\，\u0301", "1.", "1-", "a.", "1,", "；1.", "<a b="])
def test_a_long_run_of_one_thing_is_read_to_its_end(piece):
    # A rule that took quadratic time would outlast the suite's time limit.
    assert spoken(piece * 60_000 + "。快撤离").endswith("快撤离")


@pytest.mark.parametrize("text", ["", " \n", "……", "<br/>", "https://example.org"])
def test_text_with_nothing_to_say_gives_no_words(text):
    assert spoken(text) == ""
