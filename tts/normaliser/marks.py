"""What is left when the figures are gone: Latin letters, symbols and punctuation."""

from string import ascii_uppercase

from tts.normaliser.rules import HANZI, NUMERALS, Match, rule

# As letters are named in Mandarin, in characters that every voice knows.
_LETTER_NAMES = (
    "诶 必 西 弟 伊 爱抚 记 爱尺 爱 杰 开 爱勒 爱姆 恩 欧 批 丘 阿尔 爱思 替 "
    "优 威 达布留 爱克斯 歪 贼"
)
_LETTERS = dict(zip(ascii_uppercase, _LETTER_NAMES.split(), strict=True))
_SYMBOLS = {"+": "加", "=": "等于", "&": "和", "%": "百分比"}
_PUNCTUATION = str.maketrans(".!?;:,()[]{}/|-~", "。！？；：" + "，" * 11)
_STRONGEST_FIRST = "！？。；：，、"
_MARK = f"[{_STRONGEST_FIRST}]"
_SILENT = rf"[^{HANZI}{_STRONGEST_FIRST}\n]"


def _spelled(match: Match) -> str:
    return _LETTERS[match[0].upper()]


def _strongest(match: Match) -> str:
    return min(match[0], key=_STRONGEST_FIRST.index)


def _full_width(text: str) -> str:
    return text.translate(_PUNCTUATION)


RULES = (
    # Spelling out a sentence of English would fill minutes, and tell nobody anything.
    rule(r"(?<![A-Za-z])[A-Za-z]++(?:[ ,.'-]{1,3}[A-Za-z]++){3,}", "，外文从略，"),
    rule("[A-Za-z]", _spelled),
    rule(rf"(?<=[{HANZI}]) ?([+=&%])", lambda match: _SYMBOLS[match[1]]),
    rule(r"(?<=[省市县区旗乡镇村])\(((?:[市县区旗乡镇场、]|街道?|街办|社区){1,9})\)", r"、\1"),
    _full_width,
    rule(r" {2,}", "，"),
    # Two figures must not run together, whatever stood between them.
    rule(f"(?<=[{NUMERALS}]){_SILENT}+(?=[{NUMERALS}])", "，"),
    rule(_SILENT, ""),
    rule(r"(?<=[；：、])\n+", ""),
    rule(r"\n", "。"),
    rule(f"{_MARK}{{2,}}", _strongest),
    rule(rf"\A{_MARK}|[，、；：]\Z", ""),
)
