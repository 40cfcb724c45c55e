"""An alert as a row. Nothing is written that could not be read back and played."""

from collections.abc import Callable
from dataclasses import replace
from gettext import gettext as _
from typing import Any, TypeVar

from pydantic import TypeAdapter
from sqlalchemy import Row

from elms.model.alert import Alert, Record, State
from elms.model.area import Area
from elms.store.unreadable import ERRORS, NotStorable, moment, number, number_or_none, text

T = TypeVar("T")

_JSON = TypeAdapter(Alert)
_MINUTES_IN_A_DAY = 24 * 60


class Bodies:
    """The open alerts as last decoded, since each plan and each publish at the limit reads all."""

    def __init__(self) -> None:
        self._alerts: dict[str, Alert] = {}

    def alert_in(self, body: str) -> Alert:
        return self._alerts.get(body) or alert_in(body)

    def remember(self, rows: list[Row[Any]], records: list[Record]) -> None:
        pairs = zip(rows, records, strict=True)
        self._alerts = {row.alert: it.alert for row, it in pairs if it.alert and not it.fault}


def alert_in(body: str) -> Alert:
    alert = _JSON.validate_json(body)
    moment(alert.starts_at)
    moment(alert.ends_at)
    for hours in alert.daily_hours:
        if not (0 <= hours.start <= _MINUTES_IN_A_DAY and 0 <= hours.end <= _MINUTES_IN_A_DAY):
            raise ValueError(str(hours))
    if not (alert.id and alert.source) or "\0" in alert.id + alert.source:
        raise ValueError(_("it needs an id and a source"))
    return alert


def body_of(alert: Alert) -> str:
    """Raises NotStorable."""
    return _written(alert)[0]


def admitted(alert: Alert) -> tuple[Alert, tuple[str, ...]]:
    """The alert as it will be read back, and the slips that its outlines added to it.

    Raises NotStorable.
    """
    try:
        area, slips = fitted(alert.area)
    except ERRORS as error:
        raise NotStorable(alert.id, error) from None
    if slips:
        alert = replace(alert, area=area, slips=tuple(dict.fromkeys((*alert.slips, *slips))))
    return _written(alert)[1], slips


def fitted(area: Area) -> tuple[Area, tuple[str, ...]]:
    if not (area.polygons or area.circles):
        return area, ()
    from elms.model import outlines  # loads numpy, which most processes can do without

    return outlines.fitted(area)


def _written(alert: Alert) -> tuple[str, Alert]:
    try:
        body = _JSON.dump_json(alert, warnings=False).decode()
        return body, alert_in(body)
    except ERRORS as error:
        raise NotStorable(alert.id, error) from None


def row_of(record: Record) -> dict[str, Any]:
    """A row that cannot be read keeps its body, which may yet be mended."""
    alert, expired = record.alert, record.state is State.EXPIRED
    row = {
        "id": record.id,
        "revision": record.revision,
        "state": State.LIVE if expired else record.state,
        "started": record.started,
        "expired": expired,
        "closed": alert is None,
        "received_at": record.received_at,
        "revoked_as_of": record.revoked_as_of,
        "source": alert and alert.source,
        "ends_at": alert and alert.ends_at,
    }
    return row if record.fault else row | {"alert": alert and _JSON.dump_json(alert).decode()}


def record_of(row: Row[Any], decode: Callable[[str], Alert] = alert_in) -> Record:
    alert_id, revision, state, started, expired, _closed, received_at, *rest = list[Any](row)
    as_of, _source, _ends_at, body = rest
    state = State.EXPIRED if expired else State(state)
    alert = None if body is None and state is State.REVOKED else decode(body)
    times = moment(received_at), number_or_none(as_of)
    return Record(text(alert_id), alert, state, number(revision), *times, started)


def stand_in(row: Row[Any], reason: str) -> Record:
    """So that an alert which cannot be read is still listed, can be revoked, and expires."""
    received_at = _or(0.0, moment, row.received_at)
    words = _("This alert cannot be read, and does not play: {reason}").format(reason=reason)
    alert = Alert(
        id=str(row.id),
        source=_or("?", text, row.source),
        area=Area(),
        starts_at=received_at,
        ends_at=_or(received_at, moment, row.ends_at),
        priority=0,
        screen_text=words,
        speech_text="",
        device_types=(),
    )
    state = State.EXPIRED if row.expired else _or(State.LIVE, State, row.state)
    revision, as_of = _or(0, int, row.revision), _or(None, number_or_none, row.revoked_as_of)
    return Record(alert.id, alert, state, revision, received_at, as_of, True, reason)


def _or(default: T, read: Callable[[Any], T], value: object) -> T:
    try:
        return read(value)
    except ERRORS:
        return default
