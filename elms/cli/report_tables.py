"""A report as sheets for people, and as JSON for programs."""

from collections.abc import Iterator
from gettext import gettext as _

from elms.cli import alert_views, words
from elms.cli.output import iso, when
from elms.operations.reports import Availability, Line, Report

Rows = Iterator[list[object]]
_STATES = "online", "unverified", "down", "unwatched"


def as_sheets(report: Report) -> dict[str, Rows]:
    return {
        "deliveries": _deliveries(report),
        "alerts": _alerts(report),
        "availability": _availability(report),
    }


def as_object(report: Report) -> dict[str, object]:
    return {
        "alerts": [alert_views.as_object(each) for each in report.alerts],
        "deliveries": [_line_object(each) for each in report.deliveries],
        "availability": [_availability_object(each) for each in report.availability],
    }


def _deliveries(report: Report) -> Rows:
    yield [
        *(_("Alert"), _("Level"), _("Received"), _("Device"), _("Type"), _("Area"), _("Address")),
        *(_("Delivered"), _("Confirmed at"), _("Seconds taken"), _("Plays"), _("Trouble")),
    ]
    for line in report.deliveries:
        alert, device, delivery = line.progress.alert, line.device, line.delivery
        yield [
            *(alert.id, words.level(alert), when(line.progress.record.received_at)),
            *(line.device_id, words.device_type(line.type)),
            *((";".join(device.areas), device.address) if device else (None, _("(removed)"))),
            _("NO") if line.confirmed_at is None else _("yes"),
            *(when(line.confirmed_at), _seconds_taken(line)),
            *((delivery.plays or None, delivery.trouble) if delivery else (None, None)),
        ]


def _alerts(report: Report) -> Rows:
    yield [
        *(_("Alert"), _("From"), _("Level"), _("Received"), _("Starts"), _("Ends"), _("State")),
        *(_("Devices"), _("Confirmed"), _("Text")),
    ]
    for each in report.alerts:
        alert = each.alert
        yield [
            *(alert.id, alert.sender or alert.source, words.level(alert)),
            *map(when, (each.record.received_at, alert.starts_at, alert.ends_at)),
            *(words.phase(each.phase), each.total, each.confirmed),
            alert.screen_text or alert.speech_text,
        ]


def _availability(report: Report) -> Rows:
    yield [
        *(_("Device"), _("Type"), _("Area"), _("Address"), _("Online, % of the time watched")),
        *(_("Outages"), _("Hours online"), _("Hours unverified"), _("Hours down")),
        _("Hours not watched"),
    ]
    for each in report.availability:
        device = each.device
        yield [
            *(device.id, words.device_type(device.type), ";".join(device.areas), device.address),
            *(each.percent, each.outages),
            *(round(getattr(each, state) / 3600, 2) for state in _STATES),
        ]


def _line_object(line: Line) -> dict[str, object]:
    return {
        "alert": line.progress.alert.id,
        "device": line.device_id,
        "type": line.type,
        "confirmed_at": iso(line.confirmed_at),
        "seconds": _seconds_taken(line),
        "plays": line.delivery.plays if line.delivery else 0,
        "trouble": line.delivery.trouble if line.delivery else "",
    }


def _availability_object(each: Availability) -> dict[str, object]:
    seconds = {f"{state}_seconds": round(getattr(each, state)) for state in _STATES}
    return {"device": each.device.id, "percent": each.percent, "outages": each.outages, **seconds}


def _seconds_taken(line: Line) -> float | None:
    """From its arrival, or from its start if it came ahead of that."""
    if line.confirmed_at is None:
        return None
    received_at, starts_at = line.progress.record.received_at, line.progress.alert.starts_at
    due_at = max(received_at, starts_at) if starts_at <= line.confirmed_at else received_at
    return round(line.confirmed_at - due_at, 1)
