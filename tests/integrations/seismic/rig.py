"""Ground motion to order."""

import numpy as np

from elms.config.seismic import Parameters
from elms.integrations.seismic.detector import Detector, EventPhase
from elms.integrations.seismic.samples import SECOND, SampleRun
from tests.support.site import NOON

GRAVITY = np.array([3.0, -7.0, 980.665])
START = round(NOON) * SECOND
STATION = "WH.HY001"
NAMES = [f"{STATION}..HN{letter}" for letter in "ENZ"]
SETTINGS = f'[seismic]\nsensor = "127.0.0.1:1"\nstation = "{STATION}"\ngain = 1000\n'


def rest(seconds, rate=100, noise=0.02):
    return np.random.default_rng(1).normal(GRAVITY, noise, (round(seconds * rate), 3))


def shaken(gal, hertz=9, rate=100, lead=15, lasts=30, tail=0, phase=0, axis=0, noise=0.02):
    ground, times = rest(lead + lasts + tail, rate, noise), np.arange(round(lasts * rate)) / rate
    ground[round(lead * rate) :, axis][: len(times)] += gal * np.sin(
        2 * np.pi * hertz * times + phase
    )
    return ground


def news_of(*runs, **parameters):
    detector = Detector(Parameters(**{"gain": 1} | parameters))
    return [news for run in runs for news in detector.feed(run)] + detector.finish()


def tremors(*runs, **parameters):
    return [news.tremor for news in news_of(*runs, **parameters) if news.turn is EventPhase.ENDED]


def cut(run, sizes):
    at = 0
    while at < len(run):
        yield run.part(at, at := at + next(sizes))


def channel_runs(ground, start=START, rate=100, each=50):
    """In counts, as a sensor would send them."""
    counts = np.round(ground * 1000).astype(np.int32)
    whole = [SampleRun(start, rate, it, name) for it, name in zip(counts.T, NAMES, strict=True)]
    return [run.part(at, at + each) for at in range(0, len(ground), each) for run in whole]
