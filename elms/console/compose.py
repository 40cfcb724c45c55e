"""The form for the operator's own alert, and the draft that it stands for."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

from starlette.datastructures import QueryParams

from elms.model.alert import Level, Status
from elms.model.area import Area, checked_code
from elms.model.device import Device, DeviceType
from elms.operations import actions

NOTICE = "notice"
LEVELS = (Level.RED, Level.ORANGE, Level.YELLOW, Level.BLUE, NOTICE)
STATUSES = (Status.ACTUAL, Status.EXERCISE, Status.TEST)
TYPES = (DeviceType.LED, DeviceType.SPEAKER)
MOST_HOURS = 30 * 24

_TOWNSHIP_DIGITS = 9
_TOWNSHIP_NAME = re.compile(r"(?:.{2,12}?[县区旗])?(.{1,8}?(?:镇|乡|街道|苏木))")


class InvalidForm(Exception):
    """The form cannot be sent. The argument is the word of the catalogue that says why."""


@dataclass(frozen=True)
class AlertForm:
    """The operator's own alert as it was typed, so that it can be shown again."""

    text: str = ""
    level: str = ""
    status: str = Status.ACTUAL
    areas: tuple[str, ...] = ()
    codes: str = ""
    types: tuple[str, ...] = TYPES
    hours: str = "6"

    @classmethod
    def from_form(cls, form: QueryParams) -> Self:
        single = {name: form.get(name, "") for name in ("level", "status", "codes", "hours")}
        return cls(
            text=form.get("text", "").replace("\r\n", "\n"),
            areas=tuple(form.getlist("area")),
            types=tuple(form.getlist("type")),
            **single,
        )

    def draft(self, now: float) -> actions.Draft:
        if not any(map(str.isalnum, self.text)):
            raise InvalidForm("text")
        if self.level not in LEVELS or self.status not in STATUSES:
            raise InvalidForm("level")
        if not (types := tuple(each for each in TYPES if each in self.types)):
            raise InvalidForm("types")
        draft = actions.Draft(
            text=self.text,
            area=Area(self._codes()),
            starts_at=now,
            ends_at=now + self._seconds(),
            device_types=types,
            level=Level.UNKNOWN if self.level == NOTICE else Level(self.level),
            status=Status(self.status),
        )
        return actions.notice(draft) if self.level == NOTICE else draft

    def _codes(self) -> tuple[str, ...]:
        typed = re.findall(r"[^\s,;、]+", unicodedata.normalize("NFKC", self.codes))
        try:
            codes = tuple(dict.fromkeys(map(checked_code, [*self.areas, *typed])))
        except ValueError:
            raise InvalidForm("codes") from None
        if not codes:
            raise InvalidForm("area")
        return codes

    def _seconds(self) -> float:
        try:
            hours = float(unicodedata.normalize("NFKC", self.hours))
        except ValueError:
            raise InvalidForm("hours") from None
        if not 0.1 <= hours <= MOST_HOURS:
            raise InvalidForm("hours")
        return hours * 3600


class Township(NamedTuple):
    code: str
    # Empty unless most of its devices' addresses agree on one. We hold no gazetteer.
    name: str
    devices: int


def townships(devices: Iterable[Device]) -> dict[str, Township]:
    names: dict[str, Counter[str]] = defaultdict(Counter)
    for device in devices:
        if device.type in TYPES:
            match = _TOWNSHIP_NAME.match(device.address)
            for code in {each[:_TOWNSHIP_DIGITS] for each in device.areas}:
                if len(code) == _TOWNSHIP_DIGITS and not code.endswith("000"):
                    names[code][match[1] if match else ""] += 1
    return {code: _township(code, names[code]) for code in sorted(names)}


def _township(code: str, names: Counter[str]) -> Township:
    ((name, count),) = names.most_common(1)
    return Township(code, name if 2 * count > names.total() else "", names.total())
