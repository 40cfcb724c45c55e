"""`elms alert send` and `elms alert notice`."""

import sys
import time
from gettext import gettext as _
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import say, when
from elms.errors import ElmsError

if TYPE_CHECKING:
    from elms.model.area import Area
    from elms.model.device import DeviceType
    from elms.operations.actions import Draft
    from elms.site import Site

commands = typer.Typer()

Text = Annotated[str, Argument(help=_("What screens show and loudspeakers say."))]
Speech = Annotated[str, Option(metavar="TEXT", help=_("Other words for loudspeakers."))]
Areas = Annotated[
    list[str] | None,
    Option("--area", metavar="CODE", help=_("May be repeated. The default is the whole county.")),
]
Devices = Annotated[list[str] | None, Option("--device", metavar="ID", help=_("May be repeated."))]
Mode = Annotated[
    Literal["all", "led", "speaker"], Option(case_sensitive=False, help=_("The type of device."))
]
Start = Annotated[
    str | None, Option("--from", metavar="TIME", help=_("Beijing time. The default is now."))
]
End = Annotated[
    str | None, Option("--until", metavar="TIME", help=_("A date alone includes that day."))
]
Yes = Annotated[bool, Option("--yes", "-y", help=_("Do not ask first."))]
_MINUTES_IN_A_DAY = 24 * 60


@commands.command(help=_("Send a warning of your own. It says whom it will reach, and asks."))
def send(
    text: Text,
    level: Annotated[
        Literal["red", "orange", "yellow", "blue"] | None, Option(case_sensitive=False)
    ] = None,
    priority: Annotated[
        int | None, Option(min=0, max=2, help=_("The default is 2 for red, 1 for orange, else 0."))
    ] = None,
    status: Annotated[
        Literal["actual", "exercise", "test"],
        Option(case_sensitive=False, help=_("A drill opens with 演练 or 测试.")),
    ] = "actual",
    areas: Areas = None,
    devices: Devices = None,
    mode: Mode = "all",
    start: Start = None,
    end: End = None,
    minutes: Annotated[
        int | None, Option(min=1, max=10**6, help=_("How long it lasts. The default is 60."))
    ] = None,
    speech: Speech = "",
    yes: Yes = False,
) -> None:
    from elms.model.alert import Level, Status
    from elms.operations.actions import Draft

    if end is not None and minutes:
        raise typer.BadParameter(_("give --until or --minutes, not both"))
    with context.open_site() as site:
        starts_at, ends_at = _period(start, end, minutes or 60)
        draft = Draft(
            text=text,
            speech_text=speech,
            area=_area(site, areas, devices),
            starts_at=starts_at,
            ends_at=ends_at,
            device_types=_types(mode),
            level=Level(level.capitalize()) if level else Level.UNKNOWN,
            priority=priority,
            status=Status(status.capitalize()),
        )
        _send(site, draft, yes)


@commands.command(help=_("Send general information, which gives way to urgent warnings."))
def notice(
    text: Text,
    areas: Areas = None,
    devices: Devices = None,
    mode: Mode = "all",
    start: Start = None,
    end: End = None,
    daily: Annotated[
        list[str] | None,
        Option(metavar="08:00-20:00", help=_("Only in this part of each day. May be repeated.")),
    ] = None,
    speech: Speech = "",
    yes: Yes = False,
) -> None:
    from elms.formats.device_list.cells import plain
    from elms.model.times import DailyHours
    from elms.operations import actions

    try:
        hours = tuple(DailyHours.parse(plain(each)) for each in _listed(daily))
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--daily") from None
    with context.open_site() as site:
        starts_at, ends_at = _period(start, end, _MINUTES_IN_A_DAY)
        draft = actions.Draft(
            text=text,
            speech_text=speech,
            area=_area(site, areas, devices),
            starts_at=starts_at,
            ends_at=ends_at,
            device_types=_types(mode),
            daily_hours=hours,
        )
        _send(site, actions.notice(draft), yes)


def _send(site: "Site", draft: "Draft", yes: bool) -> None:
    from elms.model.alert import Status
    from elms.model.device import DeviceType
    from elms.operations import actions

    reach = {kind: len(ids) for kind, ids in actions.reach(site, draft).items()}
    if not sum(reach.values()):
        drill = _("; a drill plays only where [playing] in the settings lets it")
        hint = "" if draft.status is Status.ACTUAL else drill
        raise ElmsError(_("it would reach no device, and was not sent") + hint)
    message = _("Devices that it will reach: {count} (screens: {led}, loudspeakers: {speaker}).")
    counts = {kind.value: reach.get(kind, 0) for kind in DeviceType}
    say(message.format(count=sum(reach.values()), **counts))
    say(_("From {start} until {end}.").format(start=when(draft.starts_at), end=when(draft.ends_at)))
    if not yes:
        _ask(draft)
    record = actions.send(site, draft, context.actor())
    say(_("Stored as {id}. Follow it with: elms alert show {id}").format(id=record.id))
    context.say_if_stopped(site)


def _ask(draft: "Draft") -> None:
    from elms.formats.device_list.cells import plain
    from elms.model.device import YES

    if not (sys.stdin and sys.stdin.isatty()):
        raise ElmsError(_("not sent: there is no terminal to ask at, so add --yes"))
    say(draft.text)
    try:
        answer = input(_("Send it? [y/N] "))
    except (EOFError, UnicodeError):
        answer = ""
    if plain(answer).lower() not in YES:
        raise ElmsError(_("not sent"))


def _period(start: str | None, end: str | None, usual_minutes: int) -> tuple[float, float]:
    from elms.cli.moments import moment

    now = time.time()
    starts_at = now if start is None else moment(start, now, "--from")
    if end is None:
        return starts_at, max(starts_at, now) + 60 * usual_minutes
    return starts_at, moment(end, now, "--until", is_end=True)


def _area(site: "Site", codes: list[str] | None, device_ids: list[str] | None) -> "Area":
    from elms.model.area import Area
    from elms.operations.inventory import named

    if codes is None and device_ids is None:
        return Area((site.settings.gateway.area,))
    chosen = tuple(device.id for device in named(site, _listed(device_ids)))
    return Area(tuple(map(context.area_code, _listed(codes))), device_ids=chosen)


def _types(mode: str) -> "tuple[DeviceType, ...]":
    from elms.model.device import DeviceType

    return (DeviceType.LED, DeviceType.SPEAKER) if mode == "all" else (DeviceType(mode),)


def _listed(options: list[str] | None) -> list[str]:
    """Each may hold several, with commas between."""
    return [part for each in options or () for part in each.replace("，", ",").split(",") if part]
