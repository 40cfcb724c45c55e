"""The messages of the two alarms: each names its warnings, and the first few places."""

from collections.abc import Mapping, Sequence
from gettext import gettext as _

from elms.model.alert import Record
from elms.model.device import Device
from elms.reporter.outcome.observation import NO_ALERT, Findings

_MOST_PLACES, _OPENING_CHARACTERS = 3, 20
# Beyond the first few, a warning is only listed by its id.
_MOST_DESCRIBED, _MOST_LISTED = 5, 50


def undelivered(findings: Findings, records: Mapping[str, Record]) -> str | None:
    return _joined(_("{warning} has not reached {places}"), findings, records)


def stale(findings: Findings, records: Mapping[str, Record]) -> str | None:
    ended = {alert_id: them for alert_id, them in findings.items() if alert_id != NO_ALERT}
    parts = [_joined(_("{warning} may still be playing on {places}"), ended, records)]
    if boards := findings.get(NO_ALERT):
        parts.append(_("an amplifier may still be on at {places}").format(places=_places(boards)))
    return "; ".join(filter(None, parts)) or None


def _joined(
    sentence: str, findings: Mapping[str, Sequence[Device]], records: Mapping[str, Record]
) -> str | None:
    alert_ids = sorted(alert_id for alert_id, devices in findings.items() if devices)
    alert_ids.sort(key=lambda alert_id: -_priority(records.get(alert_id)))
    parts = [
        sentence.format(warning=_name(each, records.get(each)), places=_places(findings[each]))
        for each in alert_ids[:_MOST_DESCRIBED]
    ]
    if rest := alert_ids[_MOST_DESCRIBED:]:
        listed = ", ".join(rest[:_MOST_LISTED])
        parts.append(_("likewise {count} more: {ids}").format(count=len(rest), ids=listed))
    return "; ".join(parts) or None


def _priority(record: Record | None) -> int:
    return record.alert.priority if record and record.alert else 0


def _name(alert_id: str, record: Record | None) -> str:
    if record is None or record.alert is None:
        return alert_id
    text = " ".join((record.alert.screen_text or record.alert.speech_text).split())
    return f"{alert_id} ({text[:_OPENING_CHARACTERS]}{'…' * (len(text) > _OPENING_CHARACTERS)})"


def _places(devices: Sequence[Device]) -> str:
    first = sorted(devices, key=lambda each: each.id)[:_MOST_PLACES]
    named = ", ".join(f"{each.address} {each.id}".strip() for each in first)
    if more := len(devices) - len(first):
        return _("{places} and {count} more").format(places=named, count=more)
    return named
