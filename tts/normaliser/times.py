"""Dates and times, brought to 2026年7月3日8时5分 and then read."""

from tts.normaliser.numbers import MEASURE, digit_by_digit
from tts.normaliser.rules import NUMERALS, Match, rule

_YEAR = r"(?<![\d.])(?:19|20)\d\d"
_MONTH = r"(?:0?[1-9]|1[0-2])"
_DAY = r"(?:0?[1-9]|[12]\d|3[01])(?!\d)"
_HOUR = r"(?:[01]?\d|2[0-4])"
_SIXTY = r"[0-5]\d"
_CLOCK = rf"{_HOUR}:{_SIXTY}"


def _clock(match: Match) -> str:
    hour, minute, second = match.groups()
    return f"{hour}点{minute}分" + (f"{second}秒" if second else "")


def _year(match: Match) -> str:
    return digit_by_digit(match[0])


RULES = (
    # ISO 8601, as CAP has it. Beijing time goes without saying.
    rule(rf"(?<=\d)T({_CLOCK}(?::{_SIXTY})?)(?:\.\d{{1,9}})?", r" \1"),
    rule(r"(?<=:\d\d)\+08:?00(?!\d)", ""),
    rule(r"(?<=:\d\d)(?:Z(?![A-Za-z])|\+00:00)", "世界时"),
    rule(rf"({_YEAR})([-/.])({_MONTH})\2({_DAY})日?", r"\1年\3月\4日"),
    rule(rf"({_YEAR})[-/]({_MONTH})(?![\d./-]|{MEASURE})", r"\1年\2月"),
    rule(rf"({_YEAR})(0[1-9]|1[0-2])([0-3]\d)(?= {_CLOCK})", r"\1年\2月\3日"),
    rule(rf"(?<![\d.:/])({_MONTH})[-/]({_DAY})(?= {_CLOCK})", r"\1月\2日"),
    rule(rf"(?<![\d./])({_MONTH})/({_DAY})日", r"\1月\2日"),
    rule(rf"(?<![\d.])({_MONTH})\.({_DAY})[-~至到]({_MONTH})\.({_DAY})日", r"\1月\2日到\3月\4日"),
    rule(
        rf"(?<![\d.])({_HOUR}):({_SIXTY})(?::({_SIXTY}))?(?!\d)(?: ?[时分](?![段间候钟别]))?",
        _clock,
    ),
    # From here on a blank matters only between two figures, or two letters.
    rule(rf"(?<=\d) +(?![\d {NUMERALS}])|(?<![\d {NUMERALS}]) +(?=\d)", ""),
    rule(rf"{_YEAR}(?=(?:[-~至到/、](?:19|20)\d\d)?年(?!一遇))", _year),
    rule(rf"(?<![\d.])\d\d(?=年{_MONTH}月)", _year),
    rule(r"(?<![\d.])0(?=\d(?:[-~至到、]\d\d?)?[月日时点])", ""),
    rule(r"(?<=\d[时点])00?分(?:00?秒)?(?!\d\d?秒)", ""),
    rule(r"(?<=\d分)00?秒", ""),
    rule(r"(?<=\d[时点])0?([1-9]分)(?!钟)", r"零\1"),
    rule(r"(?<=\d分)0([1-9]秒)", r"零\1"),
)
