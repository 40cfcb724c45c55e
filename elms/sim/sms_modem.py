"""The emulated modem as a program: it prints what phones get, and takes faults at a prompt."""

import asyncio
import signal
import time
from collections.abc import Callable
from gettext import gettext as _

from drivers.emulators.bench import wire_for
from drivers.emulators.sms_modem import SmsModem
from drivers.emulators.wires import Wire
from elms.model.times import in_beijing
from elms.sim.keyboard import input_lines

Say = Callable[[str], None]

_WELL = {"sim": "READY", "has_network": True, "answers_after": 0, "status": 0}
_FAULTS: dict[str, dict[str, object]] = {
    "no-sim": {"sim": None},
    "pin": {"sim": "SIM PIN"},
    "no-network": {"has_network": False},
    "no-answer": {"answers_after": None},
    "undelivered": {"status": 0x43},
    "mend": _WELL,
}


async def run(link: str, say: Say) -> None:
    """Until quit or a signal. The end of input is no reason to stop, as in the background."""
    modem, stop = SmsModem(), asyncio.Event()
    modem.on_change = lambda: say(f"{in_beijing(time.time()):%H:%M:%S} {modem.playing}")
    for number in signal.SIGINT, signal.SIGTERM:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with wire_for(link, [modem]) as wire:
        say(_("For the settings file:"))
        say(f'[sms]\nlink = "{wire.url}"')
        say(_usage())
        say(_("Ready. Ctrl-C ends it."))
        prompt = asyncio.create_task(_listen(modem, wire, stop, say))
        await stop.wait()
        prompt.cancel()


def _usage() -> str:
    commands = ", ".join([*_FAULTS, "refuse CODE", "unplug", "plug", "quit"])
    return _("Commands: {commands}").format(commands=commands)


async def _listen(modem: SmsModem, wire: Wire, stop: asyncio.Event, say: Say) -> None:
    async for line in input_lines():
        match line.lower().split():
            case [fault] if fault in _FAULTS:
                vars(modem).update(_FAULTS[fault])
            case ["refuse", code] if code.isdecimal() and len(code) < 5:
                modem.refusals.append(int(code))
            case ["unplug" | "plug" as order]:
                await wire.unplug()
                modem.power_cut()
                if order == "plug":
                    await wire.plug()
            case ["quit" | "exit"]:
                stop.set()
            case [_word, *_more]:
                say(_usage())
