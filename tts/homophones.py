"""Characters that every voice reads one way, and that a GBK speech chip knows."""

from collections import defaultdict
from functools import cache

from pypinyin.contrib.tone_convert import to_tone3
from pypinyin.pinyin_dict import pinyin_dict

_GB2312_ROWS = range(0xB0, 0xF8)
_FIRST_RARE_ROW = 0xD8  # GB 2312 has its 3,755 common characters before this row.
_GB2312_CELLS = range(0xA1, 0xFF)
# A voice changes these with their neighbours, or takes them for part of a number.
_UNSTEADY = "一不二两三四五六七八九十百千万亿零儿"


def numbered(syllable: str) -> str:
    """Pinyin in one spelling: shàn and shan4 give shan4, lǜ gives lv4, and de gives de5."""
    return str(to_tone3(syllable, neutral_tone_with_five=True))


def readings(character: str) -> list[str]:
    """The usual reading first. Empty if it has none."""
    return [numbered(each) for each in pinyin_dict.get(ord(character), "").split(",") if each]


def homophone(syllable: str) -> str | None:
    """The safest character to write for a numbered syllable."""
    return _homophones().get(syllable)


@cache
def _homophones() -> dict[str, str]:
    candidates = defaultdict(list)
    for row in _GB2312_ROWS:
        for cell in _GB2312_CELLS:
            character = bytes([row, cell]).decode("gb2312", "ignore")
            if character and character not in _UNSTEADY and (sounds := readings(character)):
                candidates[sounds[0]].append((len(sounds), row >= _FIRST_RARE_ROW, character))
    return {syllable: min(found)[-1] for syllable, found in candidates.items()}
