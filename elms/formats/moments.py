"""Times in whichever way they were written. Beijing time, unless one says otherwise."""

import re
from datetime import UTC, datetime, timedelta
from gettext import gettext as _

from elms.formats.labels import plain
from elms.model.times import BEIJING

_ZONE = r"(?:\s*(?P<zone>Z|\+\d\d(?::?\d\d)?|-\d\d:?\d\d)(?!\d))?"
_FORMS = [
    re.compile(form + _ZONE, re.ASCII | re.IGNORECASE)
    for form in (
        r"(\d{4})(\d\d)(\d\d)(?:[T\s]*(\d\d):?(\d\d)(?::?(\d\d)(?:\.\d+|\d{3})?)?)?",
        r"(\d{4})\s*[-/.年\s]\s*(\d\d?)\s*[-/.月\s]\s*(\d\d?)(?!\d)\s*日?"
        r"(?:[T\s]*(\d\d?)[:时点](?:(\d\d?)分?(?::?(\d\d?)(?:\.\d+)?秒?)?)?)?",
    )
]
_LONGEST = 50
_LATEST = datetime(3000, 1, 1, tzinfo=UTC).timestamp()


def moment_in(text: str, hour_of_a_date: int | None = None) -> float:
    """A date alone is a time only with `hour_of_a_date`: 0 for a start, and 24 for an end."""
    try:
        return _moment(plain(text) if len(text) <= _LONGEST else "", hour_of_a_date)
    except ValueError:
        raise ValueError(_("not a date and a time")) from None


def _moment(text: str, hour_of_a_date: int | None) -> float:
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if found is None or (hour := int(found[4]) if found[4] else hour_of_a_date) is None:
        raise ValueError(text)
    year, month, day, minute, second = (int(found[n] or 0) for n in (1, 2, 3, 5, 6))
    overnight = timedelta(days=(hour, minute, second) == (24, 0, 0))
    time = f"{year:04}-{month:02}-{day:02}T{0 if overnight else hour:02}:{minute:02}:{second:02}"
    given = datetime.fromisoformat(time + (found["zone"] or "").upper())
    seconds = given.replace(tzinfo=given.tzinfo or BEIJING).timestamp() + overnight.total_seconds()
    # The years 1 and 9999 stand for "always", and would overflow as soon as a day is added.
    return min(max(seconds, 0.0), _LATEST)
