"""The seismic alarm's pages. Traces are drawn here as SVG, so they need no script of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import get_args

from sqlalchemy import Connection
from starlette.responses import Response

from elms.config.seismic import Parameters
from elms.console.confirmations import IntegrationAction
from elms.console.orders import ask_to_confirm
from elms.console.pages import with_scene
from elms.console.request import PageError, PageRequest, go_to
from elms.console.snapshot import Snapshot
from elms.errors import ElmsError
from elms.integrations.seismic import actions
from elms.integrations.seismic.files import SeismicFiles
from elms.integrations.seismic.model import COMPONENTS, Plot
from elms.integrations.seismic.queries import OVERRIDES
from elms.site import Site
from elms.store import StoreError, latches

_PAGE = 20
_TICK_STEPS, _MOST_TICKS = (10, 20, 30, 60), 7
_CHOICES = {name: get_args(field.annotation) for name, field in Parameters.model_fields.items()}


@dataclass(frozen=True)
class Chart:
    # Gal at the top edge, the same for all three. Paths run from -1 to 1, and a step is 1 wide.
    scale: float
    steps: int
    paths: dict[str, str]
    # Percent of the width, and what is there.
    ticks: list[tuple[float, int]]
    marks: list[tuple[float, str]]


@dataclass(frozen=True)
class Adjustment(IntegrationAction):
    """A change to the alarm's parameters."""

    template = "confirm_parameters"
    changes: dict[str, str | None]
    # Before and after.
    shown: dict[str, tuple[str, str]]

    def carry_out(self, site: Site, actor: str) -> str:
        actions.change(site, self.changes, actor)
        return "/seismic"


@with_scene
def station(visit: PageRequest, scene: Snapshot, db: Connection) -> Response:
    live, page = actions.live(visit.site), visit.search.page
    headers = _files(visit).headers((page - 1) * _PAGE, _PAGE + 1)
    return visit.page(
        "seismic",
        scene=scene,
        live=live,
        chart=chart_of(live.plot, live.plot.end) if live and live.plot else None,
        values=_values(db, visit),
        headers=headers[:_PAGE],
        page=page,
        has_more=len(headers) > _PAGE,
        latched=latches.closed(db),
    )


@with_scene
def event(visit: PageRequest, scene: Snapshot, _db: Connection) -> Response:
    files = _files(visit)
    if (header := files.header(visit.query.get("id", ""))) is None:
        raise PageError(404, "no_page")
    tremor, plot = header.event, files.plot(header)
    marks = [(tremor.triggered_at, "trigger"), (tremor.alarm_at, "alarm")]
    chart = plot and chart_of(plot, tremor.triggered_at, marks)
    return visit.page("seismic_event", scene=scene, header=header, chart=chart)


async def edit(visit: PageRequest) -> Response:
    _files(visit)
    return form(visit, await visit.site.store.read(_values, visit))


async def ask_to_adjust(visit: PageRequest) -> Response:
    if isinstance(wish := await visit.site.store.read(adjustment, visit), Response):
        return wish
    return ask_to_confirm(visit, wish) if wish.shown else go_to("/seismic")


def form(visit: PageRequest, values: dict[str, str], why: str = "") -> Response:
    choices = {name: it for name, it in _CHOICES.items() if it and isinstance(it[0], str)}
    return visit.page("seismic_form", 422 if why else 200, values=values, choices=choices, why=why)


def adjustment(db: Connection, visit: PageRequest) -> Adjustment | Response:
    """Only what the operator changed in the form, so that nobody else's change is undone."""
    _files(visit)
    typed = {name: visit.form.get(name, "").strip() for name in actions.NAMES}
    changes = {
        name: it or None for name, it in typed.items() if it != visit.form.get(f"was_{name}")
    }
    try:
        after = actions.parameters(db, visit.site.settings, changes)
    except StoreError:
        raise
    except ElmsError as error:
        return form(visit, typed, str(error))
    before = _values(db, visit)
    shown = {name: (before[name], actions.shown(getattr(after, name))) for name in changes}
    return Adjustment(changes, {name: it for name, it in shown.items() if it[0] != it[1]})


def chart_of(plot: Plot, zero: float, marks: Sequence[tuple[float | None, str]] = ()) -> Chart:
    steps = [step for component in plot.components for step in component if step]
    peak = max((abs(gal) for step in steps for gal in step), default=0)
    scale = next(it for n in count(-1) for m in (1, 2, 5) if (it := m * 10.0**n) >= peak)
    length = plot.end - plot.start
    apart = next((it for it in _TICK_STEPS if length / it <= _MOST_TICKS), _TICK_STEPS[-1])

    def place(moment: float) -> float:
        return round((moment - plot.start) / length * 100, 2)

    ticks = ((place(zero + seconds), seconds) for seconds in range(-60, 181, apart))
    return Chart(
        scale,
        len(plot.components[0]),
        {name: _path(it, scale) for name, it in zip(COMPONENTS, plot.components, strict=True)},
        [tick for tick in ticks if 0 <= tick[0] <= 100],
        [(place(moment), name) for moment, name in marks if moment is not None],
    )


def _path(steps: Sequence[tuple[float, float] | None], scale: float) -> str:
    strokes, pen = [], "M"
    for x, step in enumerate(steps):
        if step:
            strokes.append(f"{pen}{x} {-step[0] / scale:.3f}V{-step[1] / scale:.3f}")
        pen = "L" if step else "M"
    return "".join(strokes)


def _files(visit: PageRequest) -> SeismicFiles:
    if visit.site.settings.seismic is None:
        raise PageError(404, "no_page")
    return SeismicFiles(visit.site.settings.gateway.data)


def _values(db: Connection, visit: PageRequest) -> dict[str, str]:
    """Unchecked, so that a set that has gone wrong can still be seen and mended."""
    values = actions.in_the_file(visit.site.settings).model_dump() | OVERRIDES.get(db)
    return {name: actions.shown(values[name]) for name in actions.NAMES}
