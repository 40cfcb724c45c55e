"""Numbered advice: 1.关好门窗 is read 第一，关好门窗."""

import re

from tts.normaliser.rules import Match

_MARKER = re.compile(
    r"(?:(?<![^\s。;:!?,，])|(?<=指南|建议|措施|如下|提示))(\d\d?)(?:[.、]|\)(?!\d))"
    r"|\((\d\d?)\)(?!\d{7})",
    re.ASCII,
)
_TIME = re.compile(r"(?:12|24|48|72)小时|\d{1,4}[年月日]")
_SENTENCE_ENDS = "\n。;"


def number_the_items(text: str) -> str:
    pieces, end = [], 0
    for marker in _markers(text):
        pieces += [text[end : marker.start()], f"，第{_number(marker)}，"]
        end = marker.end()
    return "".join([*pieces, text[end:]])


def _markers(text: str) -> list[Match]:
    """2.24小时值班 is an item and 2.5米的浪 is not: only the list around them can tell."""
    found = list(_MARKER.finditer(text))
    markers, last = [], 0
    for marker, following in zip(found, _next_plain_numbers(found), strict=True):
        number = _number(marker)
        if _runs_into_a_digit(marker):
            is_item = number == last + 1 and _fits_before(marker, following)
        else:
            is_item = number in (1, last + 1) or _starts_a_sentence(marker)
        if is_item:
            markers.append(marker)
            last = number
    return markers


def _fits_before(marker: Match, following: int | None) -> bool:
    """At either end of a list there is less to go on, so only a time is taken for an item."""
    number, is_time = _number(marker), bool(_TIME.match(marker.string, marker.end()))
    if following is None:
        return number > 1 and is_time
    return following == number + 1 and (number > 1 or is_time)


def _next_plain_numbers(found: list[Match]) -> list[int | None]:
    """For each candidate, the number of the next one that cannot be part of a figure."""
    numbers: list[int | None] = []
    following = None
    for marker in reversed(found):
        numbers.append(following)
        if not _runs_into_a_digit(marker):
            following = _number(marker)
    return numbers[::-1]


def _number(marker: Match) -> int:
    return int(marker[1] or marker[2])


def _runs_into_a_digit(marker: Match) -> bool:
    return marker[1] is not None and marker.string[marker.end() : marker.end() + 1].isdigit()


def _starts_a_sentence(marker: Match) -> bool:
    return marker.start() == 0 or marker.string[marker.start() - 1] in _SENTENCE_ENDS
