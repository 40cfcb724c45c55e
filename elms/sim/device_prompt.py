"""The emulators as a program: what they play, and the faults that can be switched at a prompt."""

import asyncio
import math
import os
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from gettext import gettext as _

from drivers.emulators.base import Faults
from elms.errors import ElmsError
from elms.model.times import in_beijing
from elms.sim.devices import Emulated
from elms.sim.keyboard import input_lines

Say = Callable[[str], None]
_SWITCHES = "silent", "split", "corrupt", "echo"
_SYNONYMS = {"silence": "silent", "power-cut": "cut", "powercut": "cut"}


def usage() -> str:
    return _(
        "Commands, for one device if its ID is added, else for all:\n"
        "  silent, late SECONDS, split, corrupt, echo    switch a fault on; add off to end it\n"
        "  mend                                          end all faults\n"
        "  cut                                           cut the power for a moment\n"
        "  unplug, plug                                  take the link away, and bring it back\n"
        "  show, wait SECONDS, help, quit"
    )


class Prompt:
    def __init__(self, mounted: Sequence[Emulated], say: Say) -> None:
        self._mounted, self._print = mounted, say
        self._stop = asyncio.Event()
        self._unplugged: set[object] = set()
        for each in mounted:
            each.emulator.on_change = partial(self._tell, each)

    async def run(self, cut_every: float | None = None) -> None:
        """Until quit or a signal. The end of input is no reason to stop, as in the background."""
        stop, loop = self._stop, asyncio.get_running_loop()
        for number in signal.SIGINT, signal.SIGTERM:
            loop.add_signal_handler(number, stop.set)
        if os.isatty(0):
            self._say(usage())
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(self._listen())]
            if cut_every:
                tasks.append(group.create_task(self._keep_cutting(cut_every)))
            await stop.wait()
            for task in tasks:
                task.cancel()

    async def obey(self, line: str) -> None:
        """Raises ElmsError for a line that is not understood."""
        order, *words = line.split()
        order = _SYNONYMS.get(order.lower(), order.lower())
        chosen = [each for each in self._mounted if each.device.id in words] or self._mounted
        ids = {each.device.id for each in chosen}
        match order, [word.lower() for word in words if word not in ids]:
            case "help", []:
                self._say(usage())
            case "wait", [seconds]:
                await asyncio.sleep(_seconds(seconds))
            case "plug" | "unplug", []:
                await self._replug(chosen, order == "plug")
            case _, rest:
                for each in chosen:
                    _act(each, order, rest)
                    self._tell(each)

    async def _listen(self) -> None:
        async for line in input_lines():
            if line.strip().lower() in ("quit", "exit"):
                self._stop.set()
                return
            try:
                if line.strip() and not line.lstrip().startswith("#"):
                    await self.obey(line)
            except (ElmsError, OSError) as error:
                self._say(f"{line.strip()[:40]}: {error}")

    async def _keep_cutting(self, interval: float) -> None:
        while True:
            await asyncio.sleep(interval)
            await self.obey("cut")

    async def _replug(self, chosen: Sequence[Emulated], plugged: bool) -> None:
        for each in chosen:
            if plugged and each.wire in self._unplugged:
                await each.wire.plug()
                self._unplugged.remove(each.wire)
            elif not plugged:
                await each.wire.unplug()
                self._unplugged.add(each.wire)
            self._tell(each)

    def _say(self, line: str) -> None:
        try:
            self._print(line)
        except BrokenPipeError:  # nobody is watching any more
            self._stop.set()

    def _tell(self, each: Emulated) -> None:
        faults = each.emulator.faults
        names = [name for name in vars(Faults()) if getattr(faults, name)]
        names += ["echo"] * bool(each.wire.bus.echo) + ["unplugged"] * (
            each.wire in self._unplugged
        )
        state = (each.emulator.playing or _("(idle)")) + (
            f"  [{', '.join(names)}]" if names else ""
        )
        self._say(f"{in_beijing(time.time()):%H:%M:%S} {each.device.id}  {state}")


def switch(each: Emulated, fault: str, value: float) -> None:
    """An echo is the adapter's, and so the whole link's."""
    if fault == "echo":
        each.wire.bus.echo = bool(value)
    else:
        setattr(each.emulator.faults, fault, value if fault == "late" else bool(value))


def _act(each: Emulated, order: str, words: list[str]) -> None:
    match order, words:
        case "show", []:
            pass
        case ("cut", []) | ("power", ["cut"]):
            each.emulator.power_cut()
        case "mend", []:
            for fault in *_SWITCHES, "late":
                switch(each, fault, 0)
        case "late", [seconds]:
            switch(each, order, 0 if seconds == "off" else _seconds(seconds))
        case _, [] | ["on"] | ["off"] if order in _SWITCHES:
            switch(each, order, words != ["off"])
        case _:
            raise ElmsError(_("no such command or device: type help"))


def _seconds(word: str) -> float:
    with suppress(ValueError):
        if math.isfinite(seconds := float(word)) and seconds >= 0:
            return seconds
    raise ElmsError(_("give a number of seconds"))
