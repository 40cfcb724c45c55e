"""Figures, once every other stage has said what it means by them."""

import re

import cn2an

from tts.normaliser.rules import Match, any_of, rule

# After these a 2 is 两. After 级, 日, 月, 时 and 度 it is 二.
_COUNTED = any_of(
    "个 天 周 年 小时 分钟 秒钟 点 米 毫米 厘米 公里 千米 海里 平方 立方 公顷 亩 吨 千克 公斤 "
    "人 名 户 次 处 座 条 辆 艘 间 倍 成 种 起 场 轮 千 万 亿"
)
_MEASURED = any_of("级 日 月 时 分 秒 度 摄氏度 百帕 微克 毫克 元 头 只 件 余 多 以上 以下 左右")
# What follows an amount, and never a code.
MEASURE = rf"(?:(?!人[员工]){_COUNTED}|{_MEASURED}|[%°]|[kcm]?m|hPa)"

_LONGEST_AMOUNT = 12  # Digits.
_LONGEST_BARE_AMOUNT = 6
_DIGITS = str.maketrans("0123456789", "零一二三四五六七八九")
_IS_MEASURED = re.compile(rf"(?:到[\d.]{{1,16}})?{MEASURE}")


def digit_by_digit(digits: str) -> str:
    return digits.translate(_DIGITS)


def as_code(digits: str) -> str:
    """With 幺 for 1, since 一 and 七 are easily confused."""
    return digit_by_digit(digits).replace("一", "幺")


def cardinal(number: int) -> str:
    return re.sub("^二(?=[千万亿])", "两", cn2an.an2cn(number))


def _figure(match: Match) -> str:
    whole, *decimals = match[0].split(".")
    is_amount = decimals or _IS_MEASURED.match(match.string, match.end())
    longest = _LONGEST_AMOUNT if is_amount else _LONGEST_BARE_AMOUNT
    is_code = len(whole) > longest or (whole.startswith("0") and not is_amount)
    reading = as_code(whole) if is_code else cardinal(int(whole))
    return "点".join([reading, *map(digit_by_digit, decimals)])


RULES = (
    rule(rf"(?<![\d.第])2(?=(?:到\d)?{_COUNTED})", "两"),
    rule(r"\d+(?:\.\d+)*", _figure),
)
