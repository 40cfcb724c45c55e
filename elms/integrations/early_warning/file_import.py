"""An earthquake early warning from a file. Nothing is sent to its centre in reply."""

from collections.abc import Iterator
from gettext import gettext as _
from pathlib import Path

from elms.errors import ElmsError
from elms.formats.text_file import decode
from elms.integrations.early_warning.intake import EarlyWarningIntake, Outcome, Verdict
from elms.integrations.early_warning.model import EarlyWarningReport
from elms.model.countdown import level_of
from elms.operations.importing import Kind
from elms.site import Site

# A clock that is so far behind cannot be counted by.
_MOST_AHEAD = 60.0
_MOST_LISTED = 10


def claims(data: bytes) -> bool:
    """No other message that we take is JSON."""
    try:
        return decode(data).lstrip().startswith(("{", "["))
    except UnicodeDecodeError:
        return data.lstrip().startswith(b"{")


def import_file(site: Site, data: bytes, _path: Path, actor: str, is_drill: bool) -> list[str]:
    intake = EarlyWarningIntake(site.settings, actor)
    message = intake.read(data)
    if (
        isinstance(message, EarlyWarningReport)
        and message.estimate.origin > site.clock() + _MOST_AHEAD
    ):
        raise ElmsError(_("the origin time is in the future: check it, and this machine's clock"))
    with site.store.writing() as db:
        outcome = intake.take(db, message, is_drill, now := site.clock())
    return [_verdict(outcome), *_details(outcome, now)]


def _verdict(outcome: Outcome) -> str:
    words = {
        Verdict.WARNED: _("Early warning {id}. Devices warned: {count}."),
        Verdict.CANCELLED: _("Cancelled {id}."),
        Verdict.REPEATED: _("A late or repeated message about {id} changes nothing."),
        Verdict.REVOKED: _("{id} has been revoked here, and stays so."),
        Verdict.STALE: _("{id} is stale, and raises no alarm: the shaking has passed."),
        Verdict.WEAK: _("{id} reaches the threshold at no device that would play it."),
    }
    return words[outcome.verdict].format(id=outcome.series.id, count=len(outcome.warned))


def _details(outcome: Outcome, now: float) -> Iterator[str]:
    line = _("  {device}: {km:.1f} km, intensity {intensity:.1f} ({level}), {left:.1f} s left")
    found = sorted((shaking, device.id) for device, shaking in outcome.warned)
    nearest = [(outcome.nearest, _("the nearest device"))] if outcome.nearest else []
    for (km, intensity, arrives_at), device in found[:_MOST_LISTED] or nearest:
        level, left = level_of(intensity).lower(), max(arrives_at - now, 0)
        yield line.format(device=device, km=km, intensity=intensity, level=level, left=left)
    if len(found) > _MOST_LISTED:
        yield _("  and {count} further away").format(count=len(found) - _MOST_LISTED)
    if outcome.closed:
        yield _("Lift relays latched: {count}. See elms relay list.").format(
            count=len(outcome.closed)
        )


KIND = Kind(claims, import_file)
