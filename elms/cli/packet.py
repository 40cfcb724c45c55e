"""`elms packet`."""

import sys
from gettext import gettext as _
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elms.cli import context
from elms.cli.output import print_json, say
from elms.errors import ElmsError

if TYPE_CHECKING:
    from elms.formats.qxt625.capture import Decoded
    from elms.formats.qxt625.convention import Sealer

commands = typer.Typer()


@commands.command(help=_("Decrypt QX/T 625 packets, and say what is wrong with any."))
def decode(
    file: Annotated[
        Path, typer.Argument(help=_("Packets, as bytes or in hex; - for standard input."))
    ],
    secret_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=_("The secret, if not the one in the settings.")),
    ] = None,
    iv: Annotated[str | None, typer.Option(help=_("The IV, where CBC has its own."))] = None,
    as_json: context.AsJson = False,
) -> None:
    from elms.formats.qxt625.capture import decoded, packets_in
    from elms.formats.qxt625.packet import StreamLost
    from elms.formats.text_file import read_bytes

    sealer, results = _sealer(secret_file, iv), []
    rules = _rules(secret_file)
    capture = sys.stdin.buffer.read() if str(file) == "-" else read_bytes(file)
    try:
        for packet in packets_in(capture):
            results.append(decoded(packet, sealer, *rules))
    except StreamLost as error:
        raise ElmsError(f"{file}: {error}") from None
    finally:
        _show(results, as_json)
    if any(result.fault for result in results):
        raise typer.Exit(1)


def _rules(secret_file: Path | None) -> tuple[bool, bool]:
    """`strict`, and whether areas intersect. With a secret of its own it needs no settings."""
    if secret_file:
        return False, False
    settings = context.settings_or_defaults()
    is_strict = bool(settings.platform and settings.platform.strict)
    return is_strict, settings.playing.code_and_polygon == "intersection"


def _sealer(secret_file: Path | None, iv: str | None) -> "Sealer":
    """It tries every convention, whatever the settings fix: they may be what is wrong."""
    from elms.formats.qxt625.convention import Sealer, parse_iv
    from elms.formats.text_file import read_text

    try:
        if iv:
            parse_iv(iv)
    except ValueError:
        message = _("must be 16 characters, 32 hex digits or 24 of Base64")
        raise typer.BadParameter(message, param_hint="--iv") from None
    if secret_file is None:
        if (platform := context.settings_or_defaults().platform) is None:
            raise ElmsError(_("give --secret-file, or settings with a [platform] section"))
        secret_file, iv = platform.secret_file, iv or platform.iv
    return Sealer(read_text(secret_file).strip(), iv)


def _show(results: "list[Decoded]", as_json: bool) -> None:
    if as_json:
        print_json([vars(result) for result in results])
        return
    for result in results:
        say(_("{info_type} from {sender} to {receiver}").format(**vars(result)))
        if result.convention:
            say(_("convention: {convention}").format(**vars(result)))
        if result.fault:
            say(_("echoStatus {echo:d}: {fault}").format(**vars(result)))
        for slip in result.slips:
            say(_("slip: {slip}").format(slip=slip))
        say(f"{result.xml}\n" if result.xml else "")
