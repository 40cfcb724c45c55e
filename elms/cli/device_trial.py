"""`elms device test` and `elms device set`: the commands that reach out to devices."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from functools import partial
from gettext import gettext as _
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import aside, print_json, say
from elms.errors import ElmsError

if TYPE_CHECKING:
    from elms.model.device import Device
    from elms.operations.trial import Outcome, Terms
    from elms.site import Site

commands = typer.Typer()

Ids = Annotated[list[str] | None, Argument(metavar="ID", show_default=False)]
InArea = Annotated[str | None, Option("--area", metavar="CODE", help=_("All in this area."))]
Every = Annotated[bool, Option("--all", help=_("All devices."))]


@commands.command(
    help=_(
        "Show or speak a marked test, and put the device back. It works with the gateway running"
        " or stopped, and never displaces a live warning."
    )
)
def test(
    ids: Ids = None,
    area: InArea = None,
    every: Every = False,
    text: Annotated[str | None, Option(help=_("In place of the usual words."))] = None,
    hold: Annotated[
        int, Option(min=0, max=600, metavar="SECONDS", help=_("How long screens show it."))
    ] = 5,
    timeout: Annotated[
        int, Option(min=1, max=3600, metavar="SECONDS", help=_("How long to wait for a device."))
    ] = 60,
    trace: Annotated[bool, Option("--trace", help=_("Print the frames on the link."))] = False,
    as_json: context.AsJson = False,
) -> None:
    from elms.cli.local_playout import attended
    from elms.operations.inventory import listed
    from elms.operations.trial import TEXT, Terms, advice

    with context.open_site() as site:
        chosen, terms = _chosen(site, ids, area, every), Terms(text or TEXT, timeout, hold)
        with attended(site, chosen, timeout, aside) as attending:
            outcomes = _watch(attending, chosen, terms, trace, as_json)
        live = {it.link for it, state in listed(site) if state and not state.trouble}
    live |= {each.device.link for each in outcomes if each.passed}
    advised = [(each, "" if each.passed else advice(each, live)) for each in outcomes]
    if as_json:
        print_json([_as_object(*each) for each in advised])
    else:
        _sum_up(advised)
    if not all(each.passed for each in outcomes):
        raise typer.Exit(1)


@commands.command("set", help=_("Set brightness, volume, power or the clock."))
def adjust(
    ids: Ids = None,
    area: InArea = None,
    every: Every = False,
    brightness: Annotated[int | None, Option(min=0, max=100, metavar="PERCENT")] = None,
    volume: Annotated[int | None, Option(min=1, max=100, metavar="PERCENT")] = None,
    power: Annotated[Literal["on", "off"] | None, Option(case_sensitive=False)] = None,
    clock: Annotated[bool, Option("--clock", help=_("Set its clock by ours."))] = False,
) -> None:
    from elms.cli.local_playout import attended
    from elms.operations import device_commands

    asked = {
        "power": None if power is None else int(power == "on"),
        "brightness": brightness,
        "volume": volume,
        "clock": 0 if clock else None,
    }
    if not (values := {name: value for name, value in asked.items() if value is not None}):
        raise typer.BadParameter(_("give --brightness, --volume, --power or --clock"))
    with context.open_site() as site:
        chosen = _chosen(site, ids, area, every)
        with attended(site, chosen, 2 * device_commands.PATIENCE, aside) as attending:
            done = [_set(attending, chosen, *each, by_name=bool(ids)) for each in values.items()]
    if not all(done):
        raise typer.Exit(1)


def _set(site: "Site", chosen: "list[Device]", name: str, value: int, by_name: bool) -> bool:
    from elms.model.device import DeviceType
    from elms.model.device_command import DeviceAction
    from elms.operations import device_commands

    # In an area, a setting is meant for the devices of the type that has it.
    kind = DeviceType.SPEAKER if name == DeviceAction.VOLUME else DeviceType.LED
    if not (meant := [device for device in chosen if by_name or device.type is kind]):
        raise ElmsError(_("none of these devices has --{setting}").format(setting=name))
    troubles = device_commands.adjust(site, meant, DeviceAction(name), value, context.actor())
    for device_id, trouble in troubles.items():
        form = _("{id}  {setting} FAILED: {trouble}") if trouble else _("{id}  {setting} set")
        say(form.format(id=device_id, setting=name, trouble=trouble))
    return not any(troubles.values())


def _chosen(site: "Site", ids: list[str] | None, area: str | None, every: bool) -> "list[Device]":
    from elms.operations.inventory import listed, named

    if [bool(ids), area is not None, every].count(True) != 1:
        raise typer.BadParameter(_("name devices in one way: by ID, --area or --all"))
    if ids:
        return named(site, ids)
    code = None if area is None else context.area_code(area)
    if found := [it for it, _state in listed(site) if code is None or it.lies_in(code)]:
        return found
    raise ElmsError(_("there are no devices there") if code else _("there are no devices"))


def _watch(
    site: "Site", chosen: "list[Device]", terms: "Terms", trace: bool, as_json: bool
) -> "list[Outcome]":
    from elms.cli.progress_bar import progress_bar
    from elms.operations.device_commands import tracing
    from elms.operations.trial import try_out

    tell = aside if as_json else say
    frames_from = tracing(site, chosen, terms.longest) if trace else nullcontext(list[str])
    with frames_from as frames, progress_bar() as bar:
        advance = partial(bar.advance, bar.add_task(_("Testing"), total=len(chosen)))

        def watcher(news: "Sequence[Outcome]") -> None:
            with suppress(OSError):  # with nobody left to read, the test must still be taken off
                for line in *frames(), *(() if as_json else map(_line, news)):
                    tell(line)
            advance(len(news))

        return try_out(site, chosen, context.actor(), terms, watcher)


def _line(outcome: "Outcome") -> str:
    from elms.operations.trial import Verdict

    forms = {
        Verdict.CONFIRMED: _("confirmed the test in {seconds:.2f} s"),
        Verdict.ANSWERED: _("answers"),
        Verdict.UNVERIFIED: _("UNCONFIRMED, so go and listen: {trouble}"),
        Verdict.FAILED: _("FAILED: {trouble}"),
    }
    verdict = forms[outcome.verdict].format(**vars(outcome))
    if outcome.busy_with:
        busy = _("; it was only polled, since the alert {id} is in force on it")
        verdict += busy.format(id=outcome.busy_with)
    return "  ".join(filter(None, [outcome.device.id, outcome.device.address, verdict]))


def _sum_up(advised: "list[tuple[Outcome, str]]") -> None:
    for outcome, advice in advised:
        if outcome.restored is False:
            message = _("{id}  may still be playing the test: {trouble}")
            trouble = outcome.trouble or _("it was not seen to take it off")
            say(message.format(id=outcome.device.id, trouble=trouble))
        elif advice:
            say(f"{outcome.device.id}  {advice}")
    passed = sum(outcome.passed for outcome, _advice in advised)
    summary = _("{passed} of {count} passed.").format(passed=passed, count=len(advised))
    restored = {outcome.restored for outcome, _advice in advised} - {None}
    taken_off = _("The test has been taken off again.")
    say(f"{summary} {taken_off}" if restored == {True} else summary)


def _as_object(outcome: "Outcome", advice: str) -> dict[str, object]:
    return {
        "id": outcome.device.id,
        "passed": outcome.passed,
        "verdict": outcome.verdict,
        "seconds": outcome.seconds and round(outcome.seconds, 3),
        "restored": outcome.restored,
        "busy_with": outcome.busy_with or None,
        "trouble": outcome.trouble,
        "advice": advice,
    }
