"""Every setting, with its default. Intervals are in seconds unless the name says otherwise."""

from gettext import gettext as _
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.links.address import split_host
from drivers.links.dial_in import DialInSettings
from elms.config.cluster import DatabaseUrl, this_host
from elms.config.early_warning import EarlyWarningSettings
from elms.config.feeds import CapSettings, Gbt34283Settings, Qxt433Settings
from elms.config.quick_reports import QuickReportSettings
from elms.config.seismic import SeismicSettings
from elms.config.sms import SmsSettings
from elms.config.values import (
    AnyCase,
    AreaCode,
    File,
    Fingerprint,
    Host,
    Hours,
    Integer,
    Listen,
    Number,
    OneOrMany,
    PlatformCode,
    Section,
    Url,
)
from elms.formats.qxt625.ciphers import CipherName
from elms.formats.qxt625.codes import PLATFORM_CODE
from elms.formats.qxt625.convention import Armour, Charset, KeyForm, Mode, parse_iv
from elms.integrations import TABLE
from elms.model.alert import GENERAL
from elms.model.server import Server
from tts.voices import VoiceSpec, default_voices

Auto = Literal["auto"]
# Which devices take part in a kind of drill: all that it is aimed at, those marked `test`, or none.
Scope = Annotated[Literal["all", "marked", "none"], AnyCase]
MEGABYTE = 1024 * 1024


class GatewaySettings(Section):
    code: PlatformCode
    area: AreaCode
    data: File = Field(default=Path("data"), validate_default=True)
    keep_days: Integer = Field(default=365, ge=1, le=36_500)
    database: DatabaseUrl | None = None
    database_password_file: File | None = None
    host: Host | None = None

    @property
    def server(self) -> Server | None:
        return Server(self.database, self.database_password_file) if self.database else None

    @property
    def host_name(self) -> str:
        return self.host or this_host()


class PlatformSettings(Section):
    host: Host
    port: Integer = Field(default=12_000, ge=1, le=0xFFFF)
    code: PlatformCode = PLATFORM_CODE
    ca: File | None = None
    fingerprint: Fingerprint | None = None
    server_name: Host | None = None
    cert: File | None = None
    key: File | None = None
    password_file: File | None = None
    tlcp_proxy: bool = False
    secret_file: File
    cipher: Annotated[Auto | CipherName, AnyCase] = "auto"
    mode: Annotated[Auto | Mode, AnyCase] = "auto"
    armour: Annotated[Auto | Armour, AnyCase] = "auto"
    key_form: Annotated[Auto | KeyForm, AnyCase] = "auto"
    charset: Annotated[Auto | Charset, AnyCase] = "auto"
    iv: str | None = Field(default=None, repr=False)
    strict: bool = False

    @property
    def fixed_convention(self) -> dict[str, str]:
        names = "cipher", "mode", "armour", "key_form", "charset"
        return {name: value for name in names if (value := getattr(self, name)) != "auto"}

    @field_validator("iv")
    @classmethod
    def _sixteen_bytes(cls, iv: str) -> str:
        try:
            parse_iv(iv)
        except ValueError:
            raise ValueError(_("must be 16 characters, 32 hex digits or 24 of Base64")) from None
        return iv

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if self.mode == "cbc" and not self.iv:
            raise ValueError(_('mode = "cbc" needs iv'))
        if self.tlcp_proxy:
            if not _is_loopback(self.host):
                raise ValueError(_("tlcp_proxy sends without TLS, so host must be 127.0.0.1"))
        elif not self.cert:
            raise ValueError(_("cert is missing: TMP asks for a client certificate"))
        elif not (self.ca or self.fingerprint):
            raise ValueError(_("give ca or fingerprint, so that TMP can be told from an impostor"))
        return self


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Round(Section):
    """How often a loudspeaker plays an item, and how long it then rests."""

    times: Integer = Field(ge=1, le=100)
    rest_minutes: Number = Field(ge=0, le=24 * 60)


