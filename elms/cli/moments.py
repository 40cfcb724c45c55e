"""Dates and times as people type them. One with no zone is in Beijing time."""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime
from gettext import gettext as _

import typer

from elms.model.times import BEIJING, DAY, in_beijing

_DATE = r"(\d{4})[-/.年](\d{1,2})[-/.月](\d{1,2})日?"
_TIME = r"(\d{1,2})[:时点](\d{2})分?(?::(\d{2}))?"
_YEARS = range(1971, 3000)


def moment(typed: str, now: float, option: str, *, is_end: bool = False) -> float:
    """A date alone is the start of that day, or for `is_end` its end. A time alone is today's."""
    text = unicodedata.normalize("NFKC", typed).strip()
    if re.fullmatch(_TIME, text):
        text = f"{in_beijing(now):%Y-%m-%d} {text}"
    with suppress(ValueError):
        found, is_whole_day = _parsed(text)
        if found.year in _YEARS:
            return found.timestamp() + (DAY if is_end and is_whole_day else 0)
    message = _("{text} is not a date or time like 2026-07-15 or '2026-07-15 08:30'")
    raise typer.BadParameter(message.format(text=repr(typed)), param_hint=option)


def _parsed(text: str) -> tuple[datetime, bool]:
    if match := re.fullmatch(rf"{_DATE}(?:(?:[ T]+|(?<=日)){_TIME})?", text):
        year, month, day, *time = (int(part) for part in match.groups() if part is not None)
        hour, minute, second = [*time, 0, 0, 0][:3]
        return datetime(year, month, day, hour, minute, second, tzinfo=BEIJING), not time
    found = datetime.fromisoformat(text)
    return found if found.tzinfo else found.replace(tzinfo=BEIJING), len(text) == len("20260715")
