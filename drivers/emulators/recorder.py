"""A loudspeaker that is sent sound, and keeps each page of it."""

import asyncio
import wave
from collections.abc import Callable, Mapping
from gettext import gettext as _
from itertools import count
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import DirectoryPath, Field

from drivers.emulators.base import Emulator, Faults
from drivers.wiring import Options

# A-law has no zero: its silence decodes to this.
QUIETEST = 8


class RecorderOptions(Options):
    # A page ends after this many seconds with nothing played.
    quiet: float = Field(0.5, gt=0)
    # Each finished page is written here, as 0001.wav and so on.
    record: DirectoryPath | None = None


class WatchedFaults(Faults):
    """For a fault that must act at once, not at the next request."""

    on_change: Callable[[], None] | None = None

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if self.on_change:
            self.on_change()


class Recorder(Emulator):
    # Of the recordings, which are 16-bit mono.
    rate: ClassVar[int]
    faults: WatchedFaults

    def __init__(
        self, unit: int, scheme: str, options: Mapping[str, str] | None, build: RecorderOptions
    ) -> None:
        super().__init__(unit, scheme, options)
        self._quiet, self._folder = build.quiet, build.record
        self.faults = WatchedFaults()
        # The finished pages.
        self.recordings: list[NDArray[np.int16]] = []
        self._parts: list[NDArray[np.int16]] = []
        self._page_end: asyncio.TimerHandle | None = None

    @property
    def page(self) -> NDArray[np.int16]:
        """The page in progress; empty when there is none."""
        return _joined(self._parts)

    def save(self, path: Path) -> None:
        """Write all that it has played, the page in progress included, as a WAV file."""
        _write_wav(path, _joined([*self.recordings, self.page]), self.rate)

    def power_cut(self) -> None:
        self.end_page()

    def record(self, sound: NDArray[np.int16]) -> None:
        self._parts.append(sound)
        if self._page_end:
            self._page_end.cancel()
        self._page_end = asyncio.get_running_loop().call_later(self._quiet, self.end_page)
        if not self.playing and (np.abs(sound) > QUIETEST).any():
            self.play(_("sound (page {number})").format(number=len(self.recordings) + 1))

    def end_page(self) -> None:
        if self._parts:
            self.recordings.append(self.page)
            self._parts = []
            if self._folder:
                _write_wav(_next_file_in(self._folder), self.recordings[-1], self.rate)
            self.play("")


def _next_file_in(folder: Path) -> Path:
    """The recordings of an earlier run stay."""
    paths = (folder / f"{number:04}.wav" for number in count(1))
    return next(path for path in paths if not path.exists())


def _write_wav(path: Path, sound: NDArray[np.int16], rate: int) -> None:
    """Whoever watches for the file never finds half of it."""
    draft = path.with_name(f".{path.name}.part")
    with draft.open("wb") as raw, wave.open(raw, "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes(sound.tobytes())
    draft.replace(path)


def _joined(parts: list[NDArray[np.int16]]) -> NDArray[np.int16]:
    return np.concatenate([np.zeros(0, np.int16), *parts])
