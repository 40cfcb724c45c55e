"""Warnings that no device has begun, or that a reachable device is late with. No I/O."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from elms.model.alert import AlertKey
from elms.model.device import Device, DeviceStatus
from elms.reporter.outcome.bounds import warm_up_of
from elms.reporter.outcome.observation import Findings, Observation

_ABLE_TO_PLAY = DeviceStatus.ONLINE, DeviceStatus.UNVERIFIED


@dataclass
class _Wait:
    """One device's time with one warning that it has not confirmed."""

    deadline: float
    # The items whose turns the deadline allows for.
    allowed_for: set[AlertKey] = field(default_factory=set)


class Undelivered:
    """Finds the warnings and devices that the alarm `undelivered` names."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        # Since when each has been due with nothing to excuse it. None once it is confirmed.
        self._unbegun_since: dict[AlertKey, float | None] = {}
        self._begun_by: dict[AlertKey, set[str]] = {}
        self._waits: dict[tuple[AlertKey, str], _Wait] = {}
        self.is_watching = False

    def find(self, seen: Observation, now: float, since: float) -> Findings:
        """Whatever is seen for the first time is taken to have been so `since` then."""
        findings: Findings = defaultdict(list)
        before, self._waits, owed_by = self._waits, {}, seen.in_force.owed_by
        self._unbegun_since = {key: self._unbegun_since.get(key, since) for key in owed_by}
        self._begun_by = {key: self._begun_by.get(key, set()) for key in owed_by}
        for key, device_ids in owed_by.items():
            lacking = sorted(device_ids - seen.confirmed[key])
            devices = [seen.bounds.devices[each] for each in lacking]
            if len(lacking) < len(device_ids):
                self._unbegun_since[key] = None
            for device in _expected_to_confirm(seen, key, devices):
                wait = before.get((key, device.id)) or _Wait(since + self._patience)
                self._waits[key, device.id] = wait
            is_lost = self._is_unbegun(seen, key, devices, now)
            if late := [it for it in devices if is_lost or self._is_late(seen, key, it, now)]:
                findings[key.id] += late
        self.is_watching = bool(self._waits) or any(
            each is not None for each in self._unbegun_since.values()
        )
        return findings

    def _is_unbegun(
        self, seen: Observation, key: AlertKey, devices: Collection[Device], now: float
    ) -> bool:
        """A beginning is worth nothing once the device has gone out of reach."""
        if (since := self._unbegun_since[key]) is None:
            return False
        begun_by = self._begun_by[key]
        begun_by.update(each.id for each in devices if key in seen.activity_of(each).begun)
        if any(each.id in begun_by and not seen.is_out_of_reach(each.id) for each in devices):
            return False
        if any(_waits_its_turn(seen, key, each) for each in devices):
            self._unbegun_since[key] = since = now
        return now >= since + self._patience + min(map(warm_up_of, devices))

    def _is_late(self, seen: Observation, key: AlertKey, device: Device, now: float) -> bool:
        if (wait := self._waits.get((key, device.id))) is None:
            return False
        # Only once the time is up, so that the sums are seldom done.
        for member in seen.bounds.sharing_sound(device) if now >= wait.deadline else ():
            for item in seen.in_force.due.get(member.id, ()):
                if item.key not in wait.allowed_for:
                    wait.allowed_for.add(item.key)
                    wait.deadline += seen.bounds.to_play(member, item)
        return now >= wait.deadline


def _expected_to_confirm(
    seen: Observation, key: AlertKey, devices: Collection[Device]
) -> Iterator[Device]:
    for device in devices:
        status = seen.status_of(device.id)
        never_confirms = status is DeviceStatus.UNVERIFIED and key in seen.activity_of(device).begun
        if not (seen.is_out_of_reach(device.id) or never_confirms):
            yield device


def _waits_its_turn(seen: Observation, key: AlertKey, device: Device) -> bool:
    """Playout has it in the device's loop, behind another warning that is playing now."""
    if seen.status_of(device.id) not in _ABLE_TO_PLAY or key not in seen.activity_of(device).queued:
        return False
    return any(
        item.key != key and _is_playing(seen, item.key, member)
        for member in seen.bounds.sharing_sound(device)
        for item in seen.in_force.due.get(member.id, ())
    )


def _is_playing(seen: Observation, key: AlertKey, device: Device) -> bool:
    """What was sent and not answered is on air too, but proves nothing."""
    activity = seen.activity_of(device)
    has_begun = key in activity.begun or device.id in seen.confirmed.get(key, ())
    return has_begun and key in activity.playing
