"""The on-site seismic alarm. Accelerations are in gal (cm/s²), and intervals in seconds."""

import re
from gettext import gettext as _
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, IPvAnyAddress, PlainValidator, model_validator

from drivers.links.address import split_host
from elms.config.values import (
    AnyCase,
    File,
    Integer,
    Number,
    OneOrMany,
    Section,
    checked_listen,
    plain,
)
from elms.model.device import Switch


def _address(value: object) -> tuple[str, int]:
    return split_host(checked_listen(str(value)))


def _relay(value: object) -> Switch:
    if not 1 <= (switch := Switch.parse(str(plain(value)))).channel <= 99:
        raise ValueError(_("a board's channels are numbered from 1 to 99 at most"))
    return switch


def _code(pattern: str, example: str) -> AfterValidator:
    def checked(value: str) -> str:
        if not re.fullmatch(pattern, code := str(plain(value)).upper()):
            raise ValueError(_('must be a SEED code such as "{example}"').format(example=example))
        return code

    return AfterValidator(checked)


Address = Annotated[tuple[str, int], PlainValidator(_address)]
Channel = Annotated[str, _code("[A-Z0-9]{3}", "HNZ")]
Relay = Annotated[Switch, PlainValidator(_relay)]


class Parameters(Section):
    """What an operator may also set while the gateway runs (6.10.1 and 6.10.2)."""

    threshold: Number = Field(default=40, ge=0.1, le=2000)
    trigger: Annotated[Literal["both", "sta/lta", "threshold"], AnyCase] = "both"
    trigger_threshold: Number = Field(default=10, ge=0.1, le=2000)
    sta: Number = Field(default=1, ge=0.1, le=10)
    lta: Number = Field(default=10, ge=1, le=120)
    ratio: Number = Field(default=4, ge=2, le=100)
    noise_floor: Number = Field(default=0.05, ge=0.0001, le=100)
    # Counts per gal. No default could be anything but a wrong threshold.
    gain: Number = Field(ge=1e-6, le=1e12)
    azimuth: Number = Field(default=0, ge=0, le=360)
    mounting: Annotated[Literal["floor", "wall"], AnyCase] = "floor"
    lon: Annotated[Number, Field(ge=-180, le=180)] | None = None
    lat: Annotated[Number, Field(ge=-90, le=90)] | None = None

    @model_validator(mode="after")
    def _can_trigger(self) -> Self:
        if self.lta <= self.sta * self.ratio:
            raise ValueError(_("lta must be more than sta times ratio, or nothing could trigger"))
        return self


class StreamSettings(Section):
    listen: Address = Field(default="127.0.0.1:18001", validate_default=True)
    # Empty for anybody who can reach the port: SeedLink has no login.
    receivers: Annotated[tuple[IPvAnyAddress, ...], OneOrMany] = ()


class FtpSettings(Section):
    listen: Address = Field(default="127.0.0.1:2121", validate_default=True)
    user: str = Field(min_length=1)
    password_file: File
    cert: File
    key: File | None = None
    cert_password_file: File | None = None
    # The first of ten, for a firewall. Without it the system picks them.
    passive_port: Annotated[Integer, Field(ge=1024, le=65_526)] | None = None


class SeismicSettings(Parameters):
    sensor: Address
    station: Annotated[str, _code(r"[A-Z0-9]{1,2}\.[A-Z0-9]{1,5}", "WH.HY001")]
    location: Annotated[str, _code("([A-Z0-9]{2})?", "00")] = ""
    channels: tuple[Channel, ...] = ("HNE", "HNN", "HNZ")
    relays: Annotated[tuple[Relay, ...], OneOrMany] = ()
    devices: Annotated[tuple[str, ...], OneOrMany] = ()
    sound_seconds: Integer = Field(default=60, ge=15, le=600)
    stale_seconds: Number = Field(default=10, ge=2, le=120)
    silent_seconds: Number = Field(default=15, ge=1, le=600)
    continuous_days: Integer = Field(default=31, ge=1, le=36_500)
    event_days: Integer = Field(default=366, ge=1, le=36_500)
    stream: StreamSettings | None = None
    ftp: FtpSettings | None = None

    @model_validator(mode="after")
    def _three_components(self) -> Self:
        if len(self.channels) != 3 or len(set(self.channels)) != 3:
            raise ValueError(_("channels must be three: east, north and up, in that order"))
        return self
