from pypinyin.contrib.tone_convert import to_tone3
from pypinyin.pinyin_dict import pinyin_dict

from tts.homophones import numbered, readings


def test_readings_are_those_of_pypinyin():
    sample = {sounds: chr(code) for code, sounds in pinyin_dict.items() if 0x4E00 <= code < 0xA000}
    for sounds, character in sample.items():
        expected = [to_tone3(each, neutral_tone_with_five=True) for each in sounds.split(",")]
        assert readings(character) == expected


def test_pinyin_is_brought_to_one_spelling():
    spellings = ["shàn", "shan4", "lǜ", "lü4", "lv4", "de"]
    assert list(map(numbered, spellings)) == ["shan4", "shan4", "lv4", "lv4", "lv4", "de5"]
