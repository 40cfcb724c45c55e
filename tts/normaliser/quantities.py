"""Units, signs, ranges and comparisons: everything around a figure that changes its meaning."""

import re

from tts.normaliser.numbers import MEASURE
from tts.normaliser.rules import HANZI, NUMBER, NUMERALS, Match, any_of, rule

_UNITS = {
    "mm": "毫米",
    "cm": "厘米",
    "km": "公里",
    "m2": "平方米",
    "km2": "平方公里",
    "hm2": "公顷",
    "m3": "立方米",
    "kmh": "公里每小时",
    "kph": "公里每小时",
    "kt": "节",
    "nmi": "海里",
    "pa": "帕",
    "hpa": "百帕",
    "kpa": "千帕",
    "mpa": "兆帕",
    "mb": "毫巴",
    "μg": "微克",
    "ug": "微克",
    "mg": "毫克",
    "kg": "千克",
    "ml": "毫升",
    "μm": "微米",
    "min": "分钟",
    "hr": "小时",
    "db": "分贝",
    "dbz": "分贝",
    "kv": "千伏",
    "kw": "千瓦",
    "hz": "赫兹",
    "khz": "千赫",
    "mhz": "兆赫",
    "°c": "摄氏度",
    "°f": "华氏度",
}
# Units only next to a figure or a stroke, and only in this case: 5G is not five grams.
_LETTER_UNITS = {
    "m": "米",
    "M": "米",
    "s": "秒",
    "S": "秒",
    "h": "小时",
    "H": "小时",
    "d": "天",
    "g": "克",
    "t": "吨",
    "L": "升",
    "V": "伏",
}
_COMPASS = {"N": "北纬", "S": "南纬", "E": "东经", "W": "西经"}
_COMPARISONS = {
    "≥": "大于等于",
    ">=": "大于等于",
    "≤": "小于等于",
    "<=": "小于等于",
    "≈": "约",
    "≠": "不等于",
    "±": "正负",
}
_PARTS = {"%": "百分之", "‰": "千分之"}
_PER = any_of("秒 分 时 小时 天 日 月 年 米 公里 平方 立方 升 亩 公顷 人 次 千克")
_DEGREES = r"(?:摄氏度|华氏度|度)"
_ANGLE = rf"{NUMBER}°(?:{NUMBER}'(?:{NUMBER}(?:\"|''))?)?"
# What the first half of a range can end with.
_RANGE_FROM = (
    rf"(?:(?<=[\d%‰级年月日号时点分秒天米里帕克吨倍成人次夜晚晨午间后{NUMERALS}])|(?<=[\d氏]度))"
)
_LARGEST_DENOMINATOR = 10  # 7/15 is more likely a date.
# No weather has ten thousand of these.
_SMALL_MEASURE = re.compile(
    r"(?i)(?:[-~至到][\d,]{1,16})?(?:[毫厘]米|[mc]m|级|度|°|%|百帕|hpa|微克)"
)
_LIST_AHEAD = re.compile(r"(?:分别|依次)[^\d，。,;]{0,4}\Z")


def _thousands(match: Match) -> str:
    """1,200米 is one figure, and 50,100毫米 is two."""
    text, joined = match.string, re.sub("[, ]", "", match[0])
    too_large = len(joined) > len("1200") and _SMALL_MEASURE.match(text, match.end())
    is_list = too_large or _LIST_AHEAD.search(text, max(match.start() - 6, 0), match.start())
    # No figure in a list begins with a zero.
    return match[0] if is_list and not re.search("[, ]0", match[0]) else joined


def _coordinate(match: Match) -> str:
    return _COMPASS[match["side"]] + match["angle"]


def _temperature(sign: str | None, figure: str) -> str:
    return {"-": "零下", "+": "零上"}.get(sign or "", "") + figure if float(figure) else figure


def _temperature_span(match: Match) -> str:
    sign, first, unit, link, second_sign, second = match.groups()
    if link == "-" and second_sign == "-" and not sign and 0 < float(first) < float(second):
        second_sign = None  # 降温8--10℃: a long dash, typed as two.
    if sign == "-" and not second_sign:
        second_sign = "+"  # Or 零下 would be heard to cover both.
    return f"{_temperature(sign, first)}{unit or ''}到{_temperature(second_sign, second)}"


def _force_pair(match: Match) -> str:
    """4、5级 is force 4 to 5."""
    return f"{match[1]}到{match[2]}" if int(match[2]) == int(match[1]) + 1 else match[0]


def _fraction(match: Match) -> str:
    is_fraction = 0 < int(match[1]) < int(match[2]) <= _LARGEST_DENOMINATOR
    return f"{match[2]}分之{match[1]}" if is_fraction else match[0]


