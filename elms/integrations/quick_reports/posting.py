"""One attempt at an onward trigger. It goes to the configured address and to no other."""

from gettext import gettext as _

from elms.config.quick_reports import (
    NationalSettings,
    QuickReportSettings,
    RegionalSettings,
    Target,
)
from elms.errors import ElmsError
from elms.integrations.quick_reports.formats import triggers
from elms.integrations.quick_reports.model import Trigger
from elms.integrations.quick_reports.passwords import password_in
from elms.net import http

TIMEOUT = 10
_MOST_ANSWER = 256 * 1024


def post(trigger: Trigger, settings: QuickReportSettings, now: float) -> str:
    """What went wrong, or nothing if it was taken."""
    bus = settings.national if trigger.target is Target.NATIONAL else settings.regional
    if bus is None:
        return _("the settings have no [quick_reports.{target}]").format(target=trigger.target)
    try:
        body, headers = _request(trigger, bus, now)
        answer = http.send_blocking(http.Request(bus.url, body, headers, _MOST_ANSWER, TIMEOUT))
    except ElmsError as error:
        return str(error)
    return triggers.refusal_in(answer.body) or (
        "" if answer.is_success else f"HTTP {answer.status}"
    )


def _request(
    trigger: Trigger, bus: NationalSettings | RegionalSettings, now: float
) -> tuple[bytes, dict[str, str]]:
    report, quake = trigger.report, trigger.quake
    if isinstance(bus, NationalSettings):
        package = triggers.national(report, quake, bus.token, bus.service, bus.system)
        headers = {"Content-Type": "text/xml; charset=utf-8", "SOAPAction": f'"{bus.soap_action}"'}
        return triggers.soap_call(package, bus.namespace, bus.parameter), headers
    password = password_in(bus.password_file)
    body = triggers.regional(report, quake, bus.source, password, bus.destinations, now)
    return body, {"Content-Type": "text/xml; charset=GB2312"}
