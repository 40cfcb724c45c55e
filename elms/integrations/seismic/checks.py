"""Whether the seismic alarm could run here, and would do anything."""

from collections.abc import Iterator
from gettext import gettext as _
from importlib.util import find_spec

from elms.errors import ElmsError, needs_extra
from elms.operations.findings import Finding
from elms.site import Site


def require_extra() -> None:
    if not all(map(find_spec, ["scipy", "pymseed", "pyftpdlib"])):
        raise ElmsError(f"[seismic]: {needs_extra('seismic')}")


def examine(site: Site) -> Iterator[Finding]:
    given = site.settings.seismic
    assert given
    try:
        require_extra()
    except ElmsError as error:
        yield Finding("settings", "fault", str(error))
    if not (given.relays or given.devices):
        message = _("a seismic alarm would close no relay and sound no device")
        yield Finding("settings", "warning", message, _("give relays or devices in [seismic]"))
