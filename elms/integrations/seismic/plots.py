"""Traces boiled down to what a page can show, with every peak kept."""

from collections.abc import Iterable

import numpy as np

from elms.config.seismic import Parameters
from elms.integrations.seismic.model import Plot
from elms.integrations.seismic.samples import SECOND, SampleRun, in_gal

STEPS = 600


def plot_of(stream: Iterable[SampleRun], parameters: Parameters, start: int, end: int) -> Plot:
    """Unfiltered, about each component's median."""
    parts = [it.part(it.index_of(start), it.index_of(end)) for it in stream]
    counts = np.concatenate([np.zeros((0, 3)), *(it.samples for it in parts)])
    offsets = ((it.start - start) / SECOND + np.arange(len(it)) / it.rate for it in parts)
    seconds = np.concatenate([np.zeros(0), *offsets])
    steps = np.clip(seconds * SECOND * STEPS / (end - start), 0, STEPS - 1).astype(int)
    components = []
    for gal in in_gal(counts, parameters.gain, parameters.azimuth).T:
        lows, highs = np.full((2, STEPS), np.nan)
        if not np.isnan(gal).all():
            about_rest = np.round(gal - np.nanmedian(gal), 3)
            np.fmin.at(lows, steps, about_rest)
            np.fmax.at(highs, steps, about_rest)
        pairs = zip(lows.tolist(), highs.tolist(), strict=True)
        components.append([(low, high) if low <= high else None for low, high in pairs])
    return Plot(start / SECOND, end / SECOND, components)
