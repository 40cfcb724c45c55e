"""What `elms doctor` can tell of early warning without calling anybody."""

from collections.abc import Iterator
from gettext import gettext as _

from elms.operations.findings import Finding
from elms.site import Site
from elms.store import devices


def examine(site: Site) -> Iterator[Finding]:
    with site.store.reading() as db:
        count = sum(device.place is None for device in devices.every(db))
    if count:
        message = _("devices with no position get no early warning: {count}").format(count=count)
        yield Finding("earthquakes", "warning", message, _("give them lon and lat"))
