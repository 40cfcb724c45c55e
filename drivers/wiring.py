"""What a driver is told about its device, and how the options in it are checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from gettext import gettext as _
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from drivers.errors import WiringError
from drivers.links.address import Address


@dataclass(frozen=True)
class Wiring:
    name: str
    address: Address
    unit: int | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    # The table [drivers.NAME] of the settings file, and the folder its paths start from.
    settings: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = Path()

    def unit_in(self, units: range, default: int) -> int:
        unit = default if self.unit is None else self.unit
        if unit not in units:
            message = _("{unit} is not a unit of this driver, which takes {first} to {last}")
            raise WiringError("unit", message.format(unit=unit, first=units[0], last=units[-1]))
        return unit


class Options(BaseModel):
    """Base of every set of options. A misspelt one is refused, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, given: Mapping[str, Any], column: str = "options") -> Self:
        try:
            return cls.model_validate(dict(given))
        except ValidationError as error:
            problems = [cls._explain(problem) for problem in error.errors()]
            raise WiringError(column, "; ".join(problems)) from None

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        name = ".".join(map(str, problem["loc"]))
        if problem["type"] == "extra_forbidden":
            known = ", ".join(cls.model_fields) if len(problem["loc"]) == 1 else ""
            hint = _(" (known: {known})").format(known=known) if known else ""
            return _("unknown option {name}").format(name=name) + hint
        if problem["type"] == "missing":
            return _("{name} is required").format(name=name)
        reason = str(problem["msg"]).removeprefix("Value error, ")
        return f"{name}={problem['input']}: {reason}" if name else reason
