"""What an earthquake early warning does, whether it comes from the feed or from a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

from sqlalchemy import Connection

from elms.config import Settings
from elms.integrations.early_warning import queries
from elms.integrations.early_warning.db42t2360 import messages
from elms.integrations.early_warning.model import (
    EarlyWarningCancel,
    EarlyWarningReport,
    Series,
    after_message,
)
from elms.model.alert import Alert, Control, Record, Source, State, Status
from elms.model.area import Area
from elms.model.countdown import ADVICE, HEADING, SPOKEN_ADVICE, level_of
from elms.model.device import Device, DeviceType, Switch
from elms.model.latch import lifts
from elms.model.shaking import IMMINENT, Estimate, Shaking
from elms.operations import imminent
from elms.store import alerts, devices, events, latches

# Near the epicentre the shaking outruns the warning. For so long, the advice is still of use.
LATE = 10.0


class Verdict(StrEnum):
    WARNED = "warned"
    CANCELLED = "cancelled"
    REPEATED = "late or repeated"
    REVOKED = "revoked here"
    STALE = "stale"
    WEAK = "below the threshold"


@dataclass(frozen=True)
class Outcome:
    series: Series
    verdict: Verdict
    warned: list[tuple[Device, Shaking]] = field(default_factory=list)
    closed: list[Switch] = field(default_factory=list)
    # At the device that is nearest to the epicentre, whether or not it is warned.
    nearest: Shaking | None = None


class EarlyWarningIntake:
    """Stores early warnings. It keeps the device list at hand, so that none waits for that."""

    def __init__(self, settings: Settings, actor: str) -> None:
        self._settings, self._actor = settings.early_warning, actor
        self._drill_scope = settings.playing.exercise
        self._fleet_version: int | None = None
        self._devices: Sequence[Device] = ()
        self._lifts: dict[Switch, Device] = {}

    def read(self, data: bytes) -> EarlyWarningReport | EarlyWarningCancel:
        return messages.read(data, self._settings.magnitude_field, self._settings.intensity_field)

    def follow_fleet(self, db: Connection) -> None:
        if fleet := devices.newer_than(db, self._fleet_version):
            self._fleet_version, self._devices = fleet
            self._lifts = lifts(self._devices)

    def take(
        self,
        db: Connection,
        message: EarlyWarningReport | EarlyWarningCancel,
        is_drill: bool,
        now: float,
    ) -> Outcome:
        # Apart, so that no drill can use up the serials of a real event, or cancel it.
        series_id = f"{'drill' if is_drill else 'eew'}-{message.event_id}"
        before = queries.get(db, series_id) or Series(series_id, now)
        if (series := after_message(before, message)) is before:
            return Outcome(series, Verdict.REPEATED)
        queries.save(db, series)
        if isinstance(message, EarlyWarningCancel):
            alerts.control(db, series.id, Control.REVOKE, now, now, self._actor)
            outcome = Outcome(series, Verdict.CANCELLED)
        else:
            self.follow_fleet(db)
            outcome = self._warn(db, series, message, is_drill, now)
        detail = account_of(message, outcome, now)
        events.add(db, now, self._actor, "early warning", series.id, detail)
        return outcome

    def _warn(
        self, db: Connection, series: Series, report: EarlyWarningReport, is_drill: bool, now: float
    ) -> Outcome:
        record = alerts.get(db, series.id)
        if record and record.state is State.REVOKED:
            return Outcome(series, Verdict.REVOKED, nearest=self._nearest(report.estimate))
        going = record if record and _is_going(record, now) else None
        since = (going.received_at if going else now) - LATE
        quake = replace(report.estimate, threshold=self._settings.threshold, since=since)
        among = [each for each in self._devices if not is_drill or self._drills(each)]
        warned = [(device, it) for device in among if (it := quake.warns(device))]
        in_time = {device.id for device, shaking in warned if shaking.arrives_at > now}
        switches = [switch for switch in self._lifts if switch.relay_id in in_time]
        closed = latches.close(db, switches, series.id, now, self._actor)
        told = [it for device, it in warned if device.type is not DeviceType.RELAY]
        alert = self._alert(series.id, report, quake, told, is_drill, now)
        if going:
            alerts.amend(db, going, alert)
        elif told:
            imminent.publish(db, alert, now, self._actor)
        if warned:
            return Outcome(series, Verdict.WARNED, warned, closed, min(it for _it, it in warned))
        is_stale = any(map(replace(quake, since=0).warns, among))
        verdict = Verdict.STALE if is_stale else Verdict.WEAK
        return Outcome(series, verdict, nearest=self._nearest(quake))

    def _drills(self, device: Device) -> bool:
        """No lift is sent to the ground floor for a drill unless its own row asks for that."""
        if self._drill_scope == "all" and device.type is not DeviceType.RELAY:
            return True
        return self._drill_scope != "none" and device.takes_part_in_drills

    def _nearest(self, quake: Estimate) -> Shaking | None:
        return min((quake.at(each.place) for each in self._devices if each.place), default=None)

    def _alert(
        self,
        alert_id: str,
        report: EarlyWarningReport,
        quake: Estimate,
        told: Sequence[Shaking],
        is_drill: bool,
        now: float,
    ) -> Alert:
        began = quake.since + LATE
        last = max([began, *(each.arrives_at for each in told)])
        size = f"{report.magnitude:.1f}级" if report.magnitude else ""
        return Alert(
            id=alert_id,
            source=Source.EARLY_WARNING,
            area=Area(),
            starts_at=min(began, now),
            ends_at=last + self._settings.advice_seconds if told else now,
            priority=IMMINENT,
            screen_text=f"{HEADING}：{report.place}发生{size}地震。{ADVICE}",
            speech_text=SPOKEN_ADVICE,
            status=Status.EXERCISE if is_drill else Status.ACTUAL,
            level=level_of(max((each.intensity for each in told), default=0)),
            event_name="地震",
            urgency="Immediate",
            sender=report.sender,
            quake=quake,
        )


def account_of(
    message: EarlyWarningReport | EarlyWarningCancel, outcome: Outcome, now: float
) -> str:
    """For the log and the audit trail (8.3.2)."""
    parts = [str(outcome.verdict)]
    if isinstance(message, EarlyWarningReport):
        parts[0] = f"report {message.serial} {outcome.verdict}"
        parts.append(f"intensity {message.estimate.intensity:g} at {message.estimate.epicentre}")
    if nearest := outcome.nearest:
        left = nearest.arrives_at - now
        parts.append(f"nearest device {nearest.distance:.1f} km, {nearest.intensity}, {left:.1f} s")
    return "; ".join([*parts, f"message {message.id}", f"check code {message.check_code}"])


def _is_going(record: Record, now: float) -> bool:
    return bool(record.is_held and record.alert and now < record.alert.ends_at)
