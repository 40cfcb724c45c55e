"""Where a device is, written as a URL."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from gettext import gettext as _
from typing import Self
from urllib.parse import quote, unquote, urlencode

from drivers.errors import WiringError

_URL = re.compile(r"([A-Za-z][A-Za-z0-9-]*)://([^?]+)(?:\?(.*))?")
_HOST_AND_PORT = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]{1,253}))(?::([0-9]{1,5}))?/?", re.A)


@dataclass(frozen=True)
class Address:
    """Two addresses are equal when they name the same wire, whatever their parameters."""

    scheme: str
    target: str
    parameters: Mapping[str, str] = field(default_factory=dict, compare=False)

    @classmethod
    def parse(cls, url: str) -> Self:
        match = _URL.fullmatch(url.strip())
        if not match:
            message = _("{url} is not a link, such as serial:///dev/ttyUSB0 or tcp://HOST:PORT")
            raise WiringError("link", message.format(url=repr(url)))
        scheme, target, query = match.groups("")
        pairs = [pair.partition("=") for pair in query.split("&") if pair]
        parameters = {name.strip().lower(): unquote(value.strip()) for name, _is, value in pairs}
        if len(parameters) < len(pairs):
            raise WiringError("link", _("{url} gives a parameter twice").format(url=repr(url)))
        return cls(scheme.lower(), unquote(target.strip()), parameters)

    def host_and_port(self, default_port: int | None = None) -> tuple[str, int]:
        try:
            return split_host(self.target, default_port)
        except ValueError as error:
            raise WiringError("link", str(error)) from None

    @property
    def url(self) -> str:
        """With its parameters, as `parse` reads it."""
        query = urlencode(self.parameters, safe=":", quote_via=quote)
        target = self.target.replace("%", "%25").replace("?", "%3F")
        return f"{self.scheme}://{target}?{query}".removesuffix("?")

    def __str__(self) -> str:
        return f"{self.scheme}://{self.target}"


def split_host(text: str, default_port: int | None = None) -> tuple[str, int]:
    """Read `HOST:PORT`, with an IPv6 address in square brackets."""
    if match := _HOST_AND_PORT.fullmatch(text):
        port = int(match[3]) if match[3] else default_port
        if port is not None and port <= 0xFFFF:
            return match[1] or match[2], port
    raise ValueError(_("{text} is not HOST:PORT").format(text=repr(text)))