_FIGURES = (
    rule(r"(?<![\d.,])[1-9]\d{0,2}(?:,\d{3}){1,4}(?!,?\d)", _thousands),
    rule(rf"(?<![\d.])(?<!\d )[1-9]\d{{0,2}}(?: \d{{3}}){{1,4}}(?={MEASURE})", _thousands),
    rule(r"(?<![^\s~(<>≥≤达为约于至到])\.(?=\d)", "0."),
    rule(r"(?<=\d)，(?=000(?!\d))", ""),
    rule(r"(?<![\d-])\d{1,8}(?:-\d{1,8}){2,5}(?![\d°度])", lambda m: m[0].replace("-", "杠")),
    rule(r"(?<![\d.、])(\d\d?)、(\d\d?)(?=级)", _force_pair),
    rule(r"(?<![\d./])(\d)/(\d\d?)(?![\d/级]|\.\d)", _fraction),
    rule(r" ?([-~]) ?", r"\1"),
)

_COORDINATES = (
    rule(rf"(?P<angle>{_ANGLE}(?:[-~]{_ANGLE})?) ?(?P<side>[NSEW])(?![A-Za-z])", _coordinate),
    rule(rf"(?P<angle>{NUMBER}[-~])(?P<side>北纬|南纬|东经|西经)", r"\g<side>\g<angle>"),
    rule(rf"(?<![A-Za-z])(?P<side>[NSEW])(?P<angle>{_ANGLE})", _coordinate),
    rule(r"(?<![\w.])(\d{1,3}\.\d{1,8})([NEW])(?![A-Za-z])", lambda m: f"{_COMPASS[m[2]]}{m[1]}°"),
    rule(r"(北纬|南纬|东经|西经):?\1", r"\1"),
    rule(rf"°({NUMBER})'({NUMBER})(?:\"|'')", r"°\1分\2秒"),
    rule(rf"°({NUMBER})'", r"°\1分"),
)

_UNIT_NAMES = (
    rule(r"(?<=\d)(?:° |[o度])?C(?![A-Za-z\d])", "°C"),
    rule(r"(?<=[a-z])[· ]([a-z]{1,3})-([123])(?!\d)", lambda m: f"/{m[1]}{m[2].strip('1')}"),
    rule(r"(?<=m)\^(?=[23])", ""),
    rule(r"(?i)(?<![a-z])(k?m)([23])(?=\d)", r"\1 \2"),  # 50m24小时 has no square metres.
    rule(rf"(?i)(?<![a-z]){any_of(_UNITS)}(?![a-z])", lambda match: _UNITS[match[0].lower()]),
    rule(
        rf"(?:(?<=[\d/万亿余多])|(?<![A-Za-z])(?=./)){any_of(_LETTER_UNITS)}(?![A-Za-z])",
        lambda match: _LETTER_UNITS[match[0]],
    ),
    rule("°", "度"),
    rule(rf"(?<=[米里克吨升次人元帕度方])/(?=\d{{0,2}}{_PER})", "每"),
)

_SIGNS = (
    rule(any_of(_COMPARISONS), lambda match: _COMPARISONS[match[0]]),
    rule(rf"{_RANGE_FROM}(?:->|→)(?=[-\d])", "到"),
    rule("->|→", "转"),
    rule(r"(?<!<)<(?=[-\d零])|(?<=\d)<", "小于"),
    rule(r"(?<!>)>(?=[-\d零])|(?<=\d)>", "大于"),
    rule(r"(?:(?<=[经纬]度)|(?<=[经纬]度[:为]))-(?=\d)", "负"),
    rule(r"(?<=零下)-(?=\d)", ""),
    rule(
        rf"(?<=[{HANZI}])(?<![度到至])--(?=[\d.]{{1,16}}{_DEGREES})", "，"
    ),  # A long dash, not a minus.
    rule(
        rf"([-+])?({NUMBER})({_DEGREES})?(~{{1,3}}|[-到至])([-+])?({NUMBER})(?={_DEGREES})",
        _temperature_span,
    ),
    rule(
        rf"(?<!\d)([-+])({NUMBER})(?=(?:[、和或]-?{NUMBER}){{0,9}}{_DEGREES})",
        lambda m: _temperature(m[1], m[2]),
    ),
    rule(rf"(?<!\d)(-{NUMBER})--(?=\d)", r"\1到-"),
)

_RANGES = (
    rule(r"~{1,3}-(?=\d)", "到-"),
    rule(
        rf"{_RANGE_FROM}[-~]{{1,3}}(?=[\d今明后次翌当下中傍夜凌早上晚周北南东西{NUMERALS}])", "到"
    ),
    rule(rf"(?<=[{HANZI})])~(?=\d{{1,2}}[月日时点]|[{HANZI}])|(?<=\))[-~](?=\d)", "到"),
    rule(r"(?<![\w-])-(?=\d)(?![\d.到]{1,16}(?:[年月日时点级号]|小时))", "负"),
    rule(rf"({NUMBER}(?:[到至]{NUMBER})?)([%‰])", lambda match: _PARTS[match[2]] + match[1]),
    rule(r"(?<=[\d级米度])\+(?![\dA-Za-z])(?=[的，。,;)\n]|\Z)", "以上"),
    rule(r"(?<=\d):(?=\d)", "比"),
    rule(r"(?<=[\d米])[*xX×](?=\d)", "乘"),
    rule(r"(?<=\d)#", "号"),
)

RULES = (*_FIGURES, *_COORDINATES, *_UNIT_NAMES, *_SIGNS, *_RANGES)
