"""The simulator's commands, one to a line, as typed at its prompt or piped to it."""

import argparse
import asyncio
import shlex
from collections.abc import Awaitable, Callable
from contextlib import suppress
from gettext import gettext as _
from pathlib import Path
from typing import Any, NoReturn

from elms.errors import ElmsError
from elms.sim.platform.messages import LEVEL_NAMES, Count, Report, stamp
from elms.sim.platform.replay import read_warnings
from elms.sim.platform.server import NoAnswer, Platform

# A gateway reports on a warning within 60 s, whatever its devices do.
REPORT_PATIENCE = 75
_TYPES = {"all": ("led", "speaker"), "led": ("led",), "speaker": ("speaker",)}


def usage() -> str:
    return _(
        "publish TEXT [--id ID] [--level Red|Orange|Yellow|Blue] [--area CODE,CODE]\n"
        "    [--polygon 'LON,LAT LON,LAT LON,LAT'] [--mode all|led|speaker] [--priority 0|1|2]\n"
        "    [--status Actual|Test|Exercise|Draft] [--after SECONDS] [--minutes MINUTES]\n"
        "    [--display-time SECONDS] [--alert-file URL]\n"
        "pause [ID], resume [ID], revoke [ID]    the last one published, if no ID is given\n"
        "replay FILE [--mode all|led|speaker] [--one-by-one] [--own-areas]\n"
        "wait SECONDS, help, quit"
    )


class Console:
    def __init__(self, tmp: Platform, say: Callable[[str], None], login_patience: float) -> None:
        self._tmp, self._say, self._login_patience = tmp, say, login_patience
        self.asked = self.accepted = self.mistakes = 0
        self._last_id = ""
        self._counted = asyncio.Event()
        tmp.on_report = self._tell

    @property
    def all_went_well(self) -> bool:
        return self.accepted == self.asked and not self.mistakes and not self._tmp.faults

    async def obey(self, line: str) -> None:
        """Raises NoAnswer only when no gateway logs in, since nothing can be done then."""
        try:
            if line.strip() and not line.lstrip().startswith("#"):
                await self._dispatch(_parsed(line))
        except NoAnswer:
            raise
        except ElmsError as error:
            self.mistakes += 1
            self._say(f"{line.strip()[:40]}: {error}")

    async def replay(self, warnings: list[dict[str, Any]], mode: str, one_by_one: bool) -> None:
        """`one_by_one` gives each the devices to itself, until its counts are in."""
        for warning in warnings:
            alert_id = warning["alert_id"]
            subjects = [(alert_id, device_type) for device_type in _TYPES[mode]]
            for subject in subjects:
                self._tmp.counts.pop(subject, None)
            if await self._publish(warning | {"mode": mode}) and one_by_one:
                await self._await_counts(subjects)
                await self._control("revoke", alert_id)

    async def _dispatch(self, given: argparse.Namespace) -> None:
        match given.command:
            case "publish":
                await self._publish(self._details(given))
            case "replay":
                warnings = read_warnings(given.file, given.own_areas)
                await self.replay(warnings, given.mode, given.one_by_one)
            case "wait":
                await asyncio.sleep(given.seconds)
            case "help":
                self._say(usage())
            case control:
                if not (alert_id := given.id or self._last_id):
                    raise ElmsError(_("give the id of an alert"))
                await self._control(control, alert_id)

    def _details(self, given: argparse.Namespace) -> dict[str, Any]:
        as_given = "level", "polygon", "mode", "priority", "status", "display_time", "alert_file"
        now = self._tmp.now()
        return {name: getattr(given, name) for name in as_given} | {
            "alert_id": given.id or f"0001{self._tmp.area}_{stamp(now)}_{self.asked + 1}",
            "text": " ".join(given.text),
            "areas": given.area.split(",") if given.area else None,
            "starts": now + given.after,
            "ends": now + given.after + given.minutes * 60,
        }

    async def _publish(self, details: dict[str, Any]) -> bool:
        self._last_id = details["alert_id"]
        return await self._ask(f"publish {self._last_id}", lambda: self._tmp.publish(**details))

    async def _control(self, control: str, alert_id: str) -> None:
        await self._ask(f"{control} {alert_id}", lambda: getattr(self._tmp, control)(alert_id))

    async def _ask(self, what: str, send: Callable[[], Awaitable[int]]) -> bool:
        self.asked += 1
        await self._await_gateway()
        try:
            echo = await send()
        except NoAnswer as error:
            self._say(f"{what}: {error}")
            return False
        self._say(f"{what}: echoStatus {echo}")
        self.accepted += echo == 0
        return echo == 0

    async def _await_gateway(self) -> None:
        if self._tmp.is_connected:
            return
        self._say(_("Waiting for a gateway to log in"))
        try:
            await asyncio.wait_for(self._tmp.connected(), self._login_patience)
        except TimeoutError:
            message = _("no gateway logged in and answered within {seconds:g} s")
            raise NoAnswer(message.format(seconds=self._login_patience)) from None

    async def _await_counts(self, subjects: list[tuple[str, str]]) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(REPORT_PATIENCE):
                while not all(subject in self._tmp.counts for subject in subjects):
                    self._counted.clear()
                    await self._counted.wait()
            return
        self.mistakes += 1
        self._say(_("no counts came for {alert}").format(alert=subjects[0][0]))

    def _tell(self, report: Report) -> None:
        if isinstance(report, Count):
            self._counted.set()
            message = _("counts {alert_id} {device_type}: {success} of {total} confirmed")
            self._say(message.format(**vars(report)))
        else:
            alerts = ", ".join(each.alert_id or each.text for each in report.playing) or "-"
            message = _("device {device_id} {device_type}: status {status}, playing {alerts}")
            self._say(message.format(**vars(report), alerts=alerts))


