"""When each of the alerts on one device plays (QX/T 625 table B.6)."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from elms.model.alert import GENERAL, Alert, Record, Source
from elms.model.device import DeviceType
from elms.model.playlist import Entry, Item
from elms.model.times import DAY, DailyHours, Span, Spans, merged, midnight_before, without

# Daily hours are laid out this far ahead, which is how long playout could do without us.
HORIZON = 14 * DAY
# An alert that has started stays in force if the clock is then set back by up to this much.
SETBACK = DAY


def period_of(alert: Alert, tmp_offset: float) -> Span:
    """By our clock. TMP's times are judged by the clock that wrote them."""
    offset = tmp_offset if alert.source is Source.PLATFORM else 0
    return alert.starts_at - offset, alert.ends_at - offset


def wish_of(
    record: Record,
    device_type: DeviceType,
    quiet_hours: Sequence[DailyHours],
    tmp_offset: float,
    now: float,
) -> Entry:
    """When a live alert would play if it had the device to itself."""
    assert record.alert
    alert = record.alert
    start, end = period_of(alert, tmp_offset)
    spans = merged([(start - SETBACK if record.started else start, end)])
    if alert.daily_hours:
        days = _days_around(now)
        spans = without(_within(spans, days), without((days,), _laid_out(alert.daily_hours, days)))
    if quiet_hours and device_type is DeviceType.SPEAKER and alert.priority <= 0:
        days = _days_around(now)
        spans = without(_within(spans, days), _laid_out(quiet_hours, days))
    item = Item(
        key=record.key,
        text=alert.text_for(device_type),
        priority=alert.priority,
        ends_at=end,
        level=alert.level,
        event_code=alert.event_code,
        mark=alert.status.mark,
        display_seconds=alert.display_seconds,
        audio_urls=alert.audio_urls if device_type is DeviceType.SPEAKER else (),
        quake=alert.quake,
        received_at=record.received_at,
    )
    return Entry(item, spans)


def arbitrate(wishes: Iterable[Entry], now: float) -> tuple[Entry, ...]:
    """Each wish, less the times that belong to others. Within a rank the order is kept."""
    granted: list[Entry] = []
    taken: list[tuple[Item, Spans]] = []
    for _tier, alike in groupby(sorted(wishes, key=_tier_of, reverse=True), _tier_of):
        tier = list(alike)
        item = tier[0].item
        lost = merged(span for other, spans in taken if _displaces(other, item) for span in spans)
        tier = [Entry(wish.item, _ahead(without(wish.spans, lost), now)) for wish in tier]
        granted += (entry for entry in tier if entry.spans)
        taken.append((item, merged(span for entry in tier for span in entry.spans)))
    return tuple(granted)


def _days_around(now: float) -> Span:
    midnight = midnight_before(now)
    return midnight - DAY, midnight + HORIZON


def _tier_of(entry: Entry) -> tuple[tuple[bool, int], bool]:
    return entry.item.rank, not entry.item.mark


def _displaces(higher: Item, lower: Item) -> bool:
    if lower.mark and not higher.mark and higher.priority > GENERAL:
        return True  # a drill never delays a real warning, not even by sharing a loop with it
    return higher.priority > max(lower.priority, 0)


def _laid_out(hours: Iterable[DailyHours], days: Span) -> Spans:
    return merged(span for each in hours for span in each.between(*days))


def _within(spans: Spans, limits: Span) -> Spans:
    return merged((max(start, limits[0]), min(end, limits[1])) for start, end in spans)


def _ahead(spans: Spans, now: float) -> Spans:
    return tuple(span for span in spans if span[1] > now)
