"""An accelerometer on a shaking table, which speaks SeedLink on loopback."""

import asyncio
import math
import time
from collections.abc import Callable
from gettext import gettext as _
from typing import Self

import numpy as np

from elms.integrations.seismic import miniseed
from elms.integrations.seismic.samples import SECOND, Floats, SampleRun
from elms.integrations.seismic.stream import Stream
from elms.sim.keyboard import input_lines

STATION, CHANNELS = "XX.SIM01", ("HNE", "HNN", "HNZ")
GAIN, GRAVITY, NOISE = 1000, 980.665, 0.02
# Seconds in a record.
PACKET = 0.1

Motion = Callable[[Floats], Floats]


def sine(gal: float, hertz: float = 9, seconds: float = 5) -> Motion:
    """East and west, as in test 9.10."""
    return lambda t: np.outer(gal * np.sin(2 * np.pi * hertz * t) * (t < seconds), [1, 0, 0])


def quake(gal: float) -> Motion:
    """A weak P wave, and 3 s later an S wave that peaks at `gal`."""
    random, times = np.random.default_rng(2360), np.arange(0, 40, 0.002)
    hertz, phases = random.uniform(0.8, 9, (30, 3)), random.uniform(0, 7, (30, 3))
    waves = np.sin(2 * np.pi * hertz * times[:, None, None] + phases).sum(axis=1)
    late = np.maximum(times - 3, 0)
    p_wave = np.outer(times * np.exp(-times / 0.7), [0.3, 0.3, 0.8])
    ground = waves * (p_wave + np.outer(late * np.exp(-late / 2), [1, 0.8, 0.4]))
    ground *= gal / np.abs(ground).max()
    return lambda t: np.column_stack([np.interp(t, times, it, right=0) for it in ground.T])


class Sensor:
    """Inside `async with` it samples in real time."""

    def __init__(self, rate: int = 100, port: int = 0) -> None:
        self.rate, self.port, self.stream = rate, port, Stream(STATION)
        self.is_dropping = False
        self._motion: tuple[float, Motion] = 0, sine(0)
        self._random = np.random.default_rng(0)

    async def __aenter__(self) -> Self:
        self._server = await self.stream.listen("127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]
        self._sampling = asyncio.create_task(self._sample())
        return self

    async def __aexit__(self, *_error: object) -> None:
        self._sampling.cancel()
        self._server.close()
        self.stream.hang_up()

    @property
    def settings(self) -> str:
        lines = f'sensor = "127.0.0.1:{self.port}"\nstation = "{STATION}"\ngain = {GAIN}\n'
        return f"[seismic]\n{lines}"

    def shake(self, motion: Motion) -> float:
        """Gives the time at which it sets in."""
        self._motion = time.time(), motion
        return self._motion[0]

    def send(self, start: int, gal: Floats) -> None:
        noise = self._random.normal([0, 0, GRAVITY], NOISE, gal.shape)
        counts = np.clip((gal + noise) * GAIN, -(2**30), 2**30).round().astype(np.int32)
        for channel, samples in zip(CHANNELS, counts.T, strict=True):
            run = SampleRun(start, self.rate, samples, f"{STATION}..{channel}")
            for record in miniseed.records(run):
                self.stream.publish(run.name, record)

    async def _sample(self) -> None:
        start, count = math.ceil(time.time()) * SECOND - SECOND, round(self.rate * PACKET)
        while True:
            end = start + count * SECOND // self.rate
            await asyncio.sleep(end / SECOND - time.time())
            since, motion = self._motion
            times = start / SECOND - since + np.arange(count) / self.rate
            if not self.is_dropping:
                self.send(start, motion(np.maximum(times, 0)))
            start = end


def usage() -> str:
    return _("Commands: quake GAL, sine GAL [HZ [SECONDS]], gap SECONDS, wait SECONDS, quit")


async def prompt(rate: int, port: int, say: Callable[[str], None]) -> bool:
    """True if every command was understood. At the end of its input it goes on, at rest."""
    understood = True
    async with Sensor(rate, port) as sensor:
        say(_("The sensor is listening. A gateway's settings need:"))
        say(f"\n{sensor.settings}\n{usage()}")
        async for line in input_lines():
            if line.strip() in ("quit", "exit"):
                return understood
            try:
                await _obey(sensor, *line.split())
            except ValueError:
                understood = False
                say(f"{line.strip()[:40]}? {usage()}")
        return await asyncio.Future()


async def _obey(sensor: Sensor, order: str = "", *words: str) -> None:
    numbers = [float(word) for word in words]
    if not all(0 <= each <= 5000 for each in numbers):
        raise ValueError(words)
    match order, numbers:
        case "quake", [gal]:
            sensor.shake(quake(gal))
        case "sine", [_] | [_, _] | [_, _, _]:
            sensor.shake(sine(*numbers))
        case "gap" | "wait", [seconds]:
            sensor.is_dropping = order == "gap"
            await asyncio.sleep(seconds)
            sensor.is_dropping = False
        case _ if order:
            raise ValueError(order)
