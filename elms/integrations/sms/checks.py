"""What `elms doctor` can tell of SMS without opening the modem."""

from collections.abc import Iterator
from gettext import gettext as _

from elms.operations.findings import Finding, serial_ports
from elms.site import Site
from elms.store import contacts


def examine(site: Site) -> Iterator[Finding]:
    assert site.settings.sms
    yield from serial_ports([site.settings.sms.link])
    with site.store.reading() as db:
        has_any = bool(contacts.every(db))
    if not has_any:
        yield Finding("sms", "warning", _("there is nobody to text"), "elms contact import FILE")
