"""What the operator reads for each of the values that `--json` gives in plain English."""

from gettext import gettext as _

from elms import language
from elms.console.words import catalogue
from elms.model.alert import GENERAL, Alert
from elms.model.device import DeviceStatus, DeviceType
from elms.operations.progress import Phase


def status(value: DeviceStatus | None) -> str:
    return {
        None: _("unknown"),
        DeviceStatus.ONLINE: _("online"),
        DeviceStatus.OFFLINE: _("offline"),
        DeviceStatus.NO_ANSWER: _("no answer"),
        DeviceStatus.FAULT: _("fault"),
        DeviceStatus.SWITCHED_OFF: _("switched off"),
        DeviceStatus.UNVERIFIED: _("unverified"),
    }[value]


def device_type(value: DeviceType) -> str:
    return {
        DeviceType.LED: _("screen"),
        DeviceType.SPEAKER: _("loudspeaker"),
        DeviceType.RELAY: _("relay"),
    }[value]


def phase(value: Phase) -> str:
    return {
        Phase.PENDING: _("pending"),
        Phase.IN_FORCE: _("in force"),
        Phase.WAITING: _("waiting"),
        Phase.NO_DEVICES: _("no devices"),
        Phase.PAUSED: _("paused"),
        Phase.REVOKED: _("revoked"),
        Phase.EXPIRED: _("expired"),
    }[value]


def level(alert: Alert) -> str:
    names = {"Red": _("red"), "Orange": _("orange"), "Yellow": _("yellow"), "Blue": _("blue")}
    drills = {"Test": _("test"), "Exercise": _("exercise"), "Draft": _("draft")}
    colour = _("notice") if alert.priority == GENERAL else names.get(alert.level)
    return " ".join(filter(None, [colour, drills.get(alert.status)])) or "-"


def action(name: str) -> str:
    """Of the audit trail, in the console's words."""
    return catalogue()["zh"].get(f"action.{name}", name) if language.is_chinese() else name
