"""Figures and letters that name something: telephone numbers, roads, levels and pollutants."""

import re

from tts.normaliser.numbers import MEASURE, as_code, cardinal, digit_by_digit
from tts.normaliser.rules import Match, any_of, rule

_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_ROADS = {"G": "国道", "S": "省道", "X": "县道", "Y": "乡道"}
_TERMS = {
    "PM2.5": "细颗粒物",
    "PM10": "可吸入颗粒物",
    "AQI": "空气质量指数",
    "O3": "臭氧",
    "SO2": "二氧化硫",
    "NO2": "二氧化氮",
    "CO2": "二氧化碳",
    "CO": "一氧化碳",
    "H2S": "硫化氢",
    "UTC": "世界时",
    "GMT": "世界时",
    "BJT": "北京时间",
    "APP": "应用",
}
_EMERGENCY = any_of("110 119 120 122 999")
_HOTLINES = any_of("12119 12121 12122 12306 12316 12320 12328 12345 12350 12379 12395 95598 96121")
_BEFORE_A_CODE = any_of("电话 热线 专线 拨打 致电 手机 传真 号码 编号 代码 编码 邮编")
_BEFORE_AN_EMERGENCY = any_of("报警 火警 急救 联系 呼叫 求助")
_AFTER_A_CODE = any_of("电话 热线 专线 报警 急救 火警 救护 指挥中心")
_START = r"(?<![\w.])"
_END = rf"(?!\d|\.\d|(?:[-~]\d{{1,16}})? ?{MEASURE})"
_CODE = r"\d{3,20}(?:-\d{1,8}){0,3}"
_LEVEL = any_of(_ROMAN)


def _dialled(match: Match) -> str:
    """A pause between the groups, to give time to take them down."""
    return as_code(re.sub(r"(?<=\d)[-)/ ]+(?=\d)", "，", match[0]))


def _mobile(match: Match) -> str:
    return as_code("，".join(match.groups()))


def _road(match: Match) -> str:
    kind = _ROADS[match[1]]
    around = match.string[max(0, match.start() - 2) : match.end() + 2]
    return as_code(match[2]) if kind in around else kind + as_code(match[2])


def _distance_mark(match: Match) -> str:
    metres = int(match[2] or 0)
    return f" {match[1]}公里" + (f"加{metres}米" if metres else "")


def _level(match: Match) -> str:
    return cardinal(_ROMAN.index(match[0]) + 1)


RULES = (
    rule(r"(?<=颗粒物) ?\(PM ?(?:2\.5|10)\)|(?<=质量指数) ?\(AQI\)", ""),
    rule(r"(?i)(?<![a-z])PM (?=2\.5|10)", "PM"),
    rule(rf"(?i)(?<![a-z]){any_of(_TERMS)}(?![a-z\d])", lambda match: _TERMS[match[0].upper()]),
    # Telephone numbers: by their shape, by the words around them, and the well-known ones.
    rule(rf"(?:\+86[- ]?|{_START})(1[3-9]\d)[- ]?(\d{{4}})[- ]?(\d{{4}}){_END}", _mobile),
    rule(rf"{_START}0\d{{2,3}}(?:\) ?|-{{1,2}}| )\d{{3,4}}[- ]?\d{{4}}{_END}", _dialled),
    rule(rf"{_START}[48]00-\d{{3,4}}-\d{{3,4}}{_END}", _dialled),
    rule(rf"(?:(?<=[拨打])|(?<=致电)){_EMERGENCY}(?![\d次]|\.\d)", _dialled),
    rule(rf"{_BEFORE_AN_EMERGENCY}:?{_EMERGENCY}{_END}", _dialled),
    rule(
        rf'{_BEFORE_A_CODE}[是为: "(]{{0,4}}{_CODE}(?:[、/或和 ]者?{_CODE}){{0,9}}{_END}', _dialled
    ),
    rule(rf'(?<=[零幺二九])(?:"?[、/或和]者?"?{_EMERGENCY}){{1,4}}{_END}', _dialled),
    rule(rf'{_START}{_CODE}(?:[、/或]{_CODE}){{0,4}}(?="? ?{_AFTER_A_CODE})', _dialled),
    rule(rf"(?<=[零幺一二三四五六七八九]转)\d{{3,5}}{_END}", _dialled),  # An extension.
    rule(rf"{_START}{_HOTLINES}{_END}", _dialled),
    # Roads (GB/T 917) and their distance marks. G1234次 is a train.
    rule(r"(?<![A-Za-z])K(\d{1,4})(?: ?\+ ?(\d{1,3})[m米]?)?(?![\d次.])", _distance_mark),
    rule(r"(?<![A-Za-z])([GSXY])(\d{3})(?![\d次°]|\.\d)", _road),
    rule(r"(?<!\w)([GSDCZTK])(\d{1,4})(?![\d°]|\.\d)", lambda m: m[1] + as_code(m[2])),
    rule(rf"{_START}[1-3]\d\d(?=[国省县]道)", _dialled),
    rule(rf"(?<=[国省县]道)\d{{3}}{_END}", _dialled),
    # A typhoon's number is its year and its place in that year.
    rule(rf"{_START}\d{{4}}(?=号(?:超?强?台风|强?热带))", lambda match: digit_by_digit(match[0])),
    rule(r"(?<=台风)\d{4}(?=号)", lambda match: digit_by_digit(match[0])),
    rule(r"(?<![A-Za-z])M[SsLlWwb]? ?(\d\.\d)(?!\d) ?级?", r"\1级"),
    rule(
        rf"(?<![A-Za-z]){_LEVEL}(?= ?(?:[-~至到、或/] ?{_LEVEL} ?){{0,3}}[级度类型号区期])", _level
    ),
    rule(r"(?<![A-Za-z])(?:VI{1,3}|I[VX]|II{1,2})(?![A-Za-z])", _level),
    rule(r"(?:(?<=等级[为:])|(?<=级别[为:])|(?<=烈度[为:]))[IVX](?![A-Za-z])", _level),
)
