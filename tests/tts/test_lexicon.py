import re
from pathlib import Path

import pytest
from pypinyin import Style, lazy_pinyin

import tts
from tts.lexicon import Lexicon, LexiconError
from tts.normaliser import spoken


def pinyin(words):
    return " ".join(lazy_pinyin(words, Style.TONE3, neutral_tone_with_five=True))


@pytest.fixture(scope="module")
def shipped():
    return Lexicon.load()


@pytest.fixture
def word_list(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "words.txt"
        path.write_bytes(text.encode(encoding))
        return Lexicon.load(path)

    return load


def test_every_shipped_place_is_then_read_as_listed_and_fits_a_speech_chip(shipped):
    listed = Path(tts.__file__).with_name("words.txt").read_text("utf-8")
    places = re.findall(r"(?m)^(\w+) ([a-z\d ]+)$", listed)
    assert len(places) > 100
    for place, reading in places:
        respelled = shipped.respell(place)
        assert pinyin(respelled) == reading
        assert len(respelled.encode("gbk")) == 2 * len(place)


def test_places_are_respelled_inside_a_sentence(shipped):
    assert shipped.respell("单县、洪洞和六安升级为红色") == "善县、洪彤和录安升级围红色"


@pytest.mark.parametrize(
    "words",
    ["十六安排", "第六安置点", "周六安全检查", "名单县里已有", "大城市", "今天台风登陆", "都安全"],
)
def test_a_place_is_not_found_across_the_edge_of_a_word(shipped, words):
    assert shipped.respell(words) == words


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "gbk", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    "line",
    ["解家 xie4 jia1", "解家\u3000ｘｉｅ４\u3000jia1", "解家\tXiè jiā # 村", "解家，xie4jia1"],
)
def test_an_operators_list_is_read_as_people_save_it(word_list, line, encoding):
    lexicon = word_list(f"# 地名\r\n\r\n{line}\r\n", encoding)
    assert pinyin(lexicon.respell("解家")) == "xie4 jia1"


def test_the_operator_overrules_the_shipped_list(word_list):
    lexicon = word_list("单县 -\n六安 liu4 -\n")
    assert lexicon.respell("单县") == "单县"
    assert pinyin(lexicon.respell("六安")) == "liu4 an1"


def test_a_name_with_a_character_outside_gbk_can_be_listed(word_list):
    assert pinyin(word_list("𬇕水 man4 shui3").respell(spoken("𬇕水"))) == "man4 shui3"


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("单县", "expected a word and its pinyin"),
        ("shan4 xian4", "expected a word and its pinyin"),
        ("单县 shan4", "needs 2 syllables"),
        ("单县 shan xian", "check its spelling and its tone"),
        ("单县 shax4 xian4", "no common character is read shax4"),
        ("单县 shan9 xian4", "shan9"),
        ("单县 善 县", "no common character"),
    ],
)
def test_a_mistake_is_reported_with_its_file_and_line(word_list, line, reason):
    with pytest.raises(LexiconError, match=rf"words\.txt, line 2: .*{reason}"):
        word_list(f"洪洞 hong2 tong2\n{line}\n")


def test_a_missing_list_is_named(tmp_path):
    with pytest.raises(LexiconError, match=r"cannot read .*absent\.txt"):
        Lexicon.load(tmp_path / "absent.txt")