class Rounds(Section):
    priority_2: Round = Round(times=3, rest_minutes=5)
    priority_1: Round = Round(times=2, rest_minutes=15)
    priority_0: Round = Round(times=1, rest_minutes=60)
    general: Round = Round(times=1, rest_minutes=60)

    @model_validator(mode="before")
    @classmethod
    def _over_the_defaults(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        defaults = {name: field.default.model_dump() for name, field in cls.model_fields.items()}
        return {
            name: defaults.get(name, {}) | value if isinstance(value, dict) else value
            for name, value in given.items()
        }

    def of(self, priority: int) -> Round:
        lower = {GENERAL: self.general, 0: self.priority_0, 1: self.priority_1}
        return lower.get(priority, self.priority_2)


class PlayingSettings(Section):
    code_and_polygon: Annotated[Literal["union", "intersection"], AnyCase] = "union"
    test: Scope = "all"
    exercise: Scope = "marked"
    quiet_hours: Annotated[tuple[Hours, ...], OneOrMany] = ()
    rounds: Rounds = Rounds()
    # Characters a second.
    reading_speed: Number = Field(default=5, ge=1, le=1000)
    poll: Number = Field(default=30, ge=1, le=3600)


class VoiceSettings(Section):
    engine: Annotated[str, AnyCase]
    name: str = ""
    deadline: Number | None = None
    speed: Number = 1.0

    @model_validator(mode="before")
    @classmethod
    def _engine_alone(cls, given: object) -> object:
        return {"engine": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _is_a_voice(self) -> Self:
        self.spec(Path())
        return self

    def spec(self, kokoro_folder: Path) -> VoiceSpec:
        folder = kokoro_folder if self.engine == "kokoro" else None
        return VoiceSpec(self.engine, self.name, self.deadline, folder, self.speed)


class SpeechSettings(Section):
    # Empty for the best that are installed.
    voices: Annotated[tuple[VoiceSettings, ...], OneOrMany] = ()
    kokoro_folder: File | None = None
    words: File | None = None
    cache_mb: Integer = Field(default=500, ge=1)


class AlertFileSettings(Section):
    # None for TMP's own host.
    hosts: Annotated[tuple[Host, ...], OneOrMany] | None = None
    max_mb: Number = Field(default=20, gt=0, le=500)
    max_seconds: Number = Field(default=600, gt=0, le=3600)
    timeout: Number = Field(default=30, gt=0, le=600)


class AlarmSettings(Section):
    # It often holds a token, so it is shown nowhere.
    webhook: Url | None = Field(default=None, repr=False)
    low_disk_mb: Integer = Field(default=500, ge=0)
    # Both must be reached.
    offline_percent: Number = Field(default=20, gt=0, le=100)
    offline_devices: Integer = Field(default=3, ge=1)
    undelivered_after: Number = Field(default=10, ge=1, le=3600)


class ConsoleSettings(Section):
    listen: Listen = "127.0.0.1:8625"
    # The names that browsers may call it by, besides localhost and any IP address.
    hosts: Annotated[tuple[Host, ...], OneOrMany] = ()
    cert: File | None = None
    key: File | None = None
    cert_password_file: File | None = None
    plain_http: bool = False
    idle_minutes: Number = Field(default=30, gt=0, le=7 * 24 * 60)

    @property
    def address(self) -> tuple[str, int]:
        return split_host(self.listen)

    @property
    def url(self) -> str:
        return f"{'https' if self.cert else 'http'}://{self.listen}/"

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if self.key and not self.cert:
            raise ValueError(_("key needs cert"))
        if not (self.cert or self.plain_http or _is_loopback(self.address[0])):
            raise ValueError(
                _("passwords would cross the network unencrypted: give cert, or plain_http = true")
            )
        return self


class Settings(Section):
    gateway: GatewaySettings
    platform: PlatformSettings | None = None
    cap: CapSettings = CapSettings()
    qxt433: Qxt433Settings | None = None
    gbt34283: Gbt34283Settings | None = None
    playing: PlayingSettings = PlayingSettings()
    speech: SpeechSettings = SpeechSettings()
    alert_file: AlertFileSettings = AlertFileSettings()
    alarms: AlarmSettings = AlarmSettings()
    dtu: DialInSettings | None = None
    console: ConsoleSettings | None = None
    quick_reports: QuickReportSettings = QuickReportSettings()
    sms: SmsSettings | None = None
    early_warning: EarlyWarningSettings = EarlyWarningSettings()
    seismic: SeismicSettings | None = None
    # Each driver checks its own table.
    drivers: dict[str, dict[str, Any]] = Field(default_factory=dict)
    # For an integration that has no section of its own above. It checks its own table.
    integrations: dict[str, dict[str, Any]] = Field(default_factory=dict)
    # The file that all this was read from. Not itself a setting.
    path: Path = Field(default=Path("elms.toml"), exclude=True)

    @field_validator("integrations")
    @classmethod
    def _are_known(cls, tables: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        if unknown := tables.keys() - {each.name for each in TABLE if not each.on_when}:
            raise ValueError(
                _("no integration takes [integrations.{name}]").format(name=min(unknown))
            )
        return tables

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def audio_folder(self) -> Path:
        return self.gateway.data / "audio"

    @property
    def kokoro_folder(self) -> Path:
        return self.speech.kokoro_folder or self.gateway.data / "voices" / "kokoro"

    @property
    def voices(self) -> list[VoiceSpec]:
        """The chain always ends in the one voice that needs nothing."""
        listed = [voice.spec(self.kokoro_folder) for voice in self.speech.voices]
        voices = listed or default_voices(self.kokoro_folder)
        has_last_resort = any(voice.engine == "espeak" for voice in voices)
        return voices if has_last_resort else [*voices, VoiceSpec("espeak")]

    @property
    def alert_file_hosts(self) -> tuple[str, ...]:
        if self.alert_file.hosts is not None:
            return self.alert_file.hosts
        # Behind a proxy the host is this machine, whose other services are not TMP's to call.
        return (self.platform.host,) if self.platform and not self.platform.tlcp_proxy else ()
