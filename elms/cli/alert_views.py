"""Alerts as the commands print them."""

from collections.abc import Iterable
from gettext import gettext as _

from elms.cli import words
from elms.cli.output import iso, print_table, say, shortened, when
from elms.model.alert import Alert
from elms.model.device import DeviceType
from elms.operations.overview import status_name, status_of
from elms.operations.progress import AlertHistory, Phase, Progress, Recipient


def print_alerts(listed: Iterable[Progress]) -> None:
    headings = _("Alert"), _("State"), _("Level"), _("Screens"), _("Loudspeakers"), _("Ends")
    rows = (
        [
            each.alert.id,
            words.phase(each.phase),
            words.level(each.alert),
            _share(each, DeviceType.LED),
            _share(each, DeviceType.SPEAKER),
            when(each.alert.ends_at),
            shortened(_text_of(each.alert)),
        ]
        for each in listed
    )
    print_table([*headings, _("Text")], rows)


def print_story(story: AlertHistory, recipients: list[Recipient]) -> None:
    progress, alert = story.progress, story.progress.alert
    period = f"{when(alert.starts_at)} - {when(alert.ends_at)}"
    lines = [
        (_("State"), _state(progress)),
        (_("Level"), words.level(alert)),
        (_("Priority"), str(alert.priority) if alert.priority >= 0 else ""),
        (_("From"), " ".join(filter(None, [alert.source, alert.sender]))),
        (_("Period"), " ".join([period, *_hours(alert)])),
        (_("Area"), _area(alert)),
        (_("Screens"), _share(progress, DeviceType.LED)),
        (_("Loudspeakers"), _share(progress, DeviceType.SPEAKER)),
        (_("Text"), _text_of(alert)),
        (_("Spoken"), alert.speech_text if alert.speech_text != _text_of(alert) else ""),
        *((_("Slip"), slip) for slip in alert.slips),
    ]
    print_table((_("Alert"), alert.id), (line for line in lines if line[1] not in ("", "-")))
    say()
    print_table(
        (_("Time"), _("Who"), _("What")),
        ((when(it.at), it.actor, words.action(it.action)) for it in story.events),
    )
    if recipients:
        say()
        headings = _("Device"), _("Type"), _("Address"), _("Delivered"), _("Now"), _("Timeline")
        print_table(headings, map(_recipient_row, recipients))


def as_object(progress: Progress) -> dict[str, object]:
    alert = progress.alert
    return {
        "id": alert.id,
        "revision": progress.record.revision,
        "phase": progress.phase,
        "source": alert.source,
        "sender": alert.sender,
        "status": alert.status,
        "level": alert.level,
        "priority": alert.priority,
        "title": alert.title,
        "text": _text_of(alert),
        "speech_text": alert.speech_text,
        "areas": alert.area.codes,
        "slips": alert.slips,
        "received_at": iso(progress.record.received_at),
        "starts_at": iso(alert.starts_at),
        "ends_at": iso(alert.ends_at),
        "daily_hours": _hours(alert),
        "next_at": iso(progress.next_at),
        "total": progress.total,
        "confirmed": progress.confirmed,
        "counts": {
            kind: {"total": count.total, "confirmed": count.confirmed}
            for kind, count in progress.counts.items()
        },
    }


def story_as_object(story: AlertHistory, recipients: list[Recipient]) -> dict[str, object]:
    return as_object(story.progress) | {
        "events": [
            {"at": iso(it.at), "actor": it.actor, "action": it.action} for it in story.events
        ],
        "missing": [each.device_id for each in story.missing],
        "devices": [_recipient_object(each) for each in recipients],
    }


def _recipient_object(recipient: Recipient) -> dict[str, object]:
    delivery = recipient.delivery
    return {
        "id": recipient.device_id,
        "type": recipient.type,
        "address": recipient.device and recipient.device.address,
        "status": status_name(status_of(recipient.health)),
        "tried_at": delivery and iso(delivery.tried_at),
        "confirmed_at": iso(recipient.confirmed_at),
        "plays": delivery.plays if delivery else 0,
        "played_at": delivery and iso(delivery.played_at),
        "trouble": delivery.trouble if delivery else "",
        "statuses": [
            {"at": iso(each.at), "status": status_name(each.status), "trouble": each.trouble}
            for each in recipient.statuses
        ],
    }


def _recipient_row(recipient: Recipient) -> list[str]:
    return [
        recipient.device_id,
        words.device_type(recipient.type),
        recipient.device.address if recipient.device else _("(removed)"),
        _("NO") if recipient.confirmed_at is None else _("yes"),
        words.status(status_of(recipient.health)),
        "; ".join(f"{when(at)[5:]} {what}" for at, what in _timeline(recipient)),
    ]


def _timeline(recipient: Recipient) -> list[tuple[float, str]]:
    steps = [(each.at, words.status(each.status)) for each in recipient.statuses]
    if delivery := recipient.delivery:
        if delivery.confirmed_at != delivery.tried_at:
            steps.append(
                (delivery.tried_at, ": ".join(filter(None, [_("failed"), delivery.trouble])))
            )
        if delivery.confirmed_at is not None:
            steps.append((delivery.confirmed_at, _("confirmed")))
        if delivery.played_at is not None and delivery.plays > 1:
            steps.append((delivery.played_at, _("play {number}").format(number=delivery.plays)))
    return sorted(steps, key=lambda step: step[0])


def _state(progress: Progress) -> str:
    if progress.phase is Phase.PENDING:
        return _("pending: it is stored, and plays only while the gateway runs")
    if progress.phase is Phase.WAITING and progress.next_at:
        return _("waiting until {time}").format(time=when(progress.next_at))
    if progress.phase is Phase.WAITING:
        return _("waiting: a higher priority or quiet hours hold it back until its end")
    return words.phase(progress.phase)


def _area(alert: Alert) -> str:
    area = alert.area
    shapes = len(area.polygons) + len(area.circles)
    outlines = [_("outlines: {count}").format(count=shapes)] if shapes else []
    return shortened(", ".join([*area.codes, *outlines, *area.device_ids]), 200)


def _hours(alert: Alert) -> list[str]:
    return [
        "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in (each.start, each.end))
        for each in alert.daily_hours
    ]


def _text_of(alert: Alert) -> str:
    return alert.screen_text or alert.speech_text


def _share(progress: Progress, kind: DeviceType) -> str:
    count = progress.counts.get(kind)
    return f"{count.confirmed}/{count.total}" if count else "-"
