"""The seismic alarm's parsers. `targets` takes them in where the extra is installed."""

from contextlib import suppress

from elms.config.seismic import Parameters
from elms.errors import ElmsError
from elms.integrations.early_warning.db42t2360.local_alarm import read_recall
from elms.integrations.seismic import miniseed, replay, seedlink, stream
from elms.integrations.seismic.plots import plot_of
from tests.fuzz import seeds
from tests.integrations.seismic.rig import NAMES, STATION, channel_runs, shaken

_PARAMETERS = Parameters(gain=1)


def _records():
    return [miniseed.packed([run]) for run in channel_runs(shaken(50, lead=0, lasts=1))]


def register(target, as_file):
    @target(lambda: [b"".join(_records()), *seeds.encoded("ew,ns,ud\n1,2,3\n4.5,,-6e1\n")])
    def seismic_file(data):
        with suppress(ElmsError):
            replay.tremors_in(replay.rows_in(as_file(data), 100), _PARAMETERS)

    @target(lambda: [seedlink.packet(1, each) for each in _records()])
    def seedlink_packet(data):
        with suppress(ElmsError):
            runs = [it for it in miniseed.read(seedlink.unpacked(data)[1]) if it.name in NAMES]
            rows = list(replay.aligned(runs, NAMES))
            replay.tremors_in(rows, _PARAMETERS)
            plot_of(rows, _PARAMETERS, 0, 2**62)
            assert sum(map(len, miniseed.read(miniseed.packed(runs)))) == sum(map(len, runs))

    @target(lambda: [b"HELLO\rINFO ID\rSTATION HY001 WH\r\nSELECT !00HN?.D\rDATA 0x1f\rEND\rBYE\r"])
    def seedlink_request(data):
        request = stream.Request(stream.Stream(STATION))
        request.hear(data)
        request.wants(NAMES[0])

    @target(lambda: [b'{"1": 9901, "2": "00", "3": "2026-07-15 12:00:00.000", "4": "a"}'])
    def seismic_cancel(data):
        with suppress(ElmsError):
            read_recall(data)
