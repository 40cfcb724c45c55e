import itertools
import random

import numpy as np
import obspy
import pytest
from obspy.core.util import get_example_file
from obspy.signal.trigger import recursive_sta_lta, trigger_onset
from scipy import signal

from elms.integrations.seismic.aligner import Aligner
from elms.integrations.seismic.detector import EventPhase
from elms.integrations.seismic.samples import SECOND, SampleRun
from tests.integrations.seismic.rig import (
    NAMES,
    START,
    channel_runs,
    cut,
    news_of,
    rest,
    shaken,
    tremors,
)

RATES = 50, 100, 200
# With those whose samples keep missing the crests.
HERTZ = 0.1, 0.13, 0.2, 0.5, 1, 2, 3.3, 4, 50 / 12, 5, 6.25, 25 / 3, 9, 10, 12.5, 50 / 3, 19, 20


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("lead", [0, 1, 10])
def test_9_10_a_sine_at_95_percent_raises_no_alarm_and_at_105_does(rate, lead):
    for number, (hertz, degrees) in enumerate(itertools.product(HERTZ, [0, 18, 45, 90])):
        how = {"phase": np.radians(degrees), "axis": number % 3, "lead": lead, "tail": 2}
        weak, strong = (
            tremors(SampleRun(0, rate, shaken(gal, hertz, rate, lasts=32, **how)))
            for gal in (38, 42)
        )
        assert [each.alarm_at for each in weak] == [None], (hertz, degrees, weak)
        assert strong[0].pga == pytest.approx(42, rel=0.035), (hertz, degrees)
        times = np.arange(0, 10, 0.001)
        over = times[np.argmax(42 * abs(np.sin(2 * np.pi * hertz * times + how["phase"])) > 40)]
        # With no calm to measure gravity by, it takes both crests to know the middle.
        allowed = 0.45 if lead == 10 else 0.5 + 1 / hertz
        assert strong[0].alarm_at - lead - over < allowed, (hertz, degrees)


@pytest.mark.parametrize(("percent", "alarms"), [(90, 0), (95, 0), (98, 0), (102, 1), (105, 1)])
@pytest.mark.parametrize("rate", RATES)
def test_9_10_the_standards_own_steps_at_9_hz(rate, percent, alarms):
    (tremor,) = tremors(SampleRun(0, rate, shaken(percent, rate=rate)), threshold=100)
    assert (tremor.alarm_at is not None) == alarms


def test_a_noisy_sensor_still_finds_its_rest_before_a_slow_sine():
    for gal, alarms in (37, False), (42, True):
        (tremor,) = tremors(SampleRun(0, 100, shaken(gal, 0.1, lead=10, noise=0.4)))
        assert (tremor.alarm_at is not None) == alarms


def test_machinery_above_the_band_is_no_earthquake():
    hum = shaken(100, 50, 200, lead=0)
    assert not any(each.alarm_at for each in tremors(SampleRun(0, 200, hum)))


