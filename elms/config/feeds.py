"""The settings of CAP messages, and of the routes by which they come."""

import re
from gettext import gettext as _
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from elms.config.values import AnyCase, File, Fingerprint, Integer, Listen, Number, Section, plain

Priority = Annotated[Integer, Field(ge=0, le=2)]


class Priorities(Section):
    red: Priority = 2
    orange: Priority = 1
    yellow: Priority = 0
    blue: Priority = 0
    unknown: Priority = 0


class CapSettings(Section):
    lifetime_hours: Number = Field(default=24, gt=0, le=24 * 31)
    priority: Priorities = Priorities()
    play_other_methods: bool = False


class Qxt433Settings(Section):
    mode: Annotated[Literal["push", "notify", "poll"], AnyCase]
    # Where the sender calls us.
    listen: Listen | None = None
    cert: File | None = None
    key: File | None = None
    caller_ca: File | None = None
    caller_fingerprint: Fingerprint | None = None
    # Where we call the sender.
    url: str | None = None
    ca: File | None = None
    client_cert: File | None = None
    client_key: File | None = None
    cert_password_file: File | None = None
    token_file: File | None = None
    poll: Number = Field(default=3, ge=0.1, le=3600)
    # As table B.1 names the two nodes. None for those of our county.
    sender: str | None = None
    receiver: str | None = None

    @field_validator("url")
    @classmethod
    def _https(cls, url: str) -> str:
        is_plain = re.fullmatch(r"https://[^/@]+(/.*)?", url) and re.fullmatch('[!"$->@-~]+', url)
        if not (is_plain and urlsplit(url).hostname and urlsplit(url).port != 0):
            raise ValueError(_("must be an address that starts with https://, with no ? or #"))
        return url.rstrip("/")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        needs = {"push": ["listen", "cert"], "notify": ["listen", "cert", "url"], "poll": ["url"]}
        for name in needs[self.mode]:
            if getattr(self, name) is None:
                raise ValueError(
                    _('mode = "{mode}" needs {name}').format(mode=self.mode, name=name)
                )
        if self.mode == "poll" and self.listen:
            raise ValueError(_('mode = "poll" opens no port: remove listen'))
        if self.listen and not (self.caller_ca or self.token_file):
            raise ValueError(_("give caller_ca or token_file, or anybody could send a warning"))
        for name, other in ("caller_fingerprint", "caller_ca"), ("client_key", "client_cert"):
            if getattr(self, name) and not getattr(self, other):
                raise ValueError(_("{name} needs {other}").format(name=name, other=other))
        return self


class Gbt34283Settings(Section):
    code: str
    folder: File
    library: File | None = None
    library_settings: File | None = None
    # Table A.1 has no ClientStyle for a screen, and leaves the list open.
    screen_style: Integer = Field(default=4, ge=0, le=999)
    status_minutes: Number = Field(default=5, gt=0, le=24 * 60)

    @field_validator("code")
    @classmethod
    def _twelve_characters(cls, code: str) -> str:
        if not re.fullmatch("[0-9A-Za-z]{4}[0-9]{8}", code := str(plain(code))):
            raise ValueError(_("must be 12 characters: maker (4), county (6) and number (2)"))
        return code

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.library) != bool(self.library_settings):
            raise ValueError(_("give both library and library_settings, or neither"))
        # Table 1. The library may well copy them into buffers of that size.
        paths = [self.folder, self.library_settings] if self.library_settings else []
        if any(len(bytes(path.absolute())) >= 200 for path in paths):
            raise ValueError(_("the library takes no path of 200 bytes or more"))
        return self
