"""`elms quick-report`."""

from gettext import gettext as _
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import iso, print_json, print_table, say, when
from elms.errors import ElmsError

if TYPE_CHECKING:
    from elms.config.quick_reports import Target
    from elms.integrations.quick_reports.model import Entry, QuickReport, Trigger

commands = typer.Typer(help=_("Earthquake quick reports and their triggers."), no_args_is_help=True)

_RECENT = 20


@commands.command("list", help=_("List the latest quick reports, and what followed from each."))
def list_reports(
    every: Annotated[bool, Option("--all", help=_("All that are kept."))] = False,
    as_json: context.AsJson = False,
) -> None:
    from elms.config.quick_reports import Target
    from elms.integrations.quick_reports import queries

    with context.open_site() as site, site.store.reading() as db:
        listed = []
        for entry in queries.latest(db, None if every else _RECENT):
            found = (queries.get_trigger(db, f"{target}-{entry.id}") for target in Target)
            listed.append((entry, [trigger for trigger in found if trigger]))
    if as_json:
        print_json([_as_object(*each) for each in listed])
    elif listed:
        headings = _("Received"), _("Quake"), _("Type"), "km", _("Report"), _("Outcome")
        print_table(headings, (_row(*each) for each in listed))
    else:
        say(_("There are no quick reports."))


@commands.command(
    help=_(
        "Send one onward trigger, and nothing else. The regional form is"
        " 'MODE;TIME;LON;LAT;MAGNITUDE;NETWORK;DEPTH', where 0 is a drill and 1 is real."
        " The national form is MODE YEAR MONTH DAY HOUR MINUTE SECOND LON LAT MAGNITUDE DEPTH,"
        " where 0 is real and 1 is a drill."
    ),
    context_settings={"ignore_unknown_options": True},  # a longitude may start with a minus
)
def trigger(
    words: Annotated[list[str], Argument(metavar="MESSAGE...", help=_("In either form."))],
    dry_run: Annotated[
        bool, Option("--dry-run", help=_("Print the message, with no secret, and send nothing."))
    ] = False,
) -> None:
    from elms.integrations.quick_reports.formats import BadReport, read_line

    try:
        target, report = read_line(" ".join(words))
    except BadReport as error:
        raise typer.BadParameter(str(error)) from None
    say(report.text)
    if dry_run:
        say(_preview(target, report))
    else:
        _send(target, report)


def _send(target: "Target", report: "QuickReport") -> None:
    import asyncio

    from elms.integrations.quick_reports import trigger_sender
    from elms.integrations.quick_reports.model import TriggerState

    with context.open_site() as site:
        settings = site.settings.quick_reports
        if target not in settings.targets:
            raise ElmsError(
                _("the settings have no [quick_reports.{target}]").format(target=target)
            )
        with site.store.writing() as db:
            life = settings.stale_minutes * 60
            claimed = trigger_sender.by_hand(
                db, target, report, life, site.clock(), context.actor()
            )
        if claimed.state is TriggerState.TAKEN:
            return say(_("This trigger was taken before, and is not sent again."))
        if trouble := asyncio.run(trigger_sender.attempt(site, claimed)).trouble:
            message = _("it was not taken: {cause}. A running gateway tries again until {time}")
            raise ElmsError(message.format(cause=trouble, time=when(claimed.stale_at)))
    return say(_("The {target} trigger was taken.").format(target=target))


def _preview(target: "Target", report: "QuickReport") -> str:
    import time

    from elms.config.quick_reports import NationalSettings, RegionalSettings
    from elms.integrations.quick_reports.formats import triggers
    from elms.integrations.quick_reports.intake import stamp

    settings, quake = context.settings_or_defaults().quick_reports, stamp(report.origin)
    if target == "national":
        centre = settings.national or NationalSettings.model_construct()
        return triggers.national(report, quake, "***", centre.service, centre.system)
    bus = settings.regional or RegionalSettings.model_construct(source="")
    message = triggers.regional(report, quake, bus.source, "***", bus.destinations, time.time())
    return message.decode("gb2312")


def _row(entry: "Entry", triggers: "list[Trigger]") -> tuple[str, ...]:
    from elms.integrations.quick_reports.file_import import outcome

    kind, text = (entry.report.type, entry.report.text) if entry.report else ("", "")
    km = "" if entry.distance_km is None else f"{entry.distance_km:.0f}"
    return when(entry.received_at), entry.quake, kind, km, text, outcome(entry, triggers)


def _as_object(entry: "Entry", triggers: "list[Trigger]") -> dict[str, object]:
    report = entry.report
    times = {"origin": iso(report.origin), "saved_at": iso(report.saved_at)} if report else {}
    return vars(entry) | {
        "received_at": iso(entry.received_at),
        "stale_at": iso(entry.stale_at) if report else None,
        "report": vars(report) | times | {"text": report.text} if report else None,
        "alert": entry.alert_id if entry.is_aired else None,
        "triggers": [
            {name: getattr(each, name) for name in ("target", "state", "attempts", "trouble")}
            for each in triggers
        ],
    }
