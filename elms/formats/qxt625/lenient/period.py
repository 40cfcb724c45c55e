"""expireTime, which holds a start and an end (table 4)."""

import re
from contextlib import suppress
from gettext import gettext as _

from elms.formats.labels import is_nothing, plain
from elms.formats.moments import moment_in
from elms.formats.qxt625.codes import format_time
from elms.formats.slips import Slips
from elms.model.times import DAY, Span

_LONGEST = 200
_BETWEEN = re.compile(r"\s*[,;、~|至到]\s*")
# These also stand within a time, so each of them is tried.
_PERHAPS_BETWEEN = re.compile(r"\s*[-—–/]+\s*|\s+|(?<=^\d{14})")
# A start this soon after the sending is a start, and so it is the end that is wrong.
_SOON = 600


def period_in(sent_at: float, slips: Slips, text: str) -> Span:
    span = _span(plain(text).strip("[]()\"'"), sent_at) if len(text) <= _LONGEST else None
    if span is None:
        raise ValueError(_("not a start and a later end"))
    if "".join(text.split()) != (written := ",".join(map(format_time, span))):
        slips.read_as("expireTime", text, written)
    return span


def _span(text: str, sent_at: float) -> Span | None:
    start, end = _ends(text)
    if end is None:
        return None if start is None else (start, max(start, sent_at) + DAY)
    if start is None:
        # A lone time that has passed may as well be the start.
        return (sent_at, end) if end > sent_at + _SOON else None
    if start < end:
        return start, end
    return (end, start) if end <= sent_at < start - _SOON else None


def _ends(text: str) -> tuple[float | None, float | None]:
    """None for one that was left empty. An end that cannot be read is not guessed at."""
    parts = _BETWEEN.split(text)
    if len(parts) > 2:
        parts = [part for part in parts if part]
    if len(parts) == 2:
        start, end = _time(parts[0], 0), _time(parts[1], 24)
        return (start, end) if end is not None or is_nothing(parts[1]) else (None, None)
    for gap in _PERHAPS_BETWEEN.finditer(text):
        start, end = _time(text[: gap.start()], 0), _time(text[gap.end() :], 24)
        if start is not None and end is not None:
            return start, end
    return None, _time(text, 24)


def _time(text: str, hour_of_a_date: int) -> float | None:
    for attempt in text, "".join(text.split()):
        with suppress(ValueError):
            return moment_in(attempt, hour_of_a_date)
    return None
