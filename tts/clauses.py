"""Cuts spoken words into clauses, so that the first can play while the rest are synthesised."""

import re
from collections.abc import Iterator

# Kokoro needs up to 0.8 s for each second of speech on two cores. A short first clause starts
# soon, and each later one may be a little longer, since those before it have bought it time.
FIRST_LIMIT = 12
GROWTH = 4
LIMIT = 32
SHORTEST = 4  # A scrap costs as much lead-in as a clause, and sounds abrupt.

_SYLLABLE = re.compile(r"[^\W_]")
_PHRASE = re.compile(r"[^\W_][^，。；：！？]*[，。；：！？]?")
_MARKS = re.compile(r"(?<=[\W_])[\W_]+")
_NUMERALS = "零幺一二两三四五六七八九十百千万亿"
_NUMERAL = f"[{_NUMERALS}]"
_PLACE = "[省市县区镇乡村]"


def _seam(after: str, before: str = "(?!)") -> re.Pattern[str]:
    return re.compile(f"{after}|(?={before})")


# Where to cut a phrase that is too long, best first.
_SEAMS = (
    _seam(f"、(?!{_PLACE}|街道)"),
    _seam("(?:气象[台局]|指挥部|(?:发布|预警|气候)中心|台网)(?![和与及])"),
    _seam(f"{_NUMERAL}[分秒](?![之钟到至{_NUMERALS}])|预警信号", "(?:继续|变更|联合|升级)发布"),
    _seam(
        f"{_NUMERAL}日(?![到至])|预警(?!信|中心|区域)",
        "(?<!继续|变更|联合|升级)发布|解除|[仍还]将|(?<![仍还并])将(?:出现|有|达|发生|超过)",
    ),
    _seam(
        f"{_NUMERAL}[年时](?![到至{_NUMERALS}])|小时内|以[上下前内](?!的)", "可能|可达|[并或]|以及"
    ),
    _seam(f"{_NUMERAL}[年月]|(?:地区|天气|[上下]午|夜间|白天|傍晚|早晨)(?![到至的])|(?<!目)的"),
    _seam(
        f"{_NUMERAL}(?:[毫厘千]?米|公里|摄氏度|级|小时)(?![每到以左])|{_PLACE}(?!{_PLACE}|[域民])",
        f"和(?!{_PLACE})|[升降][级至]|出现|已|请",
    ),
)
# Failing those, anywhere but in a number, or between it and its sign or unit.
_ANYWHERE = _seam(f"(?<![{_NUMERALS}点到负分之上下毫厘公摄氏小每])")


def syllables(words: str) -> int:
    return len(_SYLLABLE.findall(words))


def split(words: str) -> list[str]:
    """Clauses of at most LIMIT syllables, each with something to say, that hold every word."""
    clauses: list[str] = []
    for phrase in _phrases(words):
        start = 0
        while syllables(phrase[start : start + 2]):
            end = _clause_end(phrase, start, min(FIRST_LIMIT + GROWTH * len(clauses), LIMIT))
            clauses.append(phrase[start:end])
            start = end
    return clauses


def _phrases(words: str) -> Iterator[str]:
    """The stretches between punctuation marks, with scraps such as 预计 joined to the next."""
    pending = ""
    for phrase in _PHRASE.findall(_MARKS.sub("", words)):
        pending += phrase
        if syllables(pending) >= SHORTEST or pending[-1] in "。！？":
            yield pending
            pending = ""
    if pending:
        yield pending


def _clause_end(phrase: str, start: int, limit: int) -> int:
    ahead = phrase[start : start + limit + SHORTEST + 1]
    if len(ahead) <= limit + 1 and syllables(ahead) <= limit:
        return len(phrase)
    last = min(limit, len(ahead) - SHORTEST)
    for seam in _SEAMS:
        if cut := _last_cut(seam, ahead, max(SHORTEST, limit // 3), last):
            return start + cut
    return start + (_last_cut(_ANYWHERE, ahead, SHORTEST, last) or last)


def _last_cut(seam: re.Pattern[str], text: str, first: int, last: int) -> int:
    cuts = (match.end() for match in seam.finditer(text))
    return max((cut for cut in cuts if first <= cut <= last and text[cut].isalnum()), default=0)
