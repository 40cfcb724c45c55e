"""A person whom the gateway can reach by phone."""

import re
from dataclasses import dataclass
from gettext import gettext as _

from elms.model.alert import Level


def checked_phone(text: str) -> str:
    """A mainland mobile as its 11 digits, and any other with + and its country code."""
    number = re.sub(r"[\s().-]", "", text)
    if mobile := re.fullmatch(r"(?:\+86|0086|86)?(1[3-9][0-9]{9})", number):
        return mobile[1]
    if abroad := re.fullmatch(r"(?:\+|00)(?!86)([1-9][0-9]{7,14})", number):
        return f"+{abroad[1]}"
    message = _("{number} is not a mobile number: give 11 digits, or + and a country code")
    raise ValueError(message.format(number=repr(masked(text[:40]))))


def masked(phone: str) -> str:
    """Enough to tell people apart, and not enough to call them."""
    return phone if len(phone) < 8 else f"{phone[:3]}{'*' * (len(phone) - 7)}{phone[-4:]}"


@dataclass(frozen=True, kw_only=True)
class Contact:
    phone: str
    name: str = ""
    # Empty for the gateway's whole area.
    areas: tuple[str, ...] = ()
    # The least weather warning that they get. None for none.
    level: Level | None = None
    # These three narrow the quick reports that the rules pass.
    quakes: bool = True
    magnitude: float | None = None
    within_km: float | None = None
    drills: bool = True
    alarms: bool = False
