"""The simulator as a program: its folder, the settings that match it, and its prompt."""

import asyncio
import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from gettext import gettext as _
from pathlib import Path
from typing import Any

from elms.errors import ElmsError
from elms.sim.certificates import FILES, LOOPBACK, Kind, make_certificates
from elms.sim.keyboard import input_lines
from elms.sim.platform.console import Console, usage
from elms.sim.platform.server import Platform

_EVERY_ADDRESS = ("0.0.0.0", "::")
_SETTINGS = {"ca": "ca.pem", "cert": "client.pem", "key": "client.key", "secret_file": "secret.txt"}


@dataclass(frozen=True)
class Plan:
    login_patience: float
    # For the last reports. None to stay up.
    linger: float | None
    # Replayed in place of commands.
    warnings: list[dict[str, Any]]
    mode: str
    one_by_one: bool


def furnish(folder: Path, kind: Kind, host: str) -> None:
    """Files that are there are kept, since a gateway may be using them, or they may be real."""
    if not any((folder / name).exists() for name in FILES):
        make_certificates(folder, kind, dict.fromkeys([*LOOPBACK, host]))
    elif missing := [name for name in FILES if not (folder / name).exists()]:
        message = _("{folder} lacks {names}: add that, or give an empty --folder")
        raise ElmsError(message.format(folder=folder, names=", ".join(missing)))


async def run(tmp: Platform, plan: Plan, say: Callable[[str], None]) -> bool:
    """Whether all was understood and answered 0."""
    console = Console(tmp, say, plan.login_patience)
    async with tmp:
        _introduce(tmp, say)
        if plan.warnings:
            await console.replay(plan.warnings, plan.mode, plan.one_by_one)
            is_done = True
        else:
            is_done = await _take_commands(console, say)
        if plan.linger is None or not is_done:
            await asyncio.Event().wait()
        elif console.asked:
            await asyncio.sleep(plan.linger)
    for fault in tmp.faults:
        say(_("The gateway sent a bad packet: {fault}").format(fault=fault))
    say(_("{accepted} of {asked} requests were answered 0").format(**vars(console)))
    return console.all_went_well


def _introduce(tmp: Platform, say: Callable[[str], None]) -> None:
    say(_("TMP is listening on {host}:{port}. A gateway's settings need:").format(**vars(tmp)))
    say(f"\n{_platform_section(tmp, tmp.folder.absolute())}")
    path = tmp.folder / "elms.toml"
    gateway = f"[gateway]\ncode = {_toml(tmp.gateway_code)}\narea = {_toml(tmp.area)}\n\n"
    with suppress(FileExistsError), path.open("x", encoding="utf-8") as file:
        file.write(gateway + _platform_section(tmp, Path()))
        say(_("Wrote such settings. To use them: elms --config {path} run").format(path=path))


def _platform_section(tmp: Platform, folder: Path) -> str:
    values = {"host": LOOPBACK[0] if tmp.host in _EVERY_ADDRESS else tmp.host, "port": tmp.port}
    values |= {setting: str(folder / name) for setting, name in _SETTINGS.items()}
    return "[platform]\n" + "".join(f"{name} = {_toml(value)}\n" for name, value in values.items())


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


async def _take_commands(console: Console, say: Callable[[str], None]) -> bool:
    """False if there was no input at all, as for a program in the background."""
    if os.isatty(0):
        say(usage())
    had_input = False
    async for line in input_lines():
        had_input = True
        if line.strip() in ("quit", "exit"):
            break
        await console.obey(line)
    return had_input or os.isatty(0)
