"""Fitting a warning to a device's character set and to its buffer, with nothing lost."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import cache, lru_cache

Charset = Callable[[str], bool]

# Thousands of screens show the same few texts, so each is fitted once.
TEXTS_REMEMBERED = 256

# What forecasters type that the national character sets lack, and NFKC does not mend.
_STAND_INS = {
    "〜": "～",
    "∼": "～",
    "⁓": "～",
    "−": "-",
    "➖": "-",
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
    "〔": "[",
    "〕": "]",
    "〈": "(",
    "〉": ")",
    "「": '"',
    "」": '"',
    "─": "-",
    "→": "-",
    "∶": ":",
    "≈": "~",
    "÷": "/",
    "‰": "permille",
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
# A numeral, a negation or a colour in a place name would read as part of the warning.
_MISLEADING = "零一二两三四五六七八九十百千万不无没未非勿红橙黄蓝"
_INVISIBLE = ("Cc", "Cf", "Cs", "Mn")
# With the private-use area, where older systems keep rare characters of names.
_CHINESE = re.compile(r"[\u3400-\u4dbf\u4e00-\u9fff\ue000-\ufaff\U00020000-\U0003ffff]")
_BETWEEN_DIGITS = re.compile(r"(?<=\d)[^\d\x20-\x7e]+(?=\d)")
# In plain digits, 10³ would be 103 and 1½ would be 11/2.
_EXPONENT = re.compile(r"(?<=\d)(?=[⁺⁻⁰¹²³⁴-⁹])")
_FRACTION = re.compile(r"(?<=\d)(?=[¼-¾⅐-⅞])")
# Best first. A number is never parted from itself, its sign, its range or a Latin unit.
_BREAKS = [
    re.compile(r"[。！？；!?;]+[”’）)]*|\.(?=[A-Z])"),
    re.compile(r"[，、]|(?<!\d)[,:：]|[,:：](?!\d)|\s"),
    re.compile(r"(?<=[^\x21-\x7e０-９．：－—～℃])(?=[^～℃~%])|(?<=[a-z])(?=[A-Z])"),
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
    # A picture is dropped, but the numbers on either side of it must not become one.
    spaced = _BETWEEN_DIGITS.sub(lambda mark: _by_shape(mark[0], has) or " ", _one_line(text))
    written = _by_shape(spaced, has)
    return written if all(map(has, written)) else _by_sound(written, has)


def _one_line(text: str) -> str:
    flat = re.sub(r"[^\S \u3000]+", " ", unicodedata.normalize("NFC", text))
    visible = "".join(each for each in flat if unicodedata.category(each) not in _INVISIBLE)
    return _FRACTION.sub(" ", _EXPONENT.sub("^", visible)).strip()


def _by_shape(text: str, has: Charset) -> str:
    """Plainer forms of what the device lacks. Chinese characters are left for `_by_sound`."""
    return "".join(_stand_in(character, has) for character in text)


def _stand_in(character: str, has: Charset) -> str:
    if has(character):
        return character
    if (plainer := _plainer(character)) != character:
        return _by_shape(plainer, has)
    return character if _CHINESE.match(character) else ""


def _plainer(character: str) -> str:
    if listed := _STAND_INS.get(character) or _ASCII_STAND_INS.get(character):
        return listed
    category = unicodedata.category(character)
    if category == "Pd":
        return "-"
    if category == "No" and "CIRCLED" in unicodedata.name(character):
        return f"({unicodedata.numeric(character):g})"  # or ①8级 would read as force 18
    return unicodedata.normalize("NFKD", character)


def _by_sound(text: str, has: Charset) -> str:
    from pypinyin import Style, lazy_pinyin  # 50 MB, which most sites never need

    # All at once, since a character's neighbours decide its reading: 重庆 is not Zhongqing.
    sounds = lazy_pinyin(text, Style.TONE3, errors=list)  # type: ignore[arg-type]
    return "".join(
        character if has(character) else _sounding(sound, has)
        for character, sound in zip(text, sounds, strict=True)
    )


def _sounding(sound: str, has: Charset) -> str:
    """A common character, else pinyin, else the printer's mark for a character that is missing."""
    homophone = _homophones().get(sound)
    if homophone and has(homophone):
        return homophone
    if sound.isascii():
        return sound.rstrip("1234").capitalize()
    return "□" if has("□") else "_"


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
    safe = [each for each in everyday if each not in _MISLEADING]
    best_last = sorted(safe, key=lambda each: len(readings[each]))[::-1]
    return {readings[each][0]: each for each in best_last}


def gbk_size(text: str) -> int:
    return len(text.encode("gbk"))


@lru_cache(TEXTS_REMEMBERED)
def pages_of(text: str, has: Charset, capacity: int) -> tuple[str, ...]:
    """`text` made legible, in pages of at most `capacity` bytes of GBK."""
    return tuple(split_to_fit(legible(text, has), capacity))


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
