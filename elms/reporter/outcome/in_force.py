"""What each device should be playing now, worked out without the scheduler's playlists."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from elms.model.alert import AlertKey, Record, State
from elms.model.device import DeviceType
from elms.model.playlist import Entry, Item, Playlist
from elms.model.times import DailyHours
from elms.targeting import Ids, Targeting
from elms.timetable import arbitrate, wish_of

log = logging.getLogger(__name__)


@dataclass
class InForce:
    # By device: what it should play, and also what only a higher priority keeps it from playing.
    due: dict[str, tuple[Item, ...]] = field(default_factory=dict)
    allowed: dict[str, frozenset[AlertKey]] = field(default_factory=dict)
    # By alert: the devices on which it is due.
    owed_by: dict[AlertKey, set[str]] = field(default_factory=lambda: defaultdict(set))
    good_until: float = math.inf


def in_force(
    records: Sequence[Record],
    targeting: Targeting,
    quiet_hours: Sequence[DailyHours],
    tmp_offset: float,
    now: float,
) -> InForce:
    found = InForce()
    for device_type in DeviceType.LED, DeviceType.SPEAKER:
        wishes: dict[Ids, list[Entry]] = defaultdict(list)
        for record in records:
            alert = record.alert
            if alert and record.state is State.LIVE and device_type in alert.device_types:
                try:
                    wish = wish_of(record, device_type, quiet_hours, tmp_offset, now)
                    wishes[targeting.audience(alert, device_type)].append(wish)
                except Exception:  # the scheduler raises the alarm for it
                    log.debug("Alert %s cannot be watched", record.id, exc_info=True)
        for device_ids, theirs in _groups(wishes.items()):
            _add(found, Playlist(device_type, tuple(device_ids), theirs), now)
    return found


def _groups(
    wishes: Iterable[tuple[Ids, list[Entry]]],
) -> Iterator[tuple[list[str], tuple[Entry, ...]]]:
    """Devices that the same alerts are meant for, with those alerts."""
    listed, memberships = list(wishes), defaultdict[str, list[int]](list)
    for number, (device_ids, _entries) in enumerate(listed):
        for device_id in device_ids:
            memberships[device_id].append(number)
    alike = defaultdict(list)
    for device_id, numbers in memberships.items():
        alike[tuple(numbers)].append(device_id)
    for shared, members in alike.items():
        yield members, tuple(entry for number in shared for entry in listed[number][1])


def _add(found: InForce, wished: Playlist, now: float) -> None:
    due = Playlist(wished.device_type, (), arbitrate(wished.entries, now)).at(now)
    found.due |= dict.fromkeys(wished.device_ids, due)
    found.allowed |= dict.fromkeys(wished.device_ids, frozenset(it.key for it in wished.at(now)))
    for item in due:
        found.owed_by[item.key].update(wished.device_ids)
    found.good_until = min(found.good_until, wished.next_change(now))
