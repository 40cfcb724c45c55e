"""Earthquake early warning. With no registry there is no feed, and the rest serves imports."""

from gettext import gettext as _
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from elms.config.values import AnyCase, File, Integer, Number, Section, Url

# Of DB42/T 2360. Table B.5 prints keys 1 and 2 again under these, where these must be meant.
MAGNITUDE_KEY, INTENSITY_KEY = "17", "18"
Key = Annotated[str, BeforeValidator(lambda key: str(key) if type(key) is int else key)]
Transport = Literal["tcp", "tls", "ws", "wss"]


class EarlyWarningSettings(Section):
    registry: Url | None = None
    licence_file: File | None = None
    owner: str = ""
    terminal_type: str = "ELMS"
    scope: str = "EEW"
    post_as: Annotated[Literal["json", "form"], AnyCase] = "json"
    transport: Annotated[Literal["auto"] | Transport, AnyCase] = "auto"
    websocket_path: str = "/mqtt"
    ca: File | None = None
    cert_password_file: File | None = None
    reply_topic: str = "reply/{client}"
    drill_topic: str | None = None
    threshold: Number = Field(default=3, ge=1, le=12)
    advice_seconds: Integer = Field(default=20, ge=15, le=600)
    magnitude_field: Key = MAGNITUDE_KEY
    intensity_field: Key = INTENSITY_KEY

    @field_validator("reply_topic", "drill_topic")
    @classmethod
    def _one_topic(cls, topic: str) -> str:
        if not (0 < len(topic) <= 200 and topic.isprintable()) or {"+", "#"} & {*topic}:
            raise ValueError(_("must be one MQTT topic, without + or #"))
        return topic

    @field_validator("websocket_path")
    @classmethod
    def _a_path(cls, path: str) -> str:
        if not (path.startswith("/") and path.isascii() and path.isprintable()) or " " in path:
            raise ValueError(_('must be a path like "/mqtt"'))
        return path

    @model_validator(mode="after")
    def _can_register(self) -> Self:
        given = [self.registry, self.licence_file, self.owner]
        if any(given) and not all(given):
            raise ValueError(_("registering needs all of registry, licence_file and owner"))
        return self
