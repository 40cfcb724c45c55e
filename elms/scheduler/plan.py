"""The scheduler itself: a pure function of the alerts, the devices and the time."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain

from elms.faults import Faults
from elms.model.alert import AlertKey, Record, State
from elms.model.delivery import Audience
from elms.model.device import DeviceType
from elms.model.playlist import Entry, Playlist
from elms.model.times import DAY, DailyHours, midnight_before
from elms.targeting import Ids, Targeting
from elms.timetable import arbitrate, period_of, wish_of

# In all the playlists of one type of device. Thousands of wide alerts, on devices that thousands
# of others tell apart, would otherwise make millions, and a new warning would wait for them.
MOST_ENTRIES = 25_000
LEAST_PER_PLAYLIST = 20


@dataclass(frozen=True)
class Plan:
    playlists: list[Playlist]
    audiences: list[Audience]
    started: list[AlertKey]
    ended: list[AlertKey]
    # The plan holds until then, unless an alert or a device changes.
    good_until: float
    # The first alert that had no room, of each playlist that was cut short.
    left_out: frozenset[AlertKey] = frozenset()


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
    left_out: set[AlertKey] = set()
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
        lists, without_room = _playlists(device_type, wishes, meant, now)
        left_out |= without_room
        due = _first_plays(lists)
        playlists += lists
        audiences += (
            Audience(key, device_type, ids, due.get(key), key in ended)
            for key, ids in meant.items()
        )
    going = [each for each in records if each.key not in ended]
    edges = [edge for each in going for edge in periods[each.key] if edge > now]
    started = [each.key for each in going if not each.started and periods[each.key][0] <= now]
    good_until = min([_tomorrow(now), *edges])
    return Plan(playlists, audiences, started, sorted(ended), good_until, frozenset(left_out))


def _playlists(
    device_type: DeviceType,
    wishes: Mapping[AlertKey, Entry],
    meant: Mapping[AlertKey, Ids],
    now: float,
) -> tuple[list[Playlist], set[AlertKey]]:
    """Devices that end up with the same entries share one. Also gives what had no room."""
    age = {key: number for number, key in enumerate(wishes)}
    by_claim = sorted(wishes.values(), key=lambda wish: _claim(wish, now))[::-1]
    numbers: dict[Ids, list[int]] = defaultdict(list)
    for number, wish in enumerate(by_claim):
        numbers[meant[wish.item.key]].append(number)
    groups = _alike(numbers)
    most = _room((len(numbers[ids]) for audiences in groups for ids in audiences), len(groups))
    sharing: dict[tuple[Entry, ...], list[str]] = defaultdict(list)
    left_out: set[int] = set()
    for audiences, device_ids in groups.items():
        claims = sorted(chain.from_iterable(numbers[ids][: most + 1] for ids in audiences))
        left_out.update(claims[most : most + 1])
        theirs = sorted((by_claim[it] for it in claims[:most]), key=lambda it: age[it.item.key])
        if entries := arbitrate(theirs, now):
            sharing[entries] += device_ids
    lists = [Playlist(device_type, tuple(sorted(ids)), entries) for entries, ids in sharing.items()]
    return lists, {by_claim[number].item.key for number in left_out}


def _claim(wish: Entry, now: float) -> tuple[bool, tuple[tuple[bool, int], int]]:
    """To a place in a playlist that is too long. Among equals the newest has it."""
    return any(start <= now < end for start, end in wish.spans), wish.item.precedence


def _room(wanted: Iterable[int], playlists: int) -> int:
    """How many entries each playlist may have."""
    if any(total > MOST_ENTRIES for total in accumulate(wanted)):
        return max(LEAST_PER_PLAYLIST, MOST_ENTRIES // playlists)
    return MOST_ENTRIES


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
