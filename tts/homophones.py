"""Characters that every voice reads one way, and that a GBK speech chip knows."""

import json
import re
import unicodedata
from collections import defaultdict
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

_GB2312_ROWS = range(0xB0, 0xF8)
_FIRST_RARE_ROW = 0xD8  # GB 2312 has its 3,755 common characters before this row.
_GB2312_CELLS = range(0xA1, 0xFF)
_TONES = str.maketrans("\u0304\u0301\u030c\u0300", "1234")
# A voice changes these with their neighbours, or takes them for part of a number.
_UNSTEADY = "一不二两三四五六七八九十百千万亿零儿"


def numbered(syllable: str) -> str:
    """Pinyin in one spelling: shàn and shan4 give shan4, lǜ gives lv4, and de gives de5."""
    letters = unicodedata.normalize("NFD", syllable).replace("u\u0308", "v").translate(_TONES)
    tones: list[str] = re.findall("[0-9]", letters)
    return unicodedata.normalize("NFC", re.sub("[0-9]", "", letters)) + (tones or ["5"])[0]


def readings(character: str) -> list[str]:
    """The usual reading first. Empty if it has none."""
    return [numbered(each) for each in _table().get(str(ord(character)), "").split(",") if each]


def homophone(syllable: str) -> str | None:
    """The safest character to write for a numbered syllable."""
    return _homophones().get(syllable)


@cache
def _table() -> dict[str, str]:
    """pypinyin's, read as a file: importing it costs 45 MB, for phrases that we never use."""
    file = Path(str(distribution("pypinyin").locate_file("pypinyin/pinyin_dict.json")))
    return dict(json.loads(file.read_bytes()))


@cache
def _homophones() -> dict[str, str]:
    candidates = defaultdict(list)
    for row in _GB2312_ROWS:
        for cell in _GB2312_CELLS:
            character = bytes([row, cell]).decode("gb2312", "ignore")
            if character and character not in _UNSTEADY and (sounds := readings(character)):
                candidates[sounds[0]].append((len(sounds), row >= _FIRST_RARE_ROW, character))
    return {syllable: min(found)[-1] for syllable, found in candidates.items()}
