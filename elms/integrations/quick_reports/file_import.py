"""A quick report for `elms alert import`, and what became of one in words."""

from collections.abc import Iterable
from gettext import gettext as _
from gettext import pgettext
from pathlib import Path

from elms.errors import ElmsError
from elms.integrations.quick_reports.formats import is_report
from elms.integrations.quick_reports.intake import take
from elms.integrations.quick_reports.model import Entry, Trigger
from elms.operations.importing import Kind
from elms.site import Site


def import_file(site: Site, data: bytes, _path: Path, actor: str, is_drill: bool) -> list[str]:
    with site.store.writing() as db:
        entry, is_new = take(db, data, is_drill, site.settings, site.clock(), actor)
    if entry.report is None:
        raise ElmsError(entry.reason)
    if not is_new:
        return [entry.report.text, _("This report was taken in before, so nothing changes.")]
    if not entry.actions:
        return [
            entry.report.text,
            _("Stored, and not aired: {reason}.").format(reason=outcome(entry)),
        ]
    lines = [entry.report.text, _("It goes to: {outputs}.").format(outputs=outcome(entry))]
    return lines + [_("Its alert is {id}.").format(id=entry.alert_id)] * entry.is_aired


def outcome(entry: Entry, triggers: Iterable[Trigger] = ()) -> str:
    names = {
        "screens": _("screens"),
        "horns": _("horns"),
        "sms": _("SMS"),
        "national": _("national trigger"),
        "regional": _("regional trigger"),
    }
    states = {
        "waiting": pgettext("trigger", "waiting"),
        "taken": _("taken"),
        "withdrawn": _("withdrawn"),
        "given-up": _("given up"),
    }
    for each in triggers:
        names[each.target] += f" ({': '.join(filter(None, [states[each.state], each.trouble]))})"
    actions = ", ".join(names[action] for action in entry.actions)
    return "; ".join(filter(None, [actions, entry.reason])) or _("no output is set up for it")


KIND = Kind(is_report, import_file)
