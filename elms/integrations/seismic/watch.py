"""Sorts a sensor's records into the live and the late, and runs a detector on each. No I/O."""

from collections import deque
from collections.abc import Callable, Iterable
from gettext import gettext as _

from elms.config.seismic import Parameters, SeismicSettings
from elms.integrations.seismic.aligner import PATIENCE, Aligner
from elms.integrations.seismic.archive import names_of
from elms.integrations.seismic.detector import Detector, DetectorEvent
from elms.integrations.seismic.model import Header, SensorState
from elms.integrations.seismic.samples import SECOND, SampleRun

SHOWN = 60
# A trouble that has passed stays an alarm for so many seconds, so that somebody can see it.
_REMEMBERED = 60

Tell = Callable[[DetectorEvent, Header], None]


class _Lane:
    def __init__(self, settings: SeismicSettings, tell: Tell, is_late: bool) -> None:
        self._station, self._tell, self._is_late = settings.station, tell, is_late
        self.aligner = Aligner(names_of(settings))
        self.fed_at: float | None = None

    def use(self, parameters: Parameters) -> None:
        self.finish()
        self._parameters, self._detector = parameters, Detector(parameters)

    def feed(self, run: SampleRun, now: float) -> list[SampleRun]:
        self.fed_at = now
        self._judge(stream := self.aligner.feed(run))
        return stream

    def finish(self) -> None:
        if self.fed_at is not None:
            self.fed_at = None
            self._judge(self.aligner.finish())
            self._pass_on(self._detector.finish())

    def _judge(self, stream: Iterable[SampleRun]) -> None:
        for rows in stream:
            self._pass_on(self._detector.feed(rows))

    def _pass_on(self, news: Iterable[DetectorEvent]) -> None:
        for each in news:
            values = self._parameters.model_dump()
            self._tell(each, Header(each.tremor, self._station, values, self._is_late))


class RecordSorter:
    """Sorts records into live and late, so that a backlog can neither alarm nor blind us."""

    def __init__(
        self, settings: SeismicSettings, parameters: Parameters, tell: Tell, now: float
    ) -> None:
        self._settings, self.names = settings, names_of(settings)
        self._live, self._late = (_Lane(settings, tell, is_late) for is_late in (False, True))
        self._heard_at = dict.fromkeys(self.names, now)
        self._live_at, self._rate, self._delay = now, 0.0, 0.0
        self._breaks, self._broken_at = (0, 0), now - _REMEMBERED
        self.recent: deque[SampleRun] = deque()
        self.use(parameters)

    def use(self, parameters: Parameters) -> None:
        self.parameters = parameters
        for lane in self._live, self._late:
            lane.use(parameters)

    def feed(self, run: SampleRun, now: float) -> None:
        self._heard_at[run.name], self._rate = now, run.rate
        self._delay = now - run.end / SECOND
        if self._delay > self._settings.stale_seconds:
            self._late.feed(run, now)
            return
        self._live_at = now
        self.recent += self._live.feed(run, now)
        while self.recent and abs(self.recent[0].end - run.end) > (SHOWN + PATIENCE) * SECOND:
            self.recent.popleft()

    def tick(self, now: float) -> None:
        """A sensor that the shaking has silenced must still have its event filed."""
        for lane in self._live, self._late:
            if lane.fed_at is not None and abs(now - lane.fed_at) > self._settings.silent_seconds:
                lane.finish()
                lane.aligner.gaps += 1
        if (breaks := (self._live.aligner.gaps, self._live.aligner.overlaps)) != self._breaks:
            self._breaks, self._broken_at = breaks, now

    def finish(self) -> None:
        self._live.finish()
        self._late.finish()

    def state(self, now: float) -> SensorState:
        return SensorState(now, self._rate, self._delay, *self._breaks)

    def silent(self, now: float) -> list[str]:
        limit = self._settings.silent_seconds
        return [name for name, heard_at in self._heard_at.items() if abs(now - heard_at) > limit]

    def clock_trouble(self, now: float) -> str | None:
        if len(self.silent(now)) == len(self.names):
            return None
        if now - self._live_at > self._settings.silent_seconds and self._late.fed_at:
            return _("the sensor's data are too old to raise an alarm: check its clock and ours")
        is_ahead = self._delay < -self._settings.stale_seconds
        return _("the sensor's clock is ahead of ours: check NTP") if is_ahead else None

    def breaks(self, now: float) -> str | None:
        is_recent = 0 <= now - self._broken_at < _REMEMBERED
        return _("the sensor's stream has gaps or overlaps") if is_recent else None
