"""One component's acceleration and STA/LTA, sample by sample, in the band from 0.002 to 25 Hz.

Test 9.10 leaves 5% for all errors together, from 0.1 to 20 Hz. A textbook band-pass spends more
than that on droop, on overshoot, and on crests that fall between two samples.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from elms.config.seismic import Parameters
from elms.integrations.seismic.samples import Floats

# As a 0.1 Hz sine sets in, a first-order corner here overshoots by 2%.
LOW_CORNER, HIGH_CORNER = 0.002, 25.0
# The slow drift of a sensor would swell the LTA, so STA/LTA has the standard's own corner.
TRIGGER_CORNER = 0.1
# Half the length of the low-pass, in seconds.
DELAY = 0.16
# Samples a second at which a crest is looked for.
_FINE_RATE = 800
# A swing counts once it has been seen in two windows, too far apart for one ringing to reach both.
_SWING_WINDOW, _SWING_APART = 0.24, 0.32
# After a break, so many seconds are dropped, since a converter's first samples may be anything,
# and as many again only prime the filters.
_WAKING = 0.04
_CALM_SECONDS, _LONGEST_SEARCH = 2, 20
# Of the threshold.
_CALM = 0.02


class Meter:
    """Measures one component.

    Gives rows of (gal, STA/LTA), up to `DELAY` after their samples. NaN reads as nothing.
    """

    def __init__(self, rate: float, parameters: Parameters) -> None:
        self._rate, self._parameters = rate, parameters
        self._stretch: _Stretch | None = None
        self._to_skip = round(_WAKING * rate)

    def feed(self, samples: Floats) -> Floats:
        is_there = np.isfinite(samples)
        edges = [0, *np.flatnonzero(np.diff(is_there)) + 1, len(samples)]
        readings = []
        for first, last in pairwise(edges):
            if is_there[first]:
                readings += self._read(samples[first:last])
            else:
                readings += [self.finish(), np.zeros((last - first, 2))]
        return np.concatenate(readings)

    def finish(self) -> Floats:
        """The readings still owed. Whatever comes next starts afresh, at any offset."""
        stretch, self._stretch = self._stretch, None
        self._to_skip = round(_WAKING * self._rate)
        return stretch.finish() if stretch else np.zeros((0, 2))

    def _read(self, samples: Floats) -> list[Floats]:
        skipped = min(self._to_skip, len(samples))
        self._to_skip -= skipped
        if skipped == len(samples):
            return [np.zeros((skipped, 2))]
        self._stretch = self._stretch or _Stretch(self._rate, self._parameters, samples[skipped])
        return [np.zeros((skipped, 2)), self._stretch.feed(samples[skipped:])]


class _Stretch:
    """Samples without a break."""

    def __init__(self, rate: float, parameters: Parameters, first: float) -> None:
        self._taps, self._delay, self._first = _low_pass(rate), round(DELAY * rate), first
        self._held, self._to_hide = np.zeros(self._delay), round(_WAKING * rate)
        self._offset = _Offset(rate, parameters.threshold * _CALM)
        self._swing, self._ratio = _Swing(rate), _StaLta(rate, parameters)

    def feed(self, samples: Floats) -> Floats:
        return self._read(samples - self._first)

    def finish(self) -> Floats:
        """Mirrored, so that the end is no step."""
        return self._read(self._held[-2::-1][: self._delay])

    def _read(self, samples: Floats) -> Floats:
        held = np.concatenate([self._held, samples])
        self._held = held[-2 * self._delay :]
        if len(held) <= 2 * self._delay:
            return np.zeros((0, 2))
        raw = held[self._delay : -self._delay]
        fine = np.einsum("nt,pt->np", sliding_window_view(held, 2 * self._delay + 1), self._taps)
        smooth, highs, lows = fine[:, fine.shape[1] // 2], fine.max(axis=1), fine.min(axis=1)
        offset = self._offset.feed(raw)
        # What the low-pass gives beyond the sample itself may be its own ringing.
        peak = np.minimum(np.maximum(highs - offset, offset - lows), np.abs(raw - offset))
        level = np.maximum(peak, self._swing.feed(highs, lows))
        level[: self._to_hide] = 0
        self._to_hide = max(self._to_hide - len(level), 0)
        return np.column_stack([level, self._ratio.feed(smooth)])


@cache
def _low_pass(rate: float) -> Floats:
    """One row of taps for each instant within half a sample, the sample's own in the middle."""
    phases, delay = int(np.ceil(_FINE_RATE / rate)), round(DELAY * rate)
    taps = signal.firwin(
        2 * delay * phases + 1, HIGH_CORNER, window=("kaiser", 4.8), fs=rate * phases
    )
    padded = np.pad(taps, (phases // 2, phases - 1 - phases // 2))
    rows: Floats = padded.reshape(-1, phases).T
    return np.ascontiguousarray(rows / rows.sum(axis=1, keepdims=True))


class _Offset:
    """Gravity and the sensor's bias. Taking it away is the high-pass.

    So slow a filter must start from the right value. Until that is known it gives the middle of
    the range so far, from which no peak can be overstated.
    """

    def __init__(self, rate: float, calm: float) -> None:
        self._half_second, self._calm = round(rate / 2), calm
        self._weight = 2 * np.pi * LOW_CORNER / rate
        self._seen = np.zeros(0)
        self._state: Floats | None = None

    def feed(self, samples: Floats) -> Floats:
        parts = []
        while len(samples) and self._state is None:
            wanted = self._half_second - len(self._seen) % self._half_second
            parts.append(self._search(samples[:wanted]))
            samples = samples[wanted:]
        if len(samples):
            poles = [1, self._weight - 1]
            tracked, self._state = signal.lfilter([0, self._weight], poles, samples, zi=self._state)
            parts.append(tracked)
        return np.concatenate(parts)

    def _search(self, samples: Floats) -> Floats:
        self._seen = seen = np.concatenate([self._seen, samples])
        halves, rest = divmod(len(seen), self._half_second)
        if not rest and halves >= 2 * _CALM_SECONDS:
            latest = seen.reshape(halves, -1)[-2 * _CALM_SECONDS :]
            means = [*latest.mean(axis=1), _tapered_mean(latest.ravel())]
            if np.ptp(means) < self._calm:
                self._state = np.array([np.median(means)])
            elif halves >= 2 * _LONGEST_SEARCH:
                self._state = np.array([_tapered_mean(seen)])
        middles: Floats = (np.maximum.accumulate(seen) + np.minimum.accumulate(seen)) / 2
        return middles[-len(samples) :]


def _tapered_mean(samples: Floats) -> float:
    """A part of a cycle that is left over does not count."""
    return float(np.average(samples, weights=np.kaiser(len(samples), 5.4)))


class _Swing:
    """The amplitude of a lasting vibration, whose samples may miss every crest by 29%."""

    def __init__(self, rate: float) -> None:
        self._window, self._apart = round(_SWING_WINDOW * rate), round(_SWING_APART * rate)
        self._held = np.zeros((2, self._window + self._apart))

    def feed(self, highs: Floats, lows: Floats) -> Floats:
        held = np.hstack([self._held, [highs, -lows]])
        self._held = held[:, len(highs) :]
        trailing = ndimage.maximum_filter1d(held, self._window, origin=(self._window - 1) // 2)
        swings = trailing.mean(axis=0)
        lasting: Floats = np.minimum(swings[self._apart :], swings[: -self._apart])
        return lasting[-len(highs) :]


class _StaLta:
    """The recursive kind. It is 0 until the LTA has filled, and below the noise floor."""

    def __init__(self, rate: float, parameters: Parameters) -> None:
        self._lengths = round(parameters.sta * rate), round(parameters.lta * rate)
        self._high_pass, self._filter_state = _trigger_filter(rate), np.zeros(2)
        self._states = [np.zeros(1), np.zeros(1)]
        self._floor, self._to_fill = (
            parameters.noise_floor**2,
            self._lengths[1] - round(_WAKING * rate),
        )

    def feed(self, samples: Floats) -> Floats:
        passed, self._filter_state = signal.lfilter(
            *self._high_pass, samples, zi=self._filter_state
        )
        sta, lta = (self._average(which, passed**2) for which in (0, 1))
        ratio: Floats = np.divide(sta, lta, out=np.zeros(len(sta)), where=sta > self._floor)
        ratio[: self._to_fill] = 0
        self._to_fill = max(self._to_fill - len(ratio), 0)
        return ratio

    def _average(self, which: int, power: Floats) -> Floats:
        weight, state = 1 / self._lengths[which], self._states[which]
        average: Floats
        average, self._states[which] = signal.lfilter([weight], [1, weight - 1], power, zi=state)
        return average


@cache
def _trigger_filter(rate: float) -> tuple[Floats, Floats]:
    zeros, poles = signal.butter(2, TRIGGER_CORNER, "highpass", fs=rate)
    return zeros, poles
