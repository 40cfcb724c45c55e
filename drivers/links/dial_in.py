"""The settings table [dtu]: where modems and terminals dial in, and who may."""

from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from drivers.links.address import split_host
from drivers.wiring import Options

Network = Annotated[
    IPv4Network | IPv6Network, BeforeValidator(lambda text: ip_network(str(text), strict=False))
]


class DialInSettings(Options):
    listen: str
    # The networks that may call. Empty lets anybody.
    allow: tuple[Network, ...] = ()
    # Callers that have registered, and on top of those, callers that have yet to.
    max_connections: int = Field(10_000, ge=1)
    max_unregistered: int = Field(1024, ge=1)
    # Seconds that a caller has to say who it is.
    register_within: float = Field(60, gt=0)

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, listen: str) -> str:
        split_host(listen)
        return listen

    def allows(self, host: str) -> bool:
        return not self.allow or any(ip_address(host) in network for network in self.allow)
