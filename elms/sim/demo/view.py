"""What each device plays and what TMP is told: a live table in a terminal, and lines elsewhere."""

import asyncio
import time
from collections.abc import Sequence
from functools import partial
from gettext import gettext as _
from typing import Self

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from drivers.emulators.recorder import Recorder
from elms.model.device import DeviceType
from elms.sim.county import Unit
from elms.sim.platform import Count, DeviceState, Report

# A passer-by would not notice a shorter gap between two pages.
_BLINK = 0.05
_COLOURS = {
    "地震": "bold red",
    "红色": "bold red",
    "橙色": "dark_orange",
    "黄色": "yellow",
    "蓝色": "blue",
}


class View:
    def __init__(self) -> None:
        self._console = Console(highlight=False)
        self._live = Live(console=self._console, auto_refresh=False)
        self._began = time.monotonic()
        self._units: Sequence[Unit] = ()
        self._states: dict[str, DeviceState] = {}
        self._seen: dict[str, str] = {}
        self._is_quiet = False

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_error: object) -> None:
        if self._console.is_terminal:
            self._live.stop()

    def watch(self, units: Sequence[Unit]) -> None:
        self._units = units
        for unit in units:
            unit.emulator.on_change = partial(self._changed, unit)
        self._redraw()

    def tell(self, headline: str) -> None:
        self._print(headline, "bold")

    def fall_quiet(self) -> None:
        """The table goes on, but no running commentary pushes the last lines out of sight."""
        self._is_quiet = True

    def comment(self, line: str, style: str = "") -> None:
        if not self._is_quiet:
            self._print(f"  {line}", style)

    def reported(self, report: Report) -> None:
        if isinstance(report, Count):
            kind = _("screens") if report.device_type == DeviceType.LED else _("loudspeakers")
            line = _("TMP is told: {alert} reached {success} of {total} {kind}")
            numbers = {"success": report.success, "total": report.total}
            self.comment(line.format(alert=report.alert_id, kind=kind, **numbers), "cyan")
            return
        before, self._states[report.device_id] = self._states.get(report.device_id), report
        if report.status != (before.status if before else 0):
            line = _("TMP is told: {place} is {status}")
            self.comment(line.format(place=report.address, status=_status(report)), "cyan")
        self._redraw()

    def _changed(self, unit: Unit) -> None:
        asyncio.get_running_loop().call_later(_BLINK, self._look_at, unit)

    def _look_at(self, unit: Unit) -> None:
        device, playing = unit.device, _playing(unit)
        if playing != self._seen.get(device.id, ""):
            self._seen[device.id] = playing
            if not self._console.is_terminal:
                self.comment(f"{device.address} ({device.driver}): " + (playing or _("idle")))
            self._redraw()

    def _print(self, line: str, style: str = "") -> None:
        stamp = f"{time.monotonic() - self._began:5.1f} s  "
        self._console.print(Text.assemble((stamp, "dim"), (line, style)), soft_wrap=True)

    def _redraw(self) -> None:
        if self._console.is_terminal:
            self._live.update(self._table(), refresh=True)

    def _table(self) -> Table:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for heading in _("place"), _("driver"), _("TMP knows"):
            table.add_column(heading, no_wrap=True)
        table.add_column(_("playing"), overflow="fold")
        for unit in self._units:
            state, playing = self._states.get(unit.device.id), _playing(unit)
            status = Text(_status(state), "red" if state.status else "green") if state else Text()
            colour = next((style for name, style in _COLOURS.items() if name in playing), "")
            table.add_row(
                Text(unit.device.address), unit.device.driver, status, Text(playing, colour)
            )
        return table


def _playing(unit: Unit) -> str:
    playing = "".join(filter(str.isprintable, unit.emulator.playing))
    if playing and isinstance(unit.emulator, Recorder):
        return _("sounding")
    if playing and unit.device.type is DeviceType.RELAY:
        return _("lift recalled") if unit.device.lift else _("amplifier on")
    return playing


def _status(state: DeviceState) -> str:
    names = _("online"), _("offline"), _("not answering"), _("faulty"), _("switched off")
    return names[state.status] if state.status < len(names) else _("unverified")
