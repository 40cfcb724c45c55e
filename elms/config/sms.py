"""[sms]: the modem, and limits on what it is given."""

import re
from gettext import gettext as _

from pydantic import Field, field_validator

from drivers.links.address import Address
from elms.config.values import Integer, Number, Section, plain


class SmsSettings(Section):
    link: str
    centre: str | None = None
    most_parts: Integer = Field(default=6, ge=1, le=20)
    # How long an alarm must have stood, how long be gone, and the least time between two texts.
    alarm_after_minutes: Number = Field(default=1, ge=0, le=24 * 60)
    alarm_calm_minutes: Number = Field(default=30, ge=0, le=24 * 60)
    alarm_gap_minutes: Number = Field(default=10, ge=0, le=24 * 60)

    @property
    def is_wired(self) -> bool:
        return self.link.lower().startswith("serial:")

    @field_validator("link")
    @classmethod
    def _is_a_line(cls, link: str) -> str:
        from drivers.links.pool import Links

        address = Address.parse(link := str(plain(link)))
        if address.scheme not in ("serial", "rfc2217", "tcp", "socket"):
            raise ValueError(_("must be a serial://, rfc2217:// or tcp:// link"))
        Links().get(address)  # opens nothing, and refuses a wrong parameter
        return link

    @field_validator("centre")
    @classmethod
    def _is_a_number(cls, centre: str) -> str:
        if not re.fullmatch(r"\+[0-9]{5,15}", centre := re.sub(r"[\s-]", "", str(plain(centre)))):
            raise ValueError(_("must be a number with + and its country code"))
        return centre
