"""Three channels, which arrive in records of their own, put side by side."""

from collections.abc import Sequence

import numpy as np

from elms.integrations.seismic.samples import SECOND, SampleRun

# Seconds of data. A full record at 50 Hz holds up to 15, so a channel may well be that far behind.
PATIENCE = 16


class Aligner:
    """Puts three channels side by side.

    Of samples that come twice, the first count. Those that never come are NaN.
    """

    def __init__(self, names: Sequence[str]) -> None:
        """East, north and up."""
        self._names = list(names)
        self.gaps = self.overlaps = 0
        self._restart()

    def _restart(self) -> None:
        # Samples are numbered, and the latest record ties a number to a time: so a sensor whose
        # crystal drifts against its time stamps has no gaps.
        self._anchor: tuple[int, SampleRun] | None = None
        self._given = 0
        self._ends: list[int | None] = [None] * 3
        self._rows = np.zeros((0, 3))
        self._absent: set[int] = set()

    def feed(self, run: SampleRun) -> list[SampleRun]:
        column, rows = self._names.index(run.name), []
        first = self._number_of(run)
        if first is None:
            rows, first = self.finish(), 0
        if (end := self._ends[column]) is not None:
            self.gaps += first > end
            self.overlaps += first < end
        self._put(column, first, run)
        patience = round(PATIENCE * run.rate)
        ends = [end or 0 for end in self._ends]
        self._absent |= {each for each in range(3) if ends[each] < max(ends) - patience}
        return rows + self._give(min(ends[each] for each in {0, 1, 2} - self._absent))

    def finish(self) -> list[SampleRun]:
        rows = self._give(self._given + len(self._rows))
        self._restart()
        return rows

    def _number_of(self, run: SampleRun) -> int | None:
        """None where it is no part of the stream so far."""
        if self._anchor is None:
            return 0
        number, anchor = self._anchor
        ahead, behind = run.start - anchor.end, anchor.start - run.end
        if run.rate == anchor.rate and max(ahead, behind) <= 2 * PATIENCE * SECOND:
            return number + anchor.index_of(run.start)
        self.gaps += behind < 0
        self.overlaps += behind >= 0
        return None

    def _put(self, column: int, first: int, run: SampleRun) -> None:
        last, end = first + len(run), self._ends[column]
        self._absent.discard(column)
        if end is not None and last <= end:
            return
        self._ends[column] = last
        if (begin := max(first, self._given, end or 0)) >= last:
            return
        if (more := last - self._given - len(self._rows)) > 0:
            self._rows = np.vstack([self._rows, np.full((more, 3), np.nan)])
            self._anchor = first, run
        with np.errstate(invalid="ignore"):  # a signalling NaN
            self._rows[begin - self._given : last - self._given, column] = run.samples[
                begin - first :
            ]

    def _give(self, until: int) -> list[SampleRun]:
        if self._anchor is None or until <= self._given:
            return []
        (number, anchor), count = self._anchor, until - self._given
        rows = SampleRun(anchor.time_of(self._given - number), anchor.rate, self._rows[:count])
        self._rows, self._given = self._rows[count:], until
        return [rows]
