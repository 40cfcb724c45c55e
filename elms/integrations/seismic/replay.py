"""The live process's detector, on a file."""

from collections.abc import Iterable, Iterator, Sequence
from gettext import gettext as _
from pathlib import Path

from elms.config.seismic import Parameters
from elms.errors import ElmsError
from elms.formats.text_file import read_bytes
from elms.integrations.seismic import miniseed
from elms.integrations.seismic.aligner import Aligner
from elms.integrations.seismic.detector import Detector, EventPhase
from elms.integrations.seismic.model import Tremor
from elms.integrations.seismic.samples import SampleRun
from elms.integrations.seismic.table import read_table

# The last letter of a channel that points east, north and up.
_DIRECTIONS = "E2", "N1", "Z3"
# Bounds the memory that the filters take.
_AT_ONCE = 20_000


def rows_in(path: Path, rate: float | None, channels: str = "") -> list[SampleRun]:
    """A table starts at time 0. `channels` picks among several sensors, by part of the name."""
    if not miniseed.is_miniseed(data := read_bytes(path)):
        samples = read_table(path)
        if rate is None:
            raise ElmsError(_("a table needs --rate, its samples a second, such as --rate 100"))
        return [SampleRun(0, rate, samples)]
    runs = [run for run in miniseed.read(data) if channels.upper() in run.name]
    if not runs:
        raise ElmsError(_("{path} has no such channel at 50 to 1000 Hz").format(path=path))
    if rate and rate != runs[0].rate:
        message = _("{path} is at {rate:g} Hz: leave out --rate")
        raise ElmsError(message.format(path=path, rate=runs[0].rate))
    return list(aligned(runs, _components(path, runs)))


def aligned(runs: Iterable[SampleRun], names: Sequence[str]) -> Iterator[SampleRun]:
    aligner = Aligner(names)
    # A second at a time, since a file may hold all of one channel before the next.
    pieces = (
        run.part(at, at + round(run.rate))
        for run in runs
        for at in range(0, len(run), round(run.rate))
    )
    for piece in sorted(pieces, key=lambda piece: piece.start):
        yield from aligner.feed(piece)
    yield from aligner.finish()


def tremors_in(stream: Iterable[SampleRun], parameters: Parameters) -> list[Tremor]:
    detector = Detector(parameters)
    parts = (it.part(at, at + _AT_ONCE) for it in stream for at in range(0, len(it), _AT_ONCE))
    news = [each for part in parts for each in detector.feed(part)] + detector.finish()
    return [each.tremor for each in news if each.turn is EventPhase.ENDED]


def _components(path: Path, runs: Sequence[SampleRun]) -> list[str]:
    names = sorted({run.name for run in runs})
    found = [[name for name in names if name[-1] in letters] for letters in _DIRECTIONS]
    is_one_sensor = len({(run.name[:-1], run.rate) for run in runs}) == 1
    if not is_one_sensor or sum(map(bool, found)) != len(names):
        message = _("{path} holds {names}: pick one sensor's east, north and up with --channels")
        raise ElmsError(message.format(path=path, names=", ".join(names[:12])))
    return [each[0] if each else "" for each in found]
