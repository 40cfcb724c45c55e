"""`elms sim qxt433`."""

import time
from gettext import gettext as _
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from elms.cli import context
from elms.cli.output import say
from elms.errors import ElmsError

if TYPE_CHECKING:
    from elms.sim.qxt433 import Sender

commands = typer.Typer()

_HELP = _(
    "Play the national system for a gateway, by QX/T 433. It sends each file, or else one warning"
    " of its own, and prints the receipts. It exits with 0 if all were received."
)
_GATEWAY = '[gateway]\ncode = "0201"\narea = "{area}"\n\n'


@commands.command(help=_HELP)
def qxt433(
    files: Annotated[list[Path] | None, Argument(metavar="[FILE]...", show_default=False)] = None,
    mode: Annotated[Literal["push", "notify", "poll"], Option(case_sensitive=False)] = "push",
    text: Annotated[str, Option(help=_("Of its own warning."))] = "暴雨红色预警，请注意防范。",
    area: Annotated[str, Option(help=_("Of its own warning."))] = "420922",
    folder: Annotated[
        Path, Option(help=_("Its certificates and token, made if they are not there."))
    ] = Path("qxt433-sim"),
    port: Annotated[int, Option(min=1, max=65_535, help=_("Where it listens."))] = 8434,
    gateway_port: Annotated[
        int, Option(min=1, max=65_535, help=_("Where the gateway listens."))
    ] = 8433,
    wait: Annotated[int, Option(min=1, help=_("Seconds to wait for a gateway."))] = 60,
) -> None:
    from elms.sim.qxt433 import Sender

    area = context.area_code(area)
    messages = [_from_file(path) for path in files or ()]
    with Sender(folder, mode, port, gateway_port) as sender:
        _furnish(sender, area)
        if not sender.await_gateway(wait):
            raise ElmsError(_("no gateway came within {seconds} s").format(seconds=wait))
        for identifier, content in messages or [_of_our_own(text, area)]:
            for receipt in sender.send(identifier, content).receipts:
                say(" ".join(f"{name}={value}" for name, value in receipt.items()))
    if sender.alarms:
        raise ElmsError("\n".join(sender.alarms))


def _furnish(sender: "Sender", area: str) -> None:
    """Settings that are there already may have been edited, and are left as they are."""
    path = sender.folder / "elms.toml"
    if not path.exists():
        path.write_text(_GATEWAY.format(area=area) + sender.settings(), "utf-8")
    elif sender.settings().encode() not in path.read_bytes():
        say(_("For this mode and these ports, {path} needs:").format(path=path))
        say(sender.settings())
    say(_("Waiting for: elms --config {path} run").format(path=path))


def _from_file(path: Path) -> tuple[str, bytes]:
    from elms.formats.text_file import read_bytes
    from elms.integrations.cap.format import package

    content = read_bytes(path)
    return package.identifier_of(content) or path.stem, content


def _of_our_own(text: str, area: str) -> tuple[str, bytes]:
    from elms.sim.cap import Message, identifier_at

    now = time.time()
    identifier = identifier_at(area[:6], now)
    message = Message(
        identifier=identifier, sent_at=now, expires=now + 3600, text=text, geocode=area
    )
    return identifier, message.xml()
