"""Which request a packet holds, and its public part (tables 3 and 5)."""

from dataclasses import replace
from functools import partial
from gettext import gettext as _

from elms.formats.labels import plain
from elms.formats.moments import moment_in
from elms.formats.qxt625 import codes, reading
from elms.formats.qxt625.codes import Echo, InfoType, Refusal
from elms.formats.qxt625.lenient.alert import alert_in
from elms.formats.qxt625.lenient.fields import TEXTS, Fields
from elms.formats.qxt625.reading import Heartbeat, Message, Order, Publish

_KNOWN = frozenset(map(str, InfoType))
_MOST_IDS = 100


def read(header_type: str, text: str, now: float, *, is_intersection: bool = False) -> Message:
    """`now` is by TMP's clock. `is_intersection` is how codes and outlines will be combined."""
    fields = Fields(text)
    info_type = _info_type(header_type, fields)
    if codes.is_answer(info_type):
        return reading.read(header_type, text)
    request_id = fields.optional("requestId", partial(_id, fields, "requestId")) or ""
    if not request_id:
        fields.slips.missing("requestId")
    if (given_time := fields.optional("sendTime", partial(_time, fields))) is None:
        fields.slips.missing("sendTime")
    sent_at = float(int(now)) if given_time is None else given_time
    request, is_dated = (request_id, info_type, sent_at), given_time is not None
    if info_type == InfoType.HEARTBEAT:
        return Heartbeat(*request, is_dated=is_dated, slips=fields.slips.noted)
    if info_type != InfoType.PUBLISH and info_type not in codes.CONTROLS:
        raise reading.unknown_request(info_type)
    alert_id = fields.required("alertId", partial(_id, fields, "alertId"))
    if info_type == InfoType.PUBLISH:
        alert = alert_in(fields, alert_id, sent_at, is_intersection)
        alert = replace(alert, slips=fields.slips.noted)
        assumed = not fields.texts("alertStatus")
        return Publish(
            *request, alert, status_was_assumed=assumed, is_dated=is_dated, slips=alert.slips
        )
    others = _other_ids(fields, alert_id)
    control, slips = codes.CONTROLS[info_type], fields.slips.noted
    return Order(*request, control, alert_id, others, is_dated=is_dated, slips=slips)


def _info_type(in_header: str, fields: Fields) -> str:
    in_body = fields.optional("infoType", _known_type)
    names_an_alert = bool(fields.texts("alertId"))
    if in_header == InfoType.HEARTBEAT and in_body in (None, in_header) and names_an_alert:
        # The sample code of figure A.1 heads every packet so, and infoType is optional.
        if not any(map(fields.texts, TEXTS)):
            raise Refusal(Echo.INVALID, _("it names an alert, but not what to do with it"))
        fields.slips.read_as("infoType", in_header, InfoType.PUBLISH)
        return InfoType.PUBLISH
    if in_body in (None, in_header):
        return in_header
    if in_header == InfoType.HEARTBEAT or in_header not in _KNOWN:
        return in_body or in_header
    if names_an_alert and in_body != InfoType.PUBLISH and in_body not in codes.CONTROLS:
        fields.slips.read_as("infoType", in_body or "", in_header)
        return in_header
    # A publish or a revoke? Either guess could be the worst one.
    raise reading.disagreement(in_header, in_body)


def _known_type(text: str) -> str:
    if plain(text) not in _KNOWN:
        raise ValueError(_("not in table {table}").format(table="B.2"))
    return plain(text)


def _time(fields: Fields, text: str) -> float:
    moment = moment_in(text)
    if text != (written := codes.format_time(moment)):
        fields.slips.read_as("sendTime", text, written)
    return moment


def _id(fields: Fields, name: str, text: str) -> str:
    return reading.checked_id(fields.identifier(name, text))


def _other_ids(fields: Fields, first: str) -> tuple[str, ...]:
    """A revoke that is answered 0 must leave none of those that it names playing."""
    if len(texts := fields.texts("alertId")) > _MOST_IDS:
        raise Refusal(Echo.INVALID, _("it names more than {most} alerts").format(most=_MOST_IDS))
    ids = (fields.identifier("alertId", text) for text in texts)
    return tuple(each for each in ids if each != first and len(each) <= reading.LONGEST_ID)
