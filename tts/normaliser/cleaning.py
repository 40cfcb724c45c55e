"""Drops what was never meant to be read, and leaves one form of each digit, dash and mark."""

import html
import re
import unicodedata
from functools import lru_cache

from tts.homophones import homophone, readings
from tts.normaliser.rules import Match, rule

_FORMS = {
    **dict.fromkeys("‐‑‒–—―−﹣－﹘─━⁃ーｰ", "-"),
    **dict.fromkeys("～〜∼˜⁓∽﹋﹏〰", "~"),
    **dict.fromkeys("\r\n\v\f\x85\u2028\u2029", "\n"),
    **dict.fromkeys("º˚", "°"),
    **dict.fromkeys("≥≧⩾≽", "≥"),
    **dict.fromkeys("≤≦⩽≼", "≤"),
    **dict.fromkeys("′’‘", "'"),
    **dict.fromkeys("″”“", '"'),
    **dict.fromkeys("【〔〖［", "["),
    **dict.fromkeys("】〕〗］", "]"),
    # Small Roman numerals, and the Greek and Cyrillic letters that get typed for large ones.
    **dict(
        zip("ⅰⅱⅲⅳⅴΙІΠПШ", ["I", "II", "III", "IV", "V", "I", "I", "II", "II", "III"], strict=True)
    ),
    "∶": ":",
    "∕": "/",
    "〇": "零",
    "，": "，",  # Unlike the ASCII comma, it hardly ever separates thousands.
}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_URL_CHARACTER = r"""[^\s,;()\[\]<>"'\\\x80-\U0010ffff]"""
_HOST = r"(?:[\w-]{1,63}[.@]){1,8}(?:com|cn|net|org|gov|edu|info|int|io)(?![A-Za-z])"


@lru_cache(maxsize=8192)
def _plain(character: str) -> str:
    """One character at a time: NFKC takes quadratic time over a run of combining marks."""
    if character in _FORMS:
        return _FORMS[character]
    category = unicodedata.category(character)
    if category in ("Cf", "Mn", "Me"):  # Invisible, or an ornament on the character before.
        return ""
    if category in ("Nd", "No"):
        return _plain_number(character, category)
    return "".join(map(_sayable, unicodedata.normalize("NFKC", character)))


def _plain_number(character: str, category: str) -> str:
    value, form = unicodedata.numeric(character), unicodedata.decomposition(character)
    if category == "Nd" or form.startswith(("<super>", "<sub>")):
        return f"{value:.0f}"
    if form.startswith("<fraction>"):
        return " " + unicodedata.normalize("NFKC", character).replace("⁄", "/")
    return f"，第{value:.0f}，"  # ①, ⑴, ⒈ and the like.


def _sayable(character: str) -> str:
    """Speech chips take GBK only, so a rarer character gives way to one that sounds the same."""
    if not unicodedata.name(character, "").startswith("CJK"):
        return character if character.isprintable() else " "
    sounds = readings(character)
    if sounds and character.encode("gbk", "ignore"):
        return character
    return next(filter(None, map(homophone, sounds)), " ")


def _plain_forms(text: str) -> str:
    return "".join(map(_plain, text))


def _power(match: Match) -> str:
    return f"的{_plain_forms(match[0]).replace('-', '负')}次方"


def _tag(match: Match) -> str:
    return "\n" if re.match(r"</?(br|p|div|li|tr|h\d)\b", match[0], re.IGNORECASE) else " "


RULES = (
    # Escapes that leaked from JSON and HTML, some of them twice over.
    rule(r"\\{1,4}u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16))),
    rule(r"&(?:amp;){0,3}(#?\w{2,10});", lambda match: html.unescape(f"&{match[1]};")),
    rule(f"(?<=[0-9])⁻?[{_SUPERSCRIPTS}]{{1,3}}", _power),
    rule("⁻", "-"),
    _plain_forms,
    rule(r"\\{1,4}[nr]", "\n"),
    rule(r"\\{1,4}t", " "),
    rule(r"\\{1,4}(?=[/\"'])", ""),
    # Markup. A tag starts with a letter, which 能见度<500米,风力>8级 does not.
    rule(r"<!\[CDATA\[|\]\]>|<!--[^<>]{0,500}-->", " "),
    rule(r"</?[A-Za-z][\w:]{0,20}(?: [\w:-]{1,30}=[^<>]{0,500})? ?/?>", _tag),
    rule(r"(?m)^ {0,8}(?:[-*•·]|#{1,6}) ", ""),
    rule(rf"(?i)(?:(?:https?|ftp)://|www\.){_URL_CHARACTER}*", "，"),
    rule(rf"(?i)(?<![\w.@-]){_HOST}(?:[:/?]{_URL_CHARACTER}*)?", "，"),
    rule(r"(?<=[一二九零])[○Oo]|○(?=[一二三四五六七八九])", "零"),
    rule(r"(?<=\d)一(?=\d)", "-"),  # Typed for a dash.
    rule(r"(?<=[温度至到达为~:])一(?=\d[\d.~至到一]{0,12}(?:°|度|摄氏度))", "-"),
    rule(r"(?<=[一二三四五六七八九十])(?=[1-9])", " "),  # 周一5℃ is not fifteen degrees.
    rule(r"(?<![A-Za-z\d])[Il]{1,3}V?(?=级)", lambda match: match[0].replace("l", "I")),
)
