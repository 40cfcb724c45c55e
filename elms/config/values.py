"""The kinds of value that settings hold, read as people write them."""

import re
import unicodedata
from gettext import gettext as _
from pathlib import Path
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationInfo,
)

from drivers.links.address import split_host
from elms.model.area import checked_code
from elms.model.times import DailyHours


class Section(BaseModel):
    """A table of the settings file. A misspelt setting is refused, never ignored."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )


def plain(value: object) -> object:
    """Without the full-width forms and stray blanks that an input method leaves."""
    return unicodedata.normalize("NFKC", value).strip() if isinstance(value, str) else value


def _word(value: object) -> object:
    return str(plain(value)).lower() if isinstance(value, str) else value


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(_("must be a number"))
    return plain(value)


def _platform_code(value: object) -> str:
    code = f"{value:04}" if type(value) is int else str(plain(value))
    if not re.fullmatch("[0-9]{4}", code):
        raise ValueError(_('must be four digits in quotes, such as "0201"'))
    return code


def _host(value: str) -> str:
    host = str(plain(value)).strip("[]")
    if not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9A-Fa-f.]*(:[0-9A-Fa-f.]*){2,}", host):
        raise ValueError(_("must be a host name or an IP address alone, with no port"))
    return host.lower()


def checked_listen(value: str) -> str:
    if not split_host(listen := str(plain(value)))[1]:
        raise ValueError(_("the port must be 1 to 65535"))
    return listen


def _fingerprint(value: str) -> str:
    digits = re.sub(r"[\s:]", "", str(plain(value)).rpartition("=")[2]).lower()
    if not re.fullmatch("[0-9a-f]{64}", digits):
        raise ValueError(_("must be a SHA-256 fingerprint: 64 hex digits"))
    return digits


def _url(value: str) -> str:
    if not re.fullmatch(r"https?://[^\s/@]+(/[!-~]*)?", value):
        raise ValueError(_("must be an address that starts with http:// or https://"))
    return value


def _file(value: object, info: ValidationInfo) -> Path:
    text = str(value).strip() if isinstance(value, str | Path) else ""
    if not text or "\0" in text:
        raise ValueError(_("must be a path in quotes"))
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / (Path(text).expanduser() if text.startswith("~/") else text)


def _daily_hours(value: object) -> DailyHours:
    return value if isinstance(value, DailyHours) else DailyHours.parse(str(plain(value)))


def _one_or_many(value: object) -> object:
    if isinstance(value, str):
        return [value] if value.strip() else []
    return value


# For choices, in any letter case.
AnyCase = BeforeValidator(_word)
OneOrMany = BeforeValidator(_one_or_many)
Integer = Annotated[int, BeforeValidator(_number)]
Number = Annotated[float, BeforeValidator(_number)]
PlatformCode = Annotated[str, PlainValidator(_platform_code)]
AreaCode = Annotated[str, PlainValidator(lambda value: checked_code(str(plain(value))))]
Host = Annotated[str, AfterValidator(_host)]
Listen = Annotated[str, AfterValidator(checked_listen)]
Url = Annotated[str, AfterValidator(_url)]
Fingerprint = Annotated[str, AfterValidator(_fingerprint)]
# Relative to the settings file.
File = Annotated[Path, PlainValidator(_file)]
Hours = Annotated[DailyHours, PlainValidator(_daily_hours)]