@pytest.mark.parametrize("noise", [0, 0.02, 1])
def test_gravity_start_up_gaps_and_steps_across_them_trigger_nothing(noise):
    calm = rest(40, noise=noise)
    holed = np.vstack([calm, np.full((1, 3), np.nan), calm + 300, [[np.inf, 1e300, 0]], calm])
    holed[-len(calm) - 1, 2] = np.nan
    holed[0] = 0
    later = SampleRun(200 * SECOND, 100, calm - 500)
    one_lost = SampleRun(later.end + SECOND // 100, 100, calm)
    assert news_of(SampleRun(0, 100, holed), later, one_lost, SampleRun(0, 50, calm + 90)) == []


def test_a_dead_component_leaves_the_others_on_watch():
    ground = shaken(50)
    ground[:, 1] = np.nan
    assert tremors(SampleRun(0, 100, ground))[0].alarm_at == pytest.approx(15, abs=0.05)


def test_a_peak_in_the_last_sample_counts():
    assert tremors(SampleRun(0, 50, np.vstack([rest(5, 50), rest(0.02, 50) + 50])))[0].alarm_at == 5


def test_an_event_ends_after_30_quiet_seconds_or_at_180():
    (short,) = tremors(SampleRun(0, 100, shaken(20, lasts=5, tail=60)))
    assert (short.triggered_at, short.ended_at) == pytest.approx((15, 50), abs=0.25)
    first, second = tremors(SampleRun(0, 100, shaken(20, lasts=200)))
    assert first.ended_at - first.triggered_at == pytest.approx(180)
    assert second.triggered_at == pytest.approx(first.ended_at, abs=0.05)


@pytest.mark.parametrize(
    ("kind", "gal", "trigger"),
    [("both", 2, "sta/lta"), ("threshold", 2, None), ("threshold", 12, "threshold")],
)
def test_each_kind_of_trigger(kind, gal, trigger):
    found = tremors(SampleRun(0, 100, shaken(gal)), trigger=kind)
    assert [each.trigger for each in found] == [trigger] * bool(trigger)


def test_gain_and_azimuth_give_true_directions():
    (tremor,) = tremors(SampleRun(0, 100, shaken(50, axis=1) * 400), gain=400, azimuth=60)
    assert tremor.peaks == pytest.approx((43.3, 25, 0), abs=0.3)


def test_the_news_does_not_depend_on_how_the_stream_is_cut():
    ground = np.vstack([shaken(42, 12.5, 50, 3, 12, 35, 0.8), shaken(90, 0.3, 50, 1, 25)])
    ground[3000:3004, 0] = ground[700, 2] = np.nan
    run, dice = SampleRun(START, 50, ground), random.Random(1)
    whole = news_of(run)
    assert [each.turn for each in whole].count(EventPhase.ALARM) == 2
    for sizes in itertools.repeat(3), itertools.repeat(25), iter(lambda: dice.randint(1, 300), 0):
        assert news_of(*cut(run, sizes)) == whole


def real_records():
    yield obspy.Stream(
        [
            obspy.read(get_example_file(f"BW.UH3._.SH{it}.D.2010.147.cut.slist.gz"))[0]
            for it in "ENZ"
        ]
    )
    for name in "UH1._.SHZ", "UH2._.SHZ", "UH4._.EHZ":
        yield obspy.read(get_example_file(f"BW.{name}.D.2010.147.cut.slist.gz"))
    yield obspy.read().reverse()


@pytest.mark.parametrize("record", [*real_records()], ids=lambda record: record[0].id)
def test_triggers_agree_with_obspy_on_the_records_that_it_ships(record):
    rate, onsets = record[0].stats.sampling_rate, []
    sta, lta = 0.5, 10 if len(record[0]) > 5000 else 4
    for trace in record.copy():
        trace.data = trace.data - float(trace.data[0])
        if rate > 50:
            trace.data = np.convolve(trace.data, signal.firwin(41, 25, fs=rate), "same")
        trace.filter("highpass", freq=0.1, corners=2)
        ratios = recursive_sta_lta(trace.data, round(sta * rate), round(lta * rate))
        onsets += [tuple(each) for each in trigger_onset(ratios, 4, 4)]
    theirs, busy_until = [], -1
    for on, off in sorted(onsets):
        theirs += [on] * bool(on >= busy_until)
        busy_until = max(busy_until, off + 30 * rate)
    counts = np.full((len(record[0]), 3), np.nan)
    counts[:, : len(record)] = np.column_stack([trace.data for trace in record])
    how = {"trigger": "sta/lta", "sta": sta, "lta": lta, "gain": 1000, "noise_floor": 0.0001}
    assert theirs
    for size in 7, 100, 412, len(counts):
        ours = tremors(
            *cut(SampleRun(0, rate, counts), itertools.repeat(size)), threshold=2000, **how
        )
        assert [each.triggered_at * rate for each in ours] == pytest.approx(theirs, abs=1.01)


def aligned(runs):
    aligner = Aligner(NAMES)
    return aligner, [rows for run in runs for rows in aligner.feed(run)]


def test_channels_are_put_side_by_side_through_gaps_and_overlaps():
    runs = channel_runs(ground := rest(10))
    aligner, rows = aligned([*runs[:9], *runs[3:9], *runs[10:]])
    expected = np.round(ground * 1000)
    expected[150:200, 0] = np.nan
    np.testing.assert_array_equal(np.vstack([each.samples for each in rows]), expected)
    assert (rows[0].start, aligner.gaps, aligner.overlaps) == (START, 1, 6)


def test_a_drifting_crystal_is_no_gap():
    runs = [
        SampleRun(it.start + (it.start - START) // 2000, it.rate, it.samples, it.name)
        for it in channel_runs(rest(100))
    ]
    aligner, rows = aligned(runs)
    assert (aligner.gaps, aligner.overlaps) == (0, 0)
    assert all(later.follows(earlier) for earlier, later in itertools.pairwise(rows))


def test_a_channel_that_stops_is_not_waited_for_again():
    runs = [it for it in channel_runs(rest(40)) if it.name != NAMES[1] or it.start == START]
    assert aligned(runs)[1][-1].end == runs[-1].end


def test_one_record_from_the_far_future_does_not_blind_us():
    runs = channel_runs(shaken(50))
    stray = SampleRun(START * 2, 100, runs[0].samples, NAMES[0])
    found = tremors(*aligned([*runs[:30], stray, *runs[30:]])[1], gain=1000)
    assert [each.alarm_at - START / SECOND for each in found] == pytest.approx([15], abs=0.05)


@pytest.mark.parametrize("rate", RATES)
def test_9_10_on_a_table_that_builds_up_slowly(rate):
    for hertz, ramp, gal in itertools.product([0.1, 0.2, 1, 20], [1, 5, 20], [38, 42]):
        times = np.arange(45 * rate) / rate
        swell = (1 - np.cos(np.pi * np.minimum(times / ramp, 1))) / 2
        ground = rest(45, rate) + np.outer(
            gal * swell * np.sin(2 * np.pi * hertz * times), [0, 0, 1]
        )
        (tremor,) = tremors(SampleRun(0, rate, ground))
        assert (tremor.alarm_at is not None) == (gal > 40), (hertz, ramp, tremor)
