"""Samples in, events out (6.4 and 6.8). It has no clock, and does not care how a stream is cut."""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elms.config.seismic import Parameters
from elms.integrations.seismic.meter import Meter
from elms.integrations.seismic.model import LONGEST, QUIET, Tremor
from elms.integrations.seismic.samples import SECOND, Floats, SampleRun, in_gal
from elms.model.shaking import Peaks

# A relay that is reset while the ground still shakes is latched again within this long.
_RENEW = 5 * SECOND


class EventPhase(Enum):
    """The stages of a seismic event that the detector tells of."""

    TRIGGERED = auto()
    ALARM = auto()
    STILL_OVER = auto()
    ENDED = auto()


class DetectorEvent(NamedTuple):
    """What the detector has found in the latest samples."""

    turn: EventPhase
    at: float
    # As it stood at that sample.
    tremor: Tremor


class Detector:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._judge = parameters, _Judge(parameters)
        self._latest: SampleRun | None = None
        self._meters: list[Meter] = []
        self._waiting = [np.zeros((0, 2))] * 3
        self._unjudged = 0

    def feed(self, rows: SampleRun) -> list[DetectorEvent]:
        """Rows of east, north and up, in counts, with NaN for what is missing."""
        if not len(rows):
            return []
        news = []
        if not (self._latest and rows.follows(self._latest)):
            is_earlier = self._latest and rows.start < self._latest.end
            news = self.finish() if is_earlier else self._drain()
            self._meters = [Meter(rows.rate, self._parameters) for _ in range(3)]
            self._unjudged = 0
        self._latest = rows
        self._unjudged += len(rows)
        gal = in_gal(rows.samples, self._parameters.gain, self._parameters.azimuth)
        readings = [meter.feed(column) for meter, column in zip(self._meters, gal.T, strict=True)]
        return news + self._pass_on(readings)

    def finish(self) -> list[DetectorEvent]:
        """The stream has ended, and so has any event in it."""
        news, latest = self._drain(), self._latest
        self._latest, self._meters = None, []
        return news + (self._judge.end(latest.end) if latest else [])

    def _drain(self) -> list[DetectorEvent]:
        return self._pass_on([meter.finish() for meter in self._meters]) if self._meters else []

    def _pass_on(self, readings: list[Floats]) -> list[DetectorEvent]:
        assert self._latest
        waiting = [np.concatenate(each) for each in zip(self._waiting, readings, strict=True)]
        ready = min(map(len, waiting))
        self._waiting = [each[ready:] for each in waiting]
        start = self._latest.time_of(len(self._latest) - self._unjudged)
        self._unjudged -= ready
        levels, ratios = np.stack([each[:ready] for each in waiting]).T
        return self._judge.feed(SampleRun(start, self._latest.rate, levels), ratios)


class _Judge:
    """When an event begins, alarms and ends."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._tremor: Tremor | None = None
        self._began = self._last_met = self._renew_at = 0

    def feed(self, levels: SampleRun, ratios: Floats) -> list[DetectorEvent]:
        given, highest = self._parameters, levels.samples.max(axis=1)
        # Whatever the kind of trigger, an alarm is an event.
        least = given.threshold if given.trigger == "sta/lta" else given.trigger_threshold
        is_high = highest > min(least, given.threshold)
        is_met = is_high | ((ratios.max(axis=1) > given.ratio) & (given.trigger != "threshold"))
        times = levels.start + np.arange(len(levels)) * (levels.time_of(1) - levels.start)
        news, at = [], 0
        while at < len(times):
            if self._tremor is None:
                if not is_met[at:].any():
                    break
                at += int(is_met[at:].argmax())
                news.append(self._begin(int(times[at]), bool(is_high[at]), levels.samples[at]))
            last = at + self._length(times[at:], is_met[at:])
            news += self._follow(times[at:last], levels.samples[at:last])
            if (at := last) < len(times):
                news += self.end(int(times[at]))
        return news

    def end(self, latest: int) -> list[DetectorEvent]:
        if self._tremor is None:
            return []
        at = min(latest, self._last_met + QUIET * SECOND, self._began + LONGEST * SECOND) / SECOND
        tremor, self._tremor = replace(self._tremor, ended_at=at), None
        return [DetectorEvent(EventPhase.ENDED, at, tremor)]

    def _begin(self, at: int, is_high: bool, levels: Floats) -> DetectorEvent:
        self._began = self._last_met = self._renew_at = at
        self._tremor = Tremor(at / SECOND, "threshold" if is_high else "sta/lta", _peaks(levels))
        return DetectorEvent(EventPhase.TRIGGERED, at / SECOND, self._tremor)

    def _length(self, times: NDArray[np.int64], is_met: NDArray[np.bool_]) -> int:
        """How many of these samples belong to the event."""
        met = np.maximum.accumulate(np.r_[self._last_met, np.where(is_met, times, self._last_met)])
        is_over = (times >= met[:-1] + QUIET * SECOND) | (times >= self._began + LONGEST * SECOND)
        length = int(is_over.argmax()) if is_over.any() else len(times)
        self._last_met = int(met[length])
        return length

    def _follow(self, times: NDArray[np.int64], levels: Floats) -> list[DetectorEvent]:
        assert self._tremor
        so_far, news = np.maximum.accumulate(np.vstack([self._tremor.peaks, levels])), []
        for index in np.flatnonzero(levels.max(axis=1) > self._parameters.threshold):
            if (moment := int(times[index])) >= self._renew_at:
                self._renew_at, turn = moment + _RENEW, EventPhase.STILL_OVER
                if self._tremor.alarm_at is None:
                    self._tremor, turn = (
                        replace(self._tremor, alarm_at=moment / SECOND),
                        EventPhase.ALARM,
                    )
                tremor = replace(self._tremor, peaks=_peaks(so_far[index + 1]))
                news.append(DetectorEvent(turn, moment / SECOND, tremor))
        self._tremor = replace(self._tremor, peaks=_peaks(so_far[-1]))
        return news


def _peaks(levels: Floats) -> Peaks:
    return Peaks(*(round(float(each), 3) for each in levels))
