"""The tree of commands."""

import os
from gettext import gettext as _
from pathlib import Path
from typing import Annotated

import typer
from typer.core import TyperGroup

from elms import __version__
from elms.cli import (
    alert,
    alert_import,
    alert_send,
    backup,
    cluster,
    contact,
    demo,
    device,
    device_scan,
    device_trial,
    doctor,
    gateway,
    link,
    packet,
    records,
    relay,
    status,
    user,
    voice,
)
from elms.cli.integration_commands import RootGroup, SimGroup
from elms.sim.commands import device as sim_device
from elms.sim.commands import platform as sim_platform

app = typer.Typer(
    cls=RootGroup,
    help=_("Puts public warnings on LED screens and loudspeakers."),
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"elms {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help=_("The settings file, if not $ELMS_CONFIG or elms.toml.")
        ),
    ] = None,
    _version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help=_("Show the version.")
        ),
    ] = False,
) -> None:
    if config:
        os.environ["ELMS_CONFIG"] = str(config)


def _group(
    name: str, summary: str, *parts: typer.Typer, kind: type[TyperGroup] = TyperGroup
) -> None:
    group = typer.Typer(cls=kind, help=summary, no_args_is_help=True)
    for part in parts:
        group.add_typer(part)
    app.add_typer(group, name=name)


# Each module has a Typer of its own, called `commands`.
app.add_typer(demo.commands)
app.add_typer(gateway.commands)
app.add_typer(status.commands)
app.add_typer(doctor.commands)
_group(
    "device",
    _("Keep the device list, and test and adjust devices."),
    device.commands,
    device_trial.commands,
    device_scan.commands,
)
_group(
    "alert",
    _("See, send and control alerts."),
    alert.commands,
    alert_send.commands,
    alert_import.commands,
)
_group("contact", _("Who gets text messages."), contact.commands)
_group("relay", _("Lift relays, which an earthquake latches."), relay.commands)
app.add_typer(records.commands)
app.add_typer(voice.speaking)
_group("voice", _("The voices that speak warnings."), voice.commands)
_group("user", _("Who may log in to the console."), user.commands)
app.add_typer(backup.commands)
_group("cluster", _("Several hosts on one PostgreSQL database."), cluster.commands)
_group("link", _("The connection to TMP."), link.commands)
_group("packet", _("Captured QX/T 625 packets."), packet.commands)
_group(
    "sim",
    _("The other ends, for a bench without TMP or hardware."),
    sim_platform.commands,
    sim_device.commands,
    kind=SimGroup,
)
