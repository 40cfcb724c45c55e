"""A message's fields, whether the sender writes them as strings or as numbers."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from gettext import gettext as _
from typing import Any

from elms.errors import ElmsError
from elms.formats.text_file import decode
from elms.model.times import BEIJING

LARGEST = 65_536
_LONGEST_TEXT = 200
# Seconds since 1970, from 2001 to 2286.
_EARLIEST, _LATEST = 1e9, 1e10


class UnreadableMessage(ElmsError):
    """The message is not as the standard has it."""


def fields_in(data: bytes) -> dict[str, Any]:
    if len(data) > LARGEST:
        raise UnreadableMessage(_("the message is longer than {most} bytes").format(most=LARGEST))
    try:
        # Numbers keep their digits: the event 20260715120000.10 is not 20260715120000.1.
        found = json.loads(decode(data), parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", None) or type(error).__name__
        raise UnreadableMessage(_("the message is not JSON: {cause}").format(cause=cause)) from None
    if not isinstance(found, dict):
        raise UnreadableMessage(_("the message is not a JSON object"))
    return found


def text(fields: Mapping[str, Any], key: str) -> str:
    value = fields.get(key)
    printable = filter(str.isprintable, value if isinstance(value, str) else "")
    return "".join(printable).strip()[:_LONGEST_TEXT]


def number(fields: Mapping[str, Any], key: str, least: float, most: float) -> float | None:
    with suppress(ValueError):
        if least <= (value := float(text(fields, key))) <= most:
            return value
    return None


def moment(fields: Mapping[str, Any], key: str) -> float | None:
    """Beijing time unless it names a zone. As a number: seconds or milliseconds since 1970."""
    for scale in 1, 1000:
        if count := number(fields, key, _EARLIEST * scale, _LATEST * scale):
            return count / scale
    found = math.nan
    with suppress(ValueError, OverflowError):
        written = datetime.fromisoformat(text(fields, key))
        found = written.replace(tzinfo=written.tzinfo or BEIJING).timestamp()
    return found if _EARLIEST <= found <= _LATEST else None
