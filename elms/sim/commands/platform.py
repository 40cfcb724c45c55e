"""`elms sim platform`."""

from gettext import gettext as _
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Option

from elms.cli.output import say

commands = typer.Typer()

_HELP = _(
    "Play TMP for a gateway. It takes publish, pause, resume, revoke and replay from a prompt or"
    " from standard input, and prints what it is told. It exits with 0 if all was answered 0."
)


@commands.command(help=_HELP)
def platform(
    folder: Annotated[
        Path, Option(help=_("Its certificates and secret, made if they are not there."))
    ] = Path("tmp-sim"),
    host: Annotated[str, Option(help=_("The address to listen on."))] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65_535, help=_("0 for any that is free."))] = 12_000,
    code: Annotated[str, Option(help=_("The gateway's platform code."))] = "0201",
    area: Annotated[str, Option(help=_("The area of warnings that name none."))] = "420922",
    replay: Annotated[
        Path | None,
        Option(metavar="FILE", help=_("Publish the warnings of a JSON Lines file, then end.")),
    ] = None,
    mode: Annotated[
        Literal["all", "led", "speaker"], Option(help=_("The devices that a replay is for."))
    ] = "all",
    one_by_one: Annotated[
        bool, Option("--one-by-one", help=_("Await each one's counts and revoke it, then go on."))
    ] = False,
    own_areas: Annotated[
        bool, Option("--own-areas", help=_("Use the areas that the file gives."))
    ] = False,
    wait: Annotated[int, Option(min=1, help=_("Seconds to wait for a gateway."))] = 60,
    linger: Annotated[int, Option(min=0, help=_("Seconds to hear reports at the end."))] = 5,
    keep: Annotated[bool, Option("--keep", help=_("Stay up at the end."))] = False,
    heartbeat: Annotated[int, Option(min=1, help=_("Seconds between heartbeats."))] = 30,
    kind: Annotated[Literal["ecdsa", "rsa"], Option(help=_("Of new certificates."))] = "ecdsa",
    cipher: Literal["sm4", "aes"] = "sm4",
    cipher_mode: Literal["ecb", "cbc-zero-iv", "cbc-key-iv"] = "ecb",
    armour: Literal["base64", "hex-lower", "hex-upper"] = "base64",
    charset: Literal["utf-8", "gbk"] = "utf-8",
) -> None:
    import asyncio

    from elms.sim.platform import Convention, Platform, bench, read_warnings

    host, code, area = _checked(host=host, code=code, area=area)
    warnings = read_warnings(replay, own_areas) if replay else []
    bench.furnish(folder, kind, host)
    tmp = Platform(
        folder,
        host,
        port,
        convention=Convention(cipher, cipher_mode, armour, charset=charset),
        heartbeat_interval=heartbeat,
        area=area,
        gateway_code=code,
    )
    plan = bench.Plan(wait, None if keep else linger, warnings, mode, one_by_one)
    if not asyncio.run(bench.run(tmp, plan, say)):
        raise typer.Exit(1)


def _checked(**given: str) -> list[str]:
    """As the settings would take them."""
    from pydantic import TypeAdapter, ValidationError

    from elms.config.values import AreaCode, Host, PlatformCode

    for name, kind in {"host": Host, "code": PlatformCode, "area": AreaCode}.items():
        try:
            given[name] = TypeAdapter(kind).validate_python(given[name])
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise typer.BadParameter(reason, param_hint=f"--{name}") from None
    return list(given.values())
