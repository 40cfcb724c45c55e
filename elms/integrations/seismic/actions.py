"""The on-site seismic alarm: raising it, cancelling it, and its parameters."""

from collections.abc import Mapping
from gettext import gettext as _
from typing import Any

from pydantic import ValidationError
from sqlalchemy import Connection

from elms.config import Settings
from elms.config.loading import explained
from elms.config.seismic import Parameters, SeismicSettings
from elms.errors import ElmsError
from elms.integrations import Hook, hooked
from elms.integrations.seismic.files import SeismicFiles
from elms.integrations.seismic.model import SensorState, Tremor, stamp
from elms.integrations.seismic.queries import LAST_ALARM, OVERRIDES
from elms.model.alert import Alert, Control, Level, Source
from elms.model.area import Area
from elms.model.countdown import ADVICE, SPOKEN_ADVICE
from elms.model.role import Role
from elms.model.shaking import IMMINENT
from elms.operations import imminent
from elms.site import Site
from elms.store import alerts, events, latches
from elms.store.database import wake

NAMES = tuple(Parameters.model_fields)
_CAUSE = "seismic-"
_MOST_SKEW = 2.0
_LIVE_FOR = 5.0


def configured(settings: Settings) -> SeismicSettings:
    if settings.seismic is None:
        raise ElmsError(_("{path} has no section [seismic]").format(path=settings.path))
    return settings.seismic


def live(site: Site) -> SensorState | None:
    """None unless the process is running on this host: an old trace must not pass for now."""
    found = SeismicFiles(site.settings.gateway.data).live()
    return found if found and abs(site.clock() - found.at) < _LIVE_FOR else None


def checked(values: Mapping[str, Any]) -> Parameters:
    try:
        return Parameters.model_validate(values)
    except ValidationError as error:
        problems = (it.copy() for it in error.errors())
        lines = (explained({**it, "loc": ("seismic", *it["loc"])}) for it in problems)
        raise ElmsError("\n".join(lines)) from None


def parameters(db: Connection, settings: Settings, changes: Mapping[str, Any] = {}) -> Parameters:
    """As they are, or would be after `changes`. A change to None goes back to the file's value."""
    overrides = {
        name: it for name, it in {**OVERRIDES.get(db), **changes}.items() if it is not None
    }
    if unknown := changes.keys() - {*NAMES}:
        message = _("{name} is not one of the parameters: {names}")
        raise ElmsError(message.format(name=min(unknown), names=", ".join(NAMES)))
    return checked(in_the_file(settings).model_dump() | overrides)


def in_the_file(settings: Settings) -> Parameters:
    return Parameters(**{name: getattr(configured(settings), name) for name in NAMES})


def change(site: Site, changes: Mapping[str, Any], actor: str) -> Parameters:
    with site.store.writing() as db:
        after, filed = parameters(db, site.settings, changes), in_the_file(site.settings)
        before = filed.model_dump() | OVERRIDES.get(db)
        OVERRIDES.put(db, {name: it for name, it in after if it != getattr(filed, name)})
        for name, value in after:
            if value != before[name]:
                detail = f"{shown(before[name])} → {shown(value)}"
                events.add(db, site.clock(), actor, "set parameter", name, detail)
        wake(db, Role.SEISMIC)
    return after


def shown(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else "" if value is None else str(value)


def raise_alarm(db: Connection, settings: Settings, tremor: Tremor, at: float, now: float) -> None:
    """Later in the same event it acts only if a relay has been reset meanwhile."""
    ours, cause = configured(settings), _CAUSE + stamp(at)
    if not latches.close(db, ours.relays, cause, now, Role.SEISMIC) and at != tremor.alarm_at:
        return
    LAST_ALARM.put(db, now)
    events.add(db, now, Role.SEISMIC, "seismic alarm", cause, f"{tremor.pga:.1f} gal")
    for pass_on in hooked(Hook.LOCAL_ALARM, settings):
        pass_on(db, ours.station, at, tremor.peaks, now)
    if ours.devices:
        _silence(db, now, Role.SEISMIC)
        imminent.publish(db, _alert(cause, ours, now), now, Role.SEISMIC)


def cancel_alarm(
    db: Connection, sent_at: float | None, target: str, actor: str, now: float
) -> bool:
    """Obeyed only if it was sent after the alarm."""
    if sent_at is None or sent_at <= LAST_ALARM.get(db) - _MOST_SKEW:
        return False
    held = [each for each in latches.closed(db) if each.cause.startswith(_CAUSE)]
    latches.reset(db, held, now, actor)
    _silence(db, now, actor)
    events.add(db, now, actor, "cancel seismic alarm", target)
    return True


def _silence(db: Connection, now: float, actor: str) -> None:
    for record in alerts.still_open(db):
        if record.is_held and record.alert and record.alert.source is Source.SEISMIC:
            alerts.control(db, record.id, Control.REVOKE, now, now, actor)


def _alert(alert_id: str, ours: SeismicSettings, now: float) -> Alert:
    return Alert(
        id=alert_id,
        source=Source.SEISMIC,
        area=Area(device_ids=ours.devices),
        starts_at=now,
        ends_at=now + ours.sound_seconds,
        priority=IMMINENT,
        screen_text=f"地震报警：{ADVICE}",
        speech_text=SPOKEN_ADVICE,
        level=Level.UNKNOWN,
        event_name="地震报警",
        urgency="Immediate",
        sender=ours.station,
    )
