"""A sound card that real PortAudio and ALSA play into: a named ALSA output that feeds a pipe.

A gateway sees it only if it runs with `AudioWire.environment`. Linux only.
"""

import asyncio
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np
from pydantic import Field

from drivers.emulators.base import Send
from drivers.emulators.bus import Bus
from drivers.emulators.recorder import Recorder, RecorderOptions
from drivers.emulators.wires import Wire
from drivers.links.address import Address

RATE, CHANNELS = 48_000, 2
FRAME_BYTES = 2 * CHANNELS
# The least that a pipe can hold: 21 ms of sound.
PIPE_BYTES = 4096
LONGEST_CATCH_UP = 0.05
# A list of files, which ALSA reads in place of the machine's own configuration.
CONFIG_PATH = "ALSA_CONFIG_PATH"
# PortAudio 19.6 aborts unless a default is defined. This one cannot be opened, and overrides none.
NO_DEFAULT = "pcm.?default { type absent }\n"
OUTPUT = """pcm.!{name} {{
    type plug
    slave {{
        pcm {{ type file; slave.pcm {{ type null }}; file "{pipe}"; format raw }}
        format S16_LE; rate {rate}; channels {channels}
    }}
}}
"""


class CardOptions(RecorderOptions):
    # How many times faster than a real card it plays.
    speed: float = Field(1, gt=0)


class SoundCard(Recorder):
    """While `faults.silent` it is unplugged. It records its left channel."""

    rate = RATE
    schemes = ("audio",)

    def __init__(
        self, unit: int = 1, scheme: str = "audio", options: Mapping[str, str] | None = None
    ) -> None:
        build = CardOptions.parse(options or {})
        super().__init__(unit, scheme, options, build)
        self.bytes_per_second = RATE * FRAME_BYTES * build.speed

    def hear(self, heard: bytearray, answer: Send) -> None:
        whole = len(heard) - len(heard) % FRAME_BYTES
        self.record(np.frombuffer(heard[:whole], "<i2")[::CHANNELS])
        del heard[:whole]


class AudioWire(Wire):
    """Inside `async with`, this process and those that it starts have `environment` already."""

    def __init__(self, address: Address, bus: Bus) -> None:
        # ALSA gives other characters a meaning of their own.
        super().__init__(Address("audio", re.sub(r"[^\w-]", "_", address.target, flags=re.A)), bus)
        self._cards = cast(list[SoundCard], bus.emulators)
        self._folder: Path | None = None
        self._pipe: int | None = None
        self._plugged = False
        self._busy_until = 0.0
        self._next_read: asyncio.TimerHandle | None = None

    @property
    def environment(self) -> dict[str, str]:
        """What to give a gateway that is started elsewhere. It then sees no real card by name."""
        return {CONFIG_PATH: os.environ[CONFIG_PATH]}

    async def plug(self) -> None:
        if not self._folder:
            self._set_up()
        self._plugged = True
        self._describe()

    async def unplug(self) -> None:
        self._plugged = False
        self._describe()

    async def __aexit__(self, *error: object) -> None:
        await super().__aexit__(*error)
        if self._folder:
            _export([path for path in _exported() if Path(path).parent != self._folder])
            shutil.rmtree(self._folder)
            self._folder = None

    def _set_up(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="elms-card-"))
        os.mkfifo(self._folder / "sound")
        _export([*_exported(), str(self._folder / "alsa.conf")])
        for card in self._cards:
            card.faults.on_change = self._describe

    def _describe(self) -> None:
        """Put the card into ALSA's configuration, or take it out."""
        if not self._folder:
            return
        pipe, draft = self._folder / "sound", self._folder / "draft"
        present = self._plugged and not any(card.faults.silent for card in self._cards)
        if present and self._pipe is None:
            self._open(pipe)
        elif not present:
            self._close()
        output = OUTPUT.format(name=self.address.target, pipe=pipe, rate=RATE, channels=CHANNELS)
        draft.write_text(NO_DEFAULT + (output if present else ""))
        draft.replace(self._folder / "alsa.conf")

    def _open(self, path: Path) -> None:
        import fcntl  # not on Windows

        # For writing too, or it would read as ended whenever no player has it.
        self._pipe = pipe = os.open(path, os.O_RDWR | os.O_NONBLOCK)
        with suppress(OSError):  # It still holds sound from before it was unplugged.
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        self._connection = self.bus.connect(lambda _data: None)
        asyncio.get_running_loop().add_reader(pipe, self._read, pipe)

    def _read(self, pipe: int) -> None:
        """Take the sound at a real card's pace. The full pipe holds the player back."""
        loop = asyncio.get_running_loop()
        sound = os.read(pipe, PIPE_BYTES)
        self._connection.from_host(sound)
        began = max(self._busy_until, loop.time() - LONGEST_CATCH_UP)
        self._busy_until = began + len(sound) / self._cards[0].bytes_per_second
        loop.remove_reader(pipe)
        self._next_read = loop.call_at(self._busy_until, loop.add_reader, pipe, self._read, pipe)

    def _close(self) -> None:
        if self._next_read:
            self._next_read.cancel()
        if self._pipe is not None:
            asyncio.get_running_loop().remove_reader(self._pipe)
            os.close(self._pipe)
            self._pipe = None
            for card in self._cards:
                card.end_page()


def _exported() -> list[str]:
    return [path for path in os.environ.get(CONFIG_PATH, "").split(":") if path]


def _export(paths: list[str]) -> None:
    if paths:
        os.environ[CONFIG_PATH] = ":".join(paths)
    else:
        os.environ.pop(CONFIG_PATH, None)
