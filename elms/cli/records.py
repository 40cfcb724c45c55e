"""`elms report` and `elms audit`."""

import time
from gettext import gettext as _
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import iso, print_json, print_table, say, shortened, when

commands = typer.Typer()

_USUAL_DAYS = 30


@commands.command(help=_("Export deliveries and device availability for a period."))
def report(
    file: Annotated[
        Path | None,
        Argument(help=_("A .xlsx or .csv file to write. The default is report-DATE.xlsx.")),
    ] = None,
    start: Annotated[
        str | None, Option("--from", metavar="TIME", help=_("The default is 30 days ago."))
    ] = None,
    end: Annotated[
        str | None,
        Option("--until", "--to", metavar="TIME", help=_("A date alone includes that day.")),
    ] = None,
    tests: Annotated[bool, Option("--tests", help=_("Count device tests too."))] = False,
    as_json: context.AsJson = False,
) -> None:
    from elms.cli import report_tables
    from elms.cli.moments import moment
    from elms.formats.sheets import write_table
    from elms.model.times import DAY, in_beijing
    from elms.operations import reports

    now = time.time()
    last = now if end is None else min(moment(end, now, "--until", is_end=True), now)
    first = last - _USUAL_DAYS * DAY if start is None else moment(start, now, "--from")
    if first >= last:
        raise typer.BadParameter(_("the period must start in the past, and before its end"))
    if file and as_json:
        raise typer.BadParameter(_("give FILE or --json, not both"))
    with context.open_site() as site:
        made = reports.report(site, first, last, tests)
    if as_json:
        print_json({"from": iso(first), "until": iso(last), **report_tables.as_object(made)})
        return
    file = file or Path(f"report-{in_beijing(now):%Y%m%d}.xlsx")
    written = write_table(file, report_tables.as_sheets(made))
    message = _("From {start} until {end}. Alerts: {alerts}. Confirmed: {confirmed} of {total}.")
    confirmed, total = sum(each.confirmed for each in made.alerts), len(made.deliveries)
    period = {"start": when(first), "end": when(last)}
    say(message.format(alerts=len(made.alerts), confirmed=confirmed, total=total, **period))
    say(_("Wrote {path}").format(path=", ".join(map(str, written))))


@commands.command(help=_("List who did what, newest first."))
def audit(
    subject: Annotated[
        str | None, Argument(metavar="ID", help=_("Only this alert, device or alarm."))
    ] = None,
    limit: Annotated[int, Option(min=0, max=10**9, help=_("How many; 0 for all."))] = 50,
    as_json: context.AsJson = False,
) -> None:
    from elms.cli import words
    from elms.cli.output import inert
    from elms.store import events

    with context.open_site() as site, site.store.reading() as db:
        found = events.latest(db, subject and inert(subject), limit or None)
    if as_json:
        print_json([vars(each) | {"at": iso(each.at)} for each in found])
    elif found:
        rows = (
            (when(it.at), it.actor, words.action(it.action), it.subject, shortened(it.detail, 80))
            for it in found
        )
        print_table((_("Time"), _("Who"), _("What"), _("Subject"), _("Detail")), rows)
    else:
        say(_("Nothing is on record."))
