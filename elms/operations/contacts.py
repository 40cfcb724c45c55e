"""Keeping the list of those who get text messages."""

from dataclasses import dataclass
from gettext import gettext as _
from pathlib import Path

from elms.errors import ElmsError
from elms.formats.contact_list import read_contacts
from elms.model.area import overlap
from elms.model.contact import Contact, masked
from elms.site import Site
from elms.store import contacts, events


@dataclass(frozen=True)
class Changes:
    added: list[Contact]
    updated: list[Contact]
    removed: list[Contact]
    notes: list[str]


def import_file(site: Site, path: Path, actor: str, *, replace: bool, dry_run: bool) -> Changes:
    """All or nothing. A contact is known by the phone number."""
    listing = read_contacts(path)
    if not listing.contacts:
        raise ElmsError(_("{path} lists no contacts").format(path=path))
    notes = listing.notes + _doubts(listing.contacts, site.settings.gateway.area)
    with site.store.writing() as db:
        before = {contact.phone: contact for contact in contacts.every(db)}
        listed = {contact.phone for contact in listing.contacts}
        changes = Changes(
            [each for each in listing.contacts if each.phone not in before],
            [each for each in listing.contacts if before.get(each.phone, each) != each],
            [each for each in before.values() if replace and each.phone not in listed],
            notes,
        )
        if not dry_run:
            contacts.save(db, changes.added + changes.updated, [it.phone for it in changes.removed])
            kinds = {"add": changes.added, "update": changes.updated, "remove": changes.removed}
            for action, changed in kinds.items():
                for each in changed:
                    subject = masked(each.phone)
                    events.add(db, site.clock(), actor, f"{action} contact", subject, each.name)
    return changes


def remove(site: Site, phone: str, actor: str) -> None:
    with site.store.writing() as db:
        if all(contact.phone != phone for contact in contacts.every(db)):
            raise ElmsError(_("no contact has the number {phone}").format(phone=masked(phone)))
        contacts.save(db, [], [phone])
        events.add(db, site.clock(), actor, "remove contact", masked(phone))


def _doubts(listed: list[Contact], gateway_area: str) -> list[str]:
    codes, notes = dict.fromkeys(code for contact in listed for code in contact.areas), []
    if far := [code for code in codes if not overlap(code, gateway_area)]:
        note = _("these areas are outside the gateway's: {codes}")
        notes.append(note.format(codes=", ".join(far[:10])))
    if count := sum(contact.level is None for contact in listed):
        notes.append(
            _("contacts with no level, who get no weather warning: {count}").format(count=count)
        )
    return notes
