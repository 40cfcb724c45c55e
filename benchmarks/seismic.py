"""What one 200 Hz sensor costs, and how soon the relay closes, through the real `elms run`.

python -m benchmarks.seismic [--seconds 60] [--trials 3]
"""

import argparse
import asyncio
import os
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from elms.integrations.seismic import actions as seismic
from elms.integrations.seismic import miniseed, seedlink
from elms.integrations.seismic.samples import SECOND
from elms.operations import relays
from elms.sim import sensor as simulator
from elms.sim.county import County, DevicePlace, free_port
from elms.sim.sensor import STATION, Sensor, sine

THRESHOLD = 40
HERTZ = 0.1, 1, 9, 20
# An alarm is renewed no sooner than this after the last.
BETWEEN_TRIALS = 5.5


def processor_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


async def until(condition, timeout=60):
    async with asyncio.timeout(timeout):
        while not condition():
            await asyncio.sleep(0.002)
    return time.time()


async def receive(port, delays):
    async for _number, record in seedlink.subscribe(("127.0.0.1", port), STATION, [], None, 30):
        delays += [time.time() - run.start / SECOND for run in miniseed.read(record)]


async def cost(county, port, seconds):
    delays, pid = [], county.gateway.pids["seismic"]
    receivers = [asyncio.create_task(receive(port, delays)) for _ in range(2)]
    before = processor_seconds(pid)
    await asyncio.sleep(seconds)
    share = (processor_seconds(pid) - before) / seconds
    memory = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    print(f"processor: {share:.1%} of a core; memory: {memory / 2**20:.0f} MB")
    print(f"a record's first sample to two receivers: {summary(delays)}")
    for each in receivers:
        each.cancel()


async def response(county, sensor, board, hertz):
    """One whole cycle or more at 95%, then the same at 105%."""
    lasts = max(1 / hertz, 1)
    sensor.shake(sine(0.95 * THRESHOLD, hertz, lasts))
    await asyncio.sleep(max(lasts + 1, BETWEEN_TRIALS))
    assert not board.on, f"95% at {hertz} Hz closed the relay"
    began = sensor.shake(sine(1.05 * THRESHOLD, hertz, lasts))
    over_at = began + np.arcsin(1 / 1.05) / (2 * np.pi * hertz)
    closed_at = await until(lambda: board.on)
    await asyncio.sleep(began + lasts + 1 - time.time())
    await asyncio.to_thread(relays.reset, county.site, relays.closed_on(county.site, []), "bench")
    await until(lambda: not board.on)
    return closed_at - over_at


def summary(seconds):
    return f"median {statistics.median(seconds):.2f} s, worst {max(seconds):.2f} s"


async def main(options, folder):
    port, simulator.PACKET = free_port(), options.packet
    async with County(folder) as county, Sensor(200) as sensor:
        (unit,) = await county.add("serial", DevicePlace("modbus-relay"), baud=9600)
        await county.start(
            f'{sensor.settings}threshold = {THRESHOLD}\nrelays = "{unit.device.id}:2"\n'
            f'[seismic.stream]\nlisten = "127.0.0.1:{port}"\n'
        )
        await until(lambda: (live := seismic.live(county.site)) and live.rate)
        print(f"200 Hz, {options.packet} s in a record, load {os.getloadavg()[0]:.1f}")
        await asyncio.sleep(options.seconds)  # until the live trace is full
        await cost(county, port, options.seconds)
        for hertz in HERTZ * bool(options.trials):
            trials = range(options.trials)
            times = [await response(county, sensor, unit.emulator, hertz) for _ in trials]
            print(f"{hertz:g} Hz, over the threshold to relay closed: {summary(times)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--trials", type=int, default=3)
    parser.add_argument("--packet", type=float, default=simulator.PACKET, help="seconds a record")
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(main(parser.parse_args(), Path(scratch)))
