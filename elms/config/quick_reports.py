"""[quick_reports]: where they come from, what follows from one, and where triggers go."""

from enum import StrEnum
from gettext import gettext as _
from typing import Annotated, Literal, Protocol, Self

from pydantic import BeforeValidator, Field, model_validator

from elms.config.values import (
    AnyCase,
    File,
    Host,
    Integer,
    Number,
    OneOrMany,
    Section,
    Url,
    plain,
)

INITIAL, FINAL = "P", "F"


class Target(StrEnum):
    """Where an onward trigger goes."""

    NATIONAL = "national"
    REGIONAL = "regional"


class Action(StrEnum):
    SCREENS = "screens"
    HORNS = "horns"
    SMS = "sms"
    NATIONAL = "national"
    REGIONAL = "regional"


class _Report(Protocol):
    @property
    def type(self) -> str: ...
    @property
    def magnitude(self) -> float: ...


def _report_type(value: object) -> object:
    word = str(plain(value)).upper()
    return {"INITIAL": INITIAL, "初报": INITIAL, "FINAL": FINAL, "终报": FINAL}.get(word, word)


ReportType = Annotated[Literal["P", "F"], BeforeValidator(_report_type)]
Line = Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f]+$")]
XmlName = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_.-]*$")]


class Rule(Section):
    magnitude: Number = Field(ge=0, le=10)
    within_km: Number | None = Field(default=None, gt=0)
    types: Annotated[tuple[ReportType, ...], OneOrMany] = ("P", "F")
    # None for all that is set up.
    actions: Annotated[tuple[Annotated[Action, AnyCase], ...], OneOrMany] | None = None
    # None for general information, which is below every warning.
    priority: Integer | None = Field(default=None, ge=0, le=2)

    def matches(self, report: _Report, km: float | None) -> bool:
        """A distance that is not known counts as near: a report too many is the lesser fault."""
        is_near = km is None or self.within_km is None or km <= self.within_km
        return report.type in self.types and report.magnitude >= self.magnitude and is_near

    def names(self, action: Action) -> bool:
        return self.actions is None or action in self.actions


USUAL_RULES = (
    Rule(magnitude=3, within_km=100),
    Rule(magnitude=5, within_km=300),
    Rule(magnitude=7, within_km=1000),
)


class BrokerSettings(Section):
    host: Host
    port: Integer = Field(default=61_613, ge=1, le=0xFFFF)
    queue: Line
    drill_queue: Line | None = None
    user: Line | None = None
    password_file: File | None = None
    tls: bool = False
    # None for the system's authorities.
    ca: File | None = None
    cert_password_file: File | None = None

    @property
    def queues(self) -> dict[str, bool]:
        """Each destination, and whether it carries drills."""
        named = (self.queue, False), (self.drill_queue, True)
        return {_destination(name): is_drill for name, is_drill in named if name}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.drill_queue and len(self.queues) < 2:
            raise ValueError(_("drill_queue must differ from queue"))
        if self.ca and not self.tls:
            raise ValueError(_("ca is of no use without tls = true"))
        if any(sign in name for name in self.queues for sign in "*>,"):
            raise ValueError(_("name one queue, with no *, > or comma"))
        return self


def _destination(name: str) -> str:
    return name if name.startswith(("/queue/", "/topic/")) else f"/queue/{name}"


class NationalSettings(Section):
    url: Url = Field(repr=False)
    token: Line = Field(repr=False)
    service: Line = "SVS000_004"
    system: Line = "SYS000_004"
    # These three come from the service's WSDL.
    namespace: Annotated[str, Field(pattern=r"^[A-Za-z][\w+.-]*:[\w:/.#?=&%~+-]+$")] = (
        "http://www.cn.com/msgspec"
    )
    parameter: XmlName = "in0"
    soap_action: Annotated[str, Field(pattern=r"^[!#-~]*$")] = ""


class RegionalSettings(Section):
    url: Url = Field(repr=False)
    source: Line
    password_file: File
    destinations: Annotated[tuple[Line, ...], OneOrMany] = ("DZYJ_ALLSERVICE",)


class QuickReportSettings(Section):
    # Where distances are measured to. Without it, to the nearest device.
    lon: Number | None = Field(default=None, ge=-180, le=180)
    lat: Number | None = Field(default=None, ge=-90, le=90)
    stale_minutes: Number = Field(default=60, ge=1, le=24 * 60)
    air_minutes: Number = Field(default=30, ge=1, le=24 * 60)
    # None for USUAL_RULES.
    rules: tuple[Rule, ...] | None = None
    broker: BrokerSettings | None = None
    national: NationalSettings | None = None
    regional: RegionalSettings | None = None

    @property
    def targets(self) -> list[Target]:
        return [target for target in Target if getattr(self, target)]

    @property
    def rules_in_use(self) -> tuple[Rule, ...]:
        return USUAL_RULES if self.rules is None else self.rules

    @property
    def needs_a_process(self) -> bool:
        return bool(self.broker or self.targets)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.lon is None) != (self.lat is None):
            raise ValueError(_("give both lon and lat, or neither"))
        named = {str(action) for rule in self.rules or () for action in rule.actions or ()}
        for target in Target:
            if target in named and target not in self.targets:
                message = _("a rule names {target}, but there is no [quick_reports.{target}]")
                raise ValueError(message.format(target=target))
        return self
