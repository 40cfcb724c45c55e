"""What `elms doctor` has found, and the checks that the core and integrations share."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from gettext import gettext as _
from pathlib import Path
from typing import Literal

from drivers.links.address import Address
from drivers.scan import stable_name

Level = Literal["ok", "warning", "fault"]


@dataclass(frozen=True)
class Finding:
    topic: str
    level: Level
    message: str
    remedy: str = ""


def serial_ports(links: Iterable[str]) -> Iterator[Finding]:
    addresses = set(map(Address.parse, links))
    well = 0
    for port in sorted(each.target for each in addresses if each.scheme == "serial"):
        if not os.access(port, os.F_OK):
            message = _("there is no port {port}").format(port=port)
            remedy = _("plug the adapter in; elms device scan lists the ports")
            yield Finding("ports", "fault", message, remedy)
        elif not os.access(port, os.R_OK | os.W_OK):
            message = _("no permission to use {port}").format(port=port)
            yield Finding("ports", "fault", message, _("add this user to the group dialout"))
        elif not Path(port).is_symlink() and (stable := stable_name(port)) != port:
            message = _("{port} may be another adapter after a restart").format(port=port)
            yield Finding("ports", "warning", message, _("write {name}").format(name=stable))
        else:
            well += 1
    if well:
        yield Finding("ports", "ok", _("serial ports that can be used: {count}").format(count=well))
