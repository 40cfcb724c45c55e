"""One attempt at an onward trigger. It goes to the configured address and to no other."""

import http.client
from contextlib import closing
from gettext import gettext as _
from urllib.parse import urlsplit

from elms.config.quick_reports import NationalSettings, QuickReportSettings, RegionalSettings
from elms.errors import ElmsError
from elms.integrations.quick_reports.formats import triggers
from elms.integrations.quick_reports.model import Target, Trigger
from elms.integrations.quick_reports.passwords import password_in

TIMEOUT = 10
_MOST_ANSWER = 256 * 1024


def post(trigger: Trigger, settings: QuickReportSettings, now: float) -> str:
    """What went wrong, or nothing if it was taken."""
    bus = settings.national if trigger.target is Target.NATIONAL else settings.regional
    if bus is None:
        return _("the settings have no [quick_reports.{target}]").format(target=trigger.target)
    try:
        status, answer = _exchange(bus.url, *_request(trigger, bus, now))
    except ElmsError as error:
        return str(error)
    except (OSError, http.client.HTTPException, ValueError) as error:
        # The text of some errors quotes the address, which may hold a token.
        return getattr(error, "strerror", None) or type(error).__name__
    return triggers.refusal_in(answer) or ("" if 200 <= status < 300 else f"HTTP {status}")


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


def _exchange(url: str, body: bytes, headers: dict[str, str]) -> tuple[int, bytes]:
    """Not urllib, which would follow a redirect or the environment's proxy."""
    place = urlsplit(url)
    kind = http.client.HTTPSConnection if place.scheme == "https" else http.client.HTTPConnection
    path = (place.path or "/") + (f"?{place.query}" if place.query else "")
    with closing(kind(place.netloc, timeout=TIMEOUT)) as connection:
        connection.request("POST", path, body, headers)
        answer = connection.getresponse()
        return answer.status, answer.read(_MOST_ANSWER)
