"""Continuous records by the hour, and a set of files for each event (6.5). All of it blocks."""

import errno
import os
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from elms.config.seismic import Parameters, SeismicSettings
from elms.integrations.seismic import miniseed
from elms.integrations.seismic.files import SeismicFiles, dumped
from elms.integrations.seismic.model import LEAD, LONGEST, Header, stamp
from elms.integrations.seismic.plots import plot_of
from elms.integrations.seismic.replay import aligned, tremors_in
from elms.integrations.seismic.samples import SECOND, SampleRun
from elms.model.shaking import Peaks
from elms.model.times import DAY

# Left for the database, through which an alarm goes.
SPARED = 200 * 1024 * 1024
_HOUR = 3600 * SECOND


class Archive:
    def __init__(self, files: SeismicFiles, settings: SeismicSettings) -> None:
        self._files, self._settings = files, settings
        self._names = names_of(settings)
        # For each channel, the latest spans written, so that a repeat is not written again.
        self._spans: dict[str, list[list[int]]] = defaultdict(list)

    def append(self, runs: Iterable[SampleRun]) -> None:
        by_hour = defaultdict(list)
        for run in filter(len, map(self._unseen, runs)):
            by_hour[run.start // _HOUR].append(run)
        for hour, theirs in by_hour.items():
            path = self._path_of(hour)
            self._make_room(path)
            with path.open("ab") as file:
                # A power cut may have left half a record, which would spoil all that followed.
                file.truncate(file.tell() - file.tell() % miniseed.RECORD)
                file.write(miniseed.packed(theirs))

    def save(self, header: Header) -> None:
        """The header alone while the event lasts."""
        event, path = header.event, self._files.of_event
        self._make_room(path(event.id, "json"))
        if event.ended_at is not None:
            start, end = (round(it * SECOND) for it in (event.triggered_at - LEAD, event.ended_at))
            runs = list(self._between(start, end))
            plot = plot_of(aligned(runs, self._names), Parameters(**header.parameters), start, end)
            write_whole(path(event.id, "mseed"), miniseed.packed(runs), sync=True)
            write_whole(path(event.id, "plot.json"), dumped(plot))
        write_whole(path(event.id, "json"), dumped(header), sync=True)

    def cut_short(self) -> list[Header]:
        return [each for each in self._files.headers() if each.event.ended_at is None]

    def complete(self, header: Header) -> None:
        """An event that a crash or a power cut broke off, from what was recorded of it."""
        event = header.event
        start, end = (round((event.triggered_at + it) * SECOND) for it in (-LEAD, LONGEST))
        rows = aligned(self._between(start, end), self._names)
        found = tremors_in(rows, Parameters(**header.parameters))
        again = next((it for it in found if (it.ended_at or 0) > event.triggered_at), event)
        peaks = Peaks(*map(max, event.peaks, again.peaks))
        ended_at = again.ended_at or event.alarm_at or event.triggered_at
        self.save(replace(header, event=replace(event, peaks=peaks, ended_at=ended_at)))

    def prune(self, now: float) -> None:
        """Neither goes by the calendar alone, so a clock that jumps ahead wipes nothing out."""
        days, keep = sorted(self._files.continuous.glob("????-??-??")), self._settings
        limit = f"{datetime.fromtimestamp(max(now - keep.continuous_days * DAY, 0), UTC):%F}"
        for day in days[: -keep.continuous_days]:
            if day.name < limit:
                shutil.rmtree(day)
        # 8.6 reckons with 100 events.
        for event_id in self._files.event_ids()[100:]:
            if event_id < stamp(max(now - keep.event_days * DAY, 0)):
                for path in self._files.events.glob(f"{event_id}.*"):
                    path.unlink()

    def _unseen(self, run: SampleRun) -> SampleRun:
        spans = self._spans[run.name]
        for start, end in spans:
            if run.index_of(start) <= 0 < run.index_of(end):
                run = run.part(run.index_of(end))
        if joined := next((span for span in spans if run.index_of(span[1]) == 0), None):
            joined[1] = run.end
        elif len(run):
            spans[:] = [*spans[-15:], [run.start, run.end]]
        return run

    def _between(self, start: int, end: int) -> Iterator[SampleRun]:
        # A record is filed under the hour in which it starts.
        for hour in range((start - 60 * SECOND) // _HOUR, end // _HOUR + 1):
            with suppress(FileNotFoundError):
                for run in miniseed.read(self._path_of(hour).read_bytes(), lenient=True):
                    if run.name in self._names and run.start < end and run.end > start:
                        yield run.part(run.index_of(start), run.index_of(end))

    def _path_of(self, hour: int) -> Path:
        moment = datetime.fromtimestamp(hour * 3600, UTC)
        name = f"{self._settings.station}.{moment:%Y%m%dT%H}Z.mseed"
        return self._files.continuous / f"{moment:%F}" / name

    def _make_room(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(path.parent).free < SPARED:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def names_of(settings: SeismicSettings) -> Sequence[str]:
    return [f"{settings.station}.{settings.location}.{each}" for each in settings.channels]


def write_whole(path: Path, data: bytes, *, sync: bool = False) -> None:
    """No reader sees half of it."""
    with (draft := path.with_name(f"{path.name}.part")).open("wb") as file:
        file.write(data)
        if sync:
            file.flush()
            os.fsync(file.fileno())
    draft.replace(path)