class _Parser(argparse.ArgumentParser):
    def __init__(self, **details: Any) -> None:
        super().__init__(**details, add_help=False)

    def error(self, message: str) -> NoReturn:
        raise ElmsError(_("{reason}; type help for the commands").format(reason=message))


def _parsed(line: str) -> argparse.Namespace:
    try:
        words = shlex.split(line)
    except ValueError:
        raise ElmsError(_("a quotation is not closed")) from None
    parser = _Parser()
    commands = parser.add_subparsers(dest="command", required=True)
    _add_publish(commands.add_parser("publish"))
    for control in ("pause", "resume", "revoke"):
        commands.add_parser(control).add_argument("id", nargs="?")
    replay = commands.add_parser("replay")
    replay.add_argument("file", type=Path)
    replay.add_argument("--mode", choices=_TYPES, default="all")
    replay.add_argument("--one-by-one", action="store_true")
    replay.add_argument("--own-areas", action="store_true")
    commands.add_parser("wait").add_argument("seconds", type=_duration)
    commands.add_parser("help")
    return parser.parse_args(words)


def _add_publish(publish: argparse.ArgumentParser) -> None:
    publish.add_argument("text", nargs="+")
    for name in ("--id", "--area", "--alert-file"):
        publish.add_argument(name)
    publish.add_argument("--level", type=str.capitalize, choices=LEVEL_NAMES)
    statuses = "Actual", "Test", "Exercise", "Draft"
    publish.add_argument("--status", type=str.capitalize, choices=statuses)
    publish.add_argument("--mode", choices=_TYPES)
    publish.add_argument("--priority", type=int)
    publish.add_argument("--display-time", type=int)
    publish.add_argument("--polygon", type=_corners)
    publish.add_argument("--after", type=_duration, default=0)
    publish.add_argument("--minutes", type=_duration, default=60)


def _duration(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (number := float(text)) <= 1_000_000:
            return number
    raise argparse.ArgumentTypeError(_("give a number from 0 to 1000000"))


def _corners(text: str) -> list[tuple[float, float]]:
    try:
        return [(float(lon), float(lat)) for lon, lat in (each.split(",") for each in text.split())]
    except ValueError:
        raise argparse.ArgumentTypeError(_("write 'LON,LAT LON,LAT LON,LAT'")) from None
