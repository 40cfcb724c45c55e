"""`elms seismic`."""

from gettext import gettext as _
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import aside, print_json, print_table, say

if TYPE_CHECKING:
    from elms.integrations.seismic.model import Tremor

commands = typer.Typer(help=_("The on-site seismic alarm."), no_args_is_help=True)


@commands.command(help=_("Show how the sensor is doing, and the parameters in force."))
def show(as_json: context.AsJson = False) -> None:
    from elms.integrations.seismic import actions

    with context.open_site() as site, site.store.reading() as db:
        given, filed = actions.parameters(db, site.settings), actions.in_the_file(site.settings)
        live = actions.live(site)
    if as_json:
        sensor = live and {name: it for name, it in vars(live).items() if name != "plot"}
        print_json({"sensor": sensor, "parameters": given.model_dump()})
        return
    if live is None:
        say(_("The seismic process is not running on this host."))
    elif live.trouble or not live.rate:
        say(_("Sensor: {trouble}").format(trouble=live.trouble or _("nothing has come yet")))
    else:
        line = _("Sensor: {rate:g} Hz, {delay:.2f} s late, {gaps} gaps, {overlaps} overlaps")
        say(line.format(**vars(live)))
    rows = ([name, *map(actions.shown, (it, getattr(filed, name)))] for name, it in given)
    print_table([_("parameter"), _("in force"), _("in the file")], rows)


@commands.command("set", help=_("Set parameters at once. NAME= goes back to the file's value."))
def set_parameters(changes: Annotated[list[str], Argument(metavar="NAME=VALUE...")]) -> None:
    from elms.config.values import plain
    from elms.integrations.seismic import actions

    pairs = [str(plain(each)).partition("=") for each in changes]
    if not all(equals for _name, equals, _value in pairs):
        raise typer.BadParameter(_("write each as NAME=VALUE, such as threshold=40"))
    wanted = {name.strip().lower(): value.strip() or None for name, _equals, value in pairs}
    with context.open_site() as site:
        after = actions.change(site, wanted, context.actor())
    for name in wanted:
        say(f"{name} = {actions.shown(getattr(after, name))}")


@commands.command(help=_("List the events that this host has recorded, newest first."))
def events(as_json: context.AsJson = False) -> None:
    from elms.integrations.seismic.actions import configured
    from elms.integrations.seismic.files import SeismicFiles

    configured(settings := context.settings())
    files = SeismicFiles(settings.gateway.data)
    found = [(it, files.of_event(it.event.id, "mseed")) for it in files.headers()]
    if as_json:
        print_json(
            [
                _as_object(it.event, True)
                | {"late": it.is_late, "file": str(path) if path.exists() else None}
                for it, path in found
            ]
        )
    elif found:
        rows = (
            [*_row(it.event, True, it.is_late), path if path.exists() else ""] for it, path in found
        )
        print_table([*_headings(), _("file")], rows)
    else:
        say(_("There are no events."))


@commands.command(
    help=_("Run the detector on miniSEED, or on a CSV with the columns ew, ns and ud in gal.")
)
def replay(
    file: Annotated[Path, Argument(metavar="FILE")],
    rate: Annotated[
        float | None, Option(min=50, max=1000, metavar="HZ", help=_("Of a CSV."))
    ] = None,
    threshold: Annotated[
        float | None, Option(metavar="GAL", help=_("Of the alarm, if not 40."))
    ] = None,
    gain: Annotated[float | None, Option(metavar="COUNTS", help=_("Counts per gal."))] = None,
    others: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help=_("Any other parameter."))
    ] = None,
    channels: Annotated[
        str, Option(metavar="TEXT", help=_("Only channels whose name holds this, such as .HN"))
    ] = "",
    as_json: context.AsJson = False,
) -> None:
    from elms.integrations.seismic.checks import require_extra

    require_extra()
    from elms.integrations.seismic.actions import checked
    from elms.integrations.seismic.files import load
    from elms.integrations.seismic.model import Header
    from elms.integrations.seismic.replay import rows_in, tremors_in

    if rate != rate:  # NaN passes for being within any range
        raise typer.BadParameter(_("must be a number"), param_hint="--rate")
    rows = rows_in(file, rate, channels)
    is_dated = rows[0].start > 0
    header = load(file.with_suffix(".json"), Header) if is_dated else None
    values = dict(header.parameters) if header else {}
    values |= {name: it for name, _equals, it in (each.partition("=") for each in others or ())}
    values |= {k: it for k, it in {"threshold": threshold, "gain": gain}.items() if it is not None}
    if is_dated and "gain" not in values:
        aside(_("Without --gain, one count is taken for one gal."))
    parameters = checked({"gain": 1} | values)
    found = tremors_in(rows, parameters)
    is_alarm = any(each.alarm_at is not None for each in found)
    if as_json:
        print_json({"alarm": is_alarm, "events": [_as_object(it, is_dated) for it in found]})
        return
    if found:
        print_table(_headings(), (_row(each, is_dated) for each in found))
    verdict = _("ALARM: over {gal:g} gal.") if is_alarm else _("No alarm: not over {gal:g} gal.")
    say(verdict.format(gal=parameters.threshold))


def _headings() -> list[str]:
    return [_("triggered"), _("by"), _("seconds"), "EW gal", "NS gal", "UD gal", _("alarm")]


def _row(tremor: "Tremor", is_dated: bool, is_late: bool = False) -> list[object]:
    from elms.model.times import to_the_millisecond

    def when(moment: float | None) -> str:
        return (
            "" if moment is None else to_the_millisecond(moment) if is_dated else f"{moment:.3f} s"
        )

    length = "" if tremor.ended_at is None else f"{tremor.ended_at - tremor.triggered_at:.1f}"
    alarm = _("none: old data") if is_late else when(tremor.alarm_at)
    peaks = (f"{each:.1f}" for each in tremor.peaks)
    return [when(tremor.triggered_at), tremor.trigger, length, *peaks, alarm]


def _as_object(tremor: "Tremor", is_dated: bool) -> dict[str, object]:
    from elms.model.times import in_beijing

    def when(moment: float | None) -> object:
        if moment is None or not is_dated:
            return moment
        return in_beijing(moment).isoformat(timespec="milliseconds")

    return {
        "start": when(tremor.triggered_at),
        "end": when(tremor.ended_at),
        "trigger": tremor.trigger,
        "pga": tremor.pga,
        "peaks": tremor.peaks._asdict(),
        "alarm": tremor.alarm_at is not None,
        "alarm_at": when(tremor.alarm_at),
    }
