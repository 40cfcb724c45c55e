"""`elms doctor`."""

import time
from gettext import gettext
from gettext import gettext as _
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import aside, print_json, print_table, say
from elms.errors import ElmsError
from elms.integrations import TABLE

if TYPE_CHECKING:
    from elms.operations.findings import Finding

commands = typer.Typer()


@commands.command(help=_("Say what is wrong and how to mend it. It never logs in to TMP."))
def doctor(
    bundle: Annotated[
        bool, Option("--bundle", help=_("Also pack logs and state, without secrets, into FILE."))
    ] = False,
    file: Annotated[Path | None, Argument(help=_("The default is elms-bundle-TIME.zip."))] = None,
    as_json: context.AsJson = False,
) -> None:
    import logging

    from elms.cli.bundle import pack
    from elms.cli.doctor_checks import examine
    from elms.model.times import in_beijing
    from elms.operations.findings import Finding

    if file and not bundle:
        raise typer.BadParameter(_("FILE goes with --bundle"))
    logging.basicConfig(handlers=[logging.NullHandler()])  # each trouble is said once, below
    settings, findings = None, []
    try:
        settings = context.settings()
    except ElmsError as error:
        findings = [Finding("settings", "fault", line) for line in str(error).split("\n")]
    if settings:
        findings = list(examine(settings, time.time()))
    if as_json:
        print_json([vars(each) for each in findings])
    else:
        _print(findings)
    if bundle:
        file = file or Path(f"elms-bundle-{in_beijing(time.time()):%Y%m%d-%H%M%S}.zip")
        pack(file, settings, findings)
        (aside if as_json else say)(_("Wrote {path}").format(path=file))
    if any(each.level == "fault" for each in findings):
        raise typer.Exit(1)


def _print(findings: "list[Finding]") -> None:
    levels = {"ok": _("ok"), "warning": _("warning"), "fault": _("FAULT")}
    topics = {
        "settings": _("Settings"),
        "platform": _("TMP"),
        "keys": _("Keys"),
        "database": _("Database"),
        "gateway": _("Gateway"),
        "cluster": _("Cluster"),
        "alarm": _("Alarm"),
        "clock": _("Clock"),
        "devices": _("Devices"),
        "ports": _("Ports"),
        "audio": _("Audio"),
        "console": _("Console"),
        "disk": _("Disk"),
        "voice": _("Voice"),
    }
    topics |= {topic: gettext(title) for each in TABLE for topic, title in each.titles.items()}
    rows = []
    for each in findings:
        rows.append((levels[each.level], topics.get(each.topic, each.topic), each.message))
        rows += [("", "", f"-> {each.remedy}")] if each.remedy else []
    print_table(rows[0], rows[1:])
    counts = {level: sum(each.level == level for each in findings) for level in levels}
    say("\n" + _("Faults: {fault}. Warnings: {warning}.").format(**counts))
