"""miniSEED, by libmseed."""

from collections.abc import Iterable, Iterator
from gettext import gettext as _

import numpy as np
from pymseed import DataEncoding, MS3Record, PymseedError, nslc2sourceid, sourceid2nslc

from elms.errors import ElmsError
from elms.integrations.seismic.samples import LEAST_RATE, MOST_RATE, SECOND, SampleRun

# All that SeedLink 3 carries.
RECORD = 512
_STEIM2_STEP = 2**29
_LATEST = 2**32 * SECOND
_FLOATS = {"float32": ("f", DataEncoding.FLOAT32), "float64": ("d", DataEncoding.FLOAT64)}


class BadRecord(ElmsError):
    pass


def is_miniseed(data: bytes) -> bool:
    is_numbered = not data[:6].strip(b"0123456789 \0") and data[6:7] in (b"D", b"R", b"Q", b"M")
    return data.startswith(b"MS\3") or (is_numbered and b"\0" in data[:64])


def read(data: bytes, *, lenient: bool = False) -> Iterator[SampleRun]:
    """One run for each record, but for logs and channels too slow to be of use."""
    try:
        for record in MS3Record.from_buffer(data, unpack_data=True):
            is_fit = LEAST_RATE <= round(record.samprate) <= MOST_RATE
            is_dated = 0 <= record.starttime < _LATEST
            if is_fit and is_dated and record.numsamples and record.sampletype != "t":
                name = ".".join(sourceid2nslc(record.sourceid))
                yield SampleRun(
                    record.starttime, record.samprate, record.np_datasamples.copy(), name
                )
    except (PymseedError, ValueError) as error:
        if not lenient:
            raise BadRecord(_("damaged miniSEED: {cause}").format(cause=error)) from None


def records(run: SampleRun) -> list[bytes]:
    """Version 2, which every program in the field reads. Nothing is rounded."""
    samples = np.ascontiguousarray(run.samples)
    kind, encoding = _FLOATS.get(samples.dtype.name, ("i", DataEncoding.STEIM2))
    if kind == "i" and np.abs(np.diff(samples.astype(np.int64), prepend=0)).max() >= _STEIM2_STEP:
        encoding = DataEncoding.INT32
    return list(_template(run.name, run.start, run.rate, encoding).generate(samples, kind))


def text_records(name: str, start: int, text: bytes) -> list[bytes]:
    return list(_template(name, start, 0, DataEncoding.TEXT).generate(text, "t"))


def packed(runs: Iterable[SampleRun]) -> bytes:
    """Runs that follow one another share their records."""
    chains: list[list[SampleRun]] = []
    for run in sorted(filter(len, runs), key=lambda run: (run.name, run.start)):
        if chains and _continues(chains[-1], run):
            chains[-1].append(run)
        else:
            chains.append([run])
    whole = (
        SampleRun(it[0].start, it[0].rate, np.concatenate([run.samples for run in it]), it[0].name)
        for it in chains
    )
    return b"".join(record for run in whole for record in records(run))


def _continues(chain: list[SampleRun], run: SampleRun) -> bool:
    last = chain[-1]
    return (run.name, run.samples.dtype) == (last.name, last.samples.dtype) and run.follows(last)


def _template(name: str, start: int, rate: float, encoding: int) -> MS3Record:
    record = MS3Record(reclen=RECORD, encoding=encoding)
    record.formatversion, record.sourceid = 2, nslc2sourceid(*name.split("."))
    record.starttime, record.samprate = start, rate
    return record
