import os
from dataclasses import replace

import numpy as np
import obspy
import pytest

from elms.config.seismic import Parameters
from elms.integrations.seismic import miniseed
from elms.integrations.seismic.archive import Archive
from elms.integrations.seismic.detector import EventPhase
from elms.integrations.seismic.files import SeismicFiles
from elms.integrations.seismic.model import Header, Tremor
from elms.integrations.seismic.samples import SECOND, SampleRun
from elms.integrations.seismic.watch import RecordSorter
from elms.model.shaking import Peaks
from elms.model.times import DAY
from tests.integrations.seismic.rig import (
    NAMES,
    SETTINGS,
    START,
    STATION,
    channel_runs,
    rest,
    shaken,
)
from tests.support.site import NOON, settings_in

PARAMETERS = Parameters(gain=1000)


@pytest.fixture
def settings(tmp_path):
    return settings_in(tmp_path, SETTINGS).seismic


@pytest.fixture
def files(tmp_path):
    return SeismicFiles(tmp_path)


@pytest.fixture
def archive(files, settings):
    return Archive(files, settings)


def header_at(moment, ended_at=None):
    tremor = Tremor(moment, "threshold", Peaks(11, 0, 0), None, ended_at)
    return Header(tremor, STATION, PARAMETERS.model_dump())


def by_obspy(path):
    record = obspy.read(path).merge().sort()
    assert [trace.id for trace in record] == NAMES
    return record[0].stats.starttime.timestamp, np.column_stack([it.data for it in record])


def test_obspy_reads_the_records_and_an_event_sample_for_sample(archive, files):
    ground = shaken(500, lead=50, lasts=10, tail=40)
    runs = channel_runs(ground, START - 40 * SECOND)  # across the hour
    archive.append(runs[:300])
    archive.append(runs[270:])  # ten records of each come twice
    archive.save(header_at(NOON + 10, NOON + 50))
    counts = np.round(ground * 1000)
    assert sum(map(len, obspy.read(files.continuous / "*/*"))) == counts.size
    start, samples = by_obspy(files.continuous / "*/*")
    assert start == NOON - 40 and np.array_equal(samples, counts)
    start, samples = by_obspy(files.events / "*.mseed")
    assert start == NOON + 10 - 30 and np.array_equal(samples, counts[2000:9000])
    east = files.plot(files.headers()[0]).components[0]
    assert max(high for _low, high in east) == pytest.approx(500, abs=0.2)


@pytest.mark.parametrize("kind", ["int32", "float32", "float64"])
def test_no_sample_is_rounded(tmp_path, kind):
    samples = np.array([2**31 - 1, -(2**31), 0.1, 7] * 200).astype(kind)
    (path := tmp_path / "a").write_bytes(
        miniseed.packed([SampleRun(START, 200, samples, NAMES[0])])
    )
    assert np.array_equal(obspy.read(path)[0].data, samples)


def test_after_a_power_cut_the_file_is_whole_and_the_event_is_filed(archive, files, settings):
    runs = channel_runs(shaken(90, lead=40, lasts=8))
    archive.append(runs[:150])
    with next(files.continuous.glob("*/*")).open("ab") as file:
        file.write(b"000001D half a record")
    archive.append(runs[150:])
    archive.save(header_at(NOON + 40))
    again = Archive(files, settings)
    again.complete(*again.cut_short())
    (header,) = files.headers()
    assert (header.event.pga, header.event.ended_at) == pytest.approx((90, NOON + 48), abs=0.5)
    assert len(by_obspy(files.events / "*.mseed")[1]) == 3800


def test_a_month_and_a_year_are_kept_and_a_wrong_clock_wipes_nothing(archive, files, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _file: None)
    for days in range(40):
        archive.append(channel_runs(rest(0.5), START - days * DAY * SECOND))
    for days in range(0, 400, 2):
        archive.save(header_at(NOON - days * DAY))
    archive.prune(NOON)
    assert len(list(files.continuous.iterdir())) == 32
    assert files.headers()[-1].event.triggered_at == NOON - 366 * DAY
    archive.prune(NOON + 9000 * DAY)
    assert (len(list(files.continuous.iterdir())), len(files.headers())) == (31, 100)


def watched(settings, arrivals):
    told = []
    watch = RecordSorter(settings, PARAMETERS, lambda *it: told.append(it), NOON)
    for run, now in arrivals:
        watch.feed(run, now)
        watch.tick(now)
    return watch, told


def alarms_in(told):
    return [
        (round(it.at - NOON), header.is_late) for it, header in told if it.turn is EventPhase.ALARM
    ]


def test_a_backlog_between_live_records_neither_alarms_nor_blinds(settings):
    live, old = channel_runs(shaken(50)), channel_runs(shaken(90) + 20, START - 600 * SECOND)
    pairs = zip(live, old, strict=True)
    _watch, told = watched(settings, [(it, a.end / SECOND) for a, b in pairs for it in (a, b)])
    assert sorted(alarms_in(told)) == [(-585, True), (15, False)]


def test_a_sensor_whose_clock_is_behind_is_reported(settings):
    watch, _told = watched(settings, [(it, it.end / SECOND + 20) for it in channel_runs(rest(9))])
    assert "too old" in watch.clock_trouble(NOON + 29)


def test_a_sensor_that_falls_silent_is_reported_and_its_event_ends(settings):
    runs = channel_runs(shaken(50, lasts=3))
    watch, told = watched(settings, [(it, it.end / SECOND) for it in runs[:30] + runs[33:]])
    assert watch.silent(NOON + 19) == [] and watch.breaks(NOON + 19)
    watch.tick(NOON + 34)
    assert watch.silent(NOON + 34) == NAMES and watch.state(NOON + 34).gaps == 3 + 1
    assert told[-1][0].tremor == replace(told[-1][0].tremor, ended_at=NOON + 18)
