"""The scheduler itself: a pure function of the alerts, the devices and the time."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from elms.faults import Faults
from elms.model.alert import AlertKey, Record, State
from elms.model.delivery import Audience
from elms.model.device import DeviceType
from elms.model.playlist import Entry, Playlist
from elms.model.times import DAY, DailyHours, midnight_before
from elms.targeting import Ids, Targeting
from elms.timetable import arbitrate, period_of, wish_of


@dataclass(frozen=True)
class Plan:
    playlists: list[Playlist]
    audiences: list[Audience]
    started: list[AlertKey]
    ended: list[AlertKey]
    # The plan holds until then, unless an alert or a device changes.
    good_until: float


def plan(
    records: Sequence[Record],
    targeting: Targeting,
    quiet_hours: Sequence[DailyHours],
    tmp_offset: float,
    now: float,
    faults: Faults | None = None,
) -> Plan:
    """`records` come oldest first, which is the order in which equals play.

    An alert that causes an error plays nowhere, and `faults` names it.
    """
    faults = faults or Faults()
    periods = {each.key: period_of(each.alert, tmp_offset) for each in records if each.alert}
    ended = {each.key for each in records if not (each.is_held and each.alert)}
    ended |= {key for key, (_start, end) in periods.items() if end <= now}
    live = {each.key: each for each in records if each.state is State.LIVE}
    playlists: list[Playlist] = []
    audiences: list[Audience] = []
    for device_type in DeviceType.LED, DeviceType.SPEAKER:
        meant = {
            each.key: targeting.audience(each.alert, device_type)
            for each in records
            if each.alert and device_type in each.alert.device_types
        }
        wishes = {}
        for key, ids in meant.items():
            if ids and key in live and key not in ended:
                with faults.guard(key.id):
                    wishes[key] = wish_of(live[key], device_type, quiet_hours, tmp_offset, now)
        lists = _playlists(device_type, wishes, meant, now)
        due = _first_plays(lists)
        playlists += lists
        audiences += (
            Audience(key, device_type, ids, due.get(key), key in ended)
            for key, ids in meant.items()
        )
    going = [each for each in records if each.key not in ended]
    edges = [edge for each in going for edge in periods[each.key] if edge > now]
    started = [each.key for each in going if not each.started and periods[each.key][0] <= now]
    return Plan(playlists, audiences, started, sorted(ended), min([_tomorrow(now), *edges]))


def _playlists(
    device_type: DeviceType,
    wishes: Mapping[AlertKey, Entry],
    meant: Mapping[AlertKey, Ids],
    now: float,
) -> list[Playlist]:
    """Devices that end up with the same entries share one."""
    sharing: dict[tuple[Entry, ...], list[str]] = defaultdict(list)
    in_order = list(wishes.values())
    numbers: dict[Ids, list[int]] = defaultdict(list)
    for number, key in enumerate(wishes):
        numbers[meant[key]].append(number)
    for audiences, device_ids in _alike(numbers).items():
        theirs = (in_order[it] for it in sorted(it for ids in audiences for it in numbers[ids]))
        if entries := arbitrate(theirs, now):
            sharing[entries] += device_ids
    return [Playlist(device_type, tuple(sorted(ids)), entries) for entries, ids in sharing.items()]


def _alike(audiences: Iterable[Ids]) -> dict[frozenset[Ids], list[str]]:
    """Devices, grouped by the audiences that they are in."""
    memberships: dict[str, list[Ids]] = defaultdict(list)
    for audience in audiences:
        for device_id in audience:
            memberships[device_id].append(audience)
    groups: dict[frozenset[Ids], list[str]] = defaultdict(list)
    for device_id, among in memberships.items():
        groups[frozenset(among)].append(device_id)
    return groups


def _first_plays(playlists: Iterable[Playlist]) -> dict[AlertKey, float]:
    firsts: dict[AlertKey, float] = {}
    for playlist in playlists:
        for entry in playlist.entries:
            start = entry.spans[0][0]
            firsts[entry.item.key] = min(start, firsts.get(entry.item.key, start))
    return firsts


def _tomorrow(now: float) -> float:
    return midnight_before(now) + DAY
