"""Devices that still play what has ended, and amplifiers that are still on. No I/O."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from elms.model.activity import Activity
from elms.model.device import Device, Switch
from elms.reporter.outcome.observation import NO_ALERT, Findings, Observation


class _Suspect(NamedTuple):
    # Its time runs for as long as this stays the same.
    identity: Hashable
    alert_id: str
    device: Device
    # What it is given on top of the time that its link needs.
    extra_seconds: float = 0


class Stale:
    """Finds the devices that the alarm `stale` names."""

    def __init__(self) -> None:
        self._since: dict[Hashable, float] = {}

    @property
    def is_watching(self) -> bool:
        return bool(self._since)

    def find(self, seen: Observation, now: float, since: float) -> Findings:
        """Whatever is seen for the first time is taken to have been so `since` then."""
        suspects = [*_ended(seen), *_amplifiers(seen)]
        self._since = {it.identity: self._since.get(it.identity, since) for it in suspects}
        findings: Findings = defaultdict(list)
        for each in suspects:
            waited = now - self._since[each.identity] - each.extra_seconds
            is_late = waited >= seen.bounds.least and (
                seen.is_out_of_reach(each.device.id) or waited >= seen.bounds.to_end(each.device)
            )
            if is_late and each.device not in findings[each.alert_id]:
                findings[each.alert_id].append(each.device)
        return findings


def _ended(seen: Observation) -> Iterator[_Suspect]:
    for endpoint, activity in seen.activities.items():
        device = activity.device
        allowed = seen.in_force.allowed.get(device.id, ())
        is_listed = bool(activity.playing) and seen.is_listed(device)
        for key in activity.playing:
            if key not in allowed or not is_listed:
                yield _Suspect((endpoint, key), key.id, device)


def _amplifiers(seen: Observation) -> Iterator[_Suspect]:
    boards = {endpoint: it for endpoint, it in seen.activities.items() if it.channels}
    speakers = defaultdict(list)
    for device in seen.bounds.devices.values() if boards else ():
        for switch in device.switches:
            speakers[switch].append(device)
    for endpoint, board in boards.items():
        for channel in board.channels:
            users = speakers[Switch(board.device.id, channel)]
            progress, seconds = _use_of(seen, board, users if seen.is_listed(board.device) else [])
            yield _Suspect((endpoint, channel, progress), NO_ALERT, board.device, seconds)


def _use_of(seen: Observation, board: Activity, speakers: list[Device]) -> tuple[Hashable, float]:
    """A value that changes with each play, and how long a channel may stay on for one."""
    progress, seconds = list[Hashable](), 0.0
    for speaker in speakers:
        if items := seen.in_force.due.get(speaker.id):
            activity = seen.activity_of(speaker)
            playing = [it for it in items if it.key in activity.playing]
            plays = (seen.bounds.to_play(speaker, it) for it in playing)
            seconds = max(seconds, seen.bounds.to_start(speaker), *plays)
            # A play that is no longer due starts the time afresh, for switching off.
            progress += [activity.changed_at, board.changed_at, *(it.key for it in playing)]
    return tuple(progress), seconds
