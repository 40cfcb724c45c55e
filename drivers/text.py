"""Fitting a warning to a device's character set and to its buffer, with nothing lost."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import cache

Charset = Callable[[str], bool]

# What forecasters type that the national character sets lack, and NFKC does not mend.
_STAND_INS = {
    "〜": "～",
    "∼": "～",
    "–": "-",
    "‑": "-",
    "‐": "-",
    "−": "-",
    "⁄": "/",
    "•": "·",
    "・": "·",
    "⩾": "≥",
    "≧": "≥",
    "⩽": "≤",
    "≦": "≤",
    "〇": "○",
    "µ": "μ",
}
_ASCII_STAND_INS = {
    "。": ".",
    "、": ",",
    "“": '"',
    "”": '"',
    "‘": "'",
    "’": "'",
    "【": "[",
    "】": "]",
    "《": "(",
    "》": ")",
    "—": "-",
    "·": ".",
    "×": "x",
    "≥": ">=",
    "≤": "<=",
    "±": "+/-",
    "℃": "C",
    "°": "deg",
    "μ": "u",
    "○": "0",
}
# Best first. A number is never parted from itself, its sign, its range or a Latin unit.
_BREAKS = [
    re.compile(r"[。！？；!?;]+[”’）)]*"),
    re.compile(r"[，、：]|[,:](?!\d)|\s"),
    re.compile(r"(?<=[^\x21-\x7e～℃])(?=[^～℃~%])"),
]


def in_ascii(character: str) -> bool:
    return " " <= character <= "~"


def in_gbk(character: str) -> bool:
    return in_ascii(character) or len(character.encode("gbk", "ignore")) == 2


def in_gb2312(character: str) -> bool:
    """Encode such text as GBK, whose table has the usual code points for · and —."""
    return (
        in_gbk(character)
        and bool(character.encode("gbk").decode("gb2312", "ignore"))
        and (in_ascii(character) or min(character.encode("gbk")) > 0xA0)
    )


def legible(text: str, has: Charset) -> str:
    """`text` on one line, in characters that the device `has`: never a `?` or a gap."""
    flat = re.sub(r"[^\S \u3000]+", " ", unicodedata.normalize("NFC", text)).strip()
    return "".join(_stand_in(character, has) for character in flat)


def _stand_in(character: str, has: Charset) -> str:
    if unicodedata.category(character) in ("Cc", "Cf", "Cs", "Mn"):
        return ""
    if has(character):
        return character
    if (plainer := _plainer(character)) != character:
        return "".join(_stand_in(part, has) for part in plainer)
    return _by_sound(character, has)


def _plainer(character: str) -> str:
    listed = _STAND_INS.get(character) or _ASCII_STAND_INS.get(character)
    return listed or unicodedata.normalize("NFKD", character)


def _by_sound(character: str, has: Charset) -> str:
    """A common character that sounds the same, else pinyin. A picture has no sound, and goes."""
    if unicodedata.category(character) != "Lo":
        return ""
    from pypinyin import Style, lazy_pinyin  # 50 MB, which most sites never need

    sound = lazy_pinyin(character, Style.TONE3)[0]
    homophone = _homophones().get(sound)
    if homophone and has(homophone):
        return homophone
    return sound.rstrip("1234").capitalize() if sound.isascii() else ""


@cache
def _homophones() -> dict[str, str]:
    """For each toned syllable, the everyday character with the fewest other readings."""
    from pypinyin import Style, pinyin

    everyday = "".join(
        bytes([row, cell]).decode("gb2312", "ignore")
        for row in range(0xB0, 0xD8)  # level 1 of GB2312
        for cell in range(0xA1, 0xFF)
    )
    readings = {each: pinyin(each, Style.TONE3, heteronym=True)[0] for each in everyday}
    # A numeral or a negation in a place name would read as part of the warning.
    safe = [each for each in everyday if each not in "零一二三四五六七八九十百千万不无没未非勿"]
    best_last = sorted(safe, key=lambda each: len(readings[each]))[::-1]
    return {readings[each][0]: each for each in best_last}


def gbk_size(text: str) -> int:
    return len(text.encode("gbk"))


def split_to_fit(text: str, capacity: int, size: Callable[[str], int] = gbk_size) -> list[str]:
    """Pieces that join up to `text`, each within `capacity`, cut at punctuation if possible."""
    return list(_pieces(text, capacity, size)) or [""]


def _pieces(text: str, capacity: int, size: Callable[[str], int]) -> Iterator[str]:
    while text:
        piece = first_piece(text, capacity, size)
        yield piece
        text = text[len(piece) :]


def first_piece(text: str, capacity: int, size: Callable[[str], int] = gbk_size) -> str:
    fits = _longest_prefix(text, capacity, size)
    return text if fits == len(text) else text[: _best_break(text, fits)]


def _longest_prefix(text: str, capacity: int, size: Callable[[str], int]) -> int:
    used = 0
    for length, character in enumerate(text):
        used += size(character)
        if used > capacity:
            return max(length, 1)
    return len(text)


def _best_break(text: str, fits: int) -> int:
    for pattern in _BREAKS:
        ends = [match.end() for match in pattern.finditer(text, 0, fits + 1)]
        if usable := [end for end in ends if fits / 2 <= end <= fits]:
            return usable[-1]
    return fits
