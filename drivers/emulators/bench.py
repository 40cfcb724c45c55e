"""Putting emulators behind a link, given as a URL."""

from collections.abc import Sequence
from gettext import gettext as _
from pkgutil import resolve_name

from drivers.emulators.base import Emulator
from drivers.emulators.bus import Bus, Echo
from drivers.emulators.wires import Wire
from drivers.errors import WiringError
from drivers.links.address import Address

_WIRES = {
    "serial": "wires:PtyWire",
    "tcp": "wires:TcpWire",
    "socket": "wires:TcpWire",
    "rfc2217": "rfc2217:Rfc2217Wire",
    "dtu": "modem:ModemWire",
    "rtp": "rtp:RtpWire",
    "audio": "soundcard:AudioWire",
}


def wire_for(
    url: str, emulators: Sequence[Emulator], *, baud: int | None = None, echo: Echo = False
) -> Wire:
    """Not yet plugged in: use it with `async with`."""
    address = Address.parse(url)
    for emulator in emulators:
        if address.scheme not in emulator.schemes:
            message = _("this emulator cannot use a {scheme}:// link, only {known}")
            known = ", ".join(f"{scheme}://" for scheme in emulator.schemes)
            raise WiringError("link", message.format(scheme=address.scheme, known=known))
    wire: type[Wire] = resolve_name(f"drivers.emulators.{_WIRES[address.scheme]}")
    return wire(address, Bus(emulators, baud=baud, echo=echo))
