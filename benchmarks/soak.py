"""Keeps `elms run` busy for half an hour, and watches its memory, open files and threads.

python -m benchmarks.soak [--minutes 30]
"""

import argparse
import asyncio
import random
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from statistics import median

from benchmarks.rig import county_in_temp
from elms.sim.county import DevicePlace
from elms.sim.platform import NoAnswer

SETTINGS = '[playing]\npoll = 2\n[speech]\nvoices = "espeak"\ncache_mb = 20\n'
TOWNS = "420922100", "420922101", "420922102"
ALERTS_A_SECOND = 2
MOST_GROWTH = 0.03


async def build(county):
    for town in TOWNS:
        await county.add("serial", *[DevicePlace("onbon-bx", area=town)] * 3, baud=57_600)
        for scheme, driver in ("tcp", "modbus-led"), ("tcp", "huidu"), ("dtu", "cpower"):
            await county.add(scheme, DevicePlace(driver, area=town))
        (relay,) = await county.add("tcp", DevicePlace("modbus-relay"))
        amplifier = {"amplifier": relay.device.id, "warm_up": "0.2"}
        await county.add("rtp", DevicePlace("rtp", area=town, options=amplifier))
        await county.add("dtu", DevicePlace("syn6288", area=town))


async def one_alert(county, chance, number):
    tmp, alert_id = county.tmp, str(number)
    await tmp.connected()
    details = {"areas": [chance.choice(TOWNS)], "priority": chance.choice([0] * 12 + [1, 1, 2])}
    text, ends = (
        f"第{number}号预警，雨量{number % 200}毫米。",
        time.time() + chance.randrange(3, 30),
    )
    await tmp.publish(alert_id=alert_id, text=text, ends=ends, display_time=1, **details)
    await chance.choice([tmp.pause, tmp.resume, tmp.revoke])(str(number - chance.randrange(9)))


def harm(county, chance):
    unit = chance.choice(county.units)
    unit.emulator.power_cut()
    unit.emulator.faults.silent = True
    asyncio.get_running_loop().call_later(5, setattr, unit.emulator.faults, "silent", False)
    if chance.random() < 0.2:
        county.tmp.cut()


def weigh(pid):
    status = dict(line.split(":") for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    files = len(list(Path(f"/proc/{pid}/fd").iterdir()))
    return int(status["RssAnon"].split()[0]) / 1024, files, int(status["Threads"])


async def soak(minutes):
    chance, samples, published = random.Random(1), defaultdict(list), 0
    async with county_in_temp() as county:
        await build(county)
        await county.start(SETTINGS)
        pids, began = county.gateway.pids, time.monotonic()
        while time.monotonic() < began + minutes * 60:
            with suppress(NoAnswer):
                await one_alert(county, chance, published)
                published += 1
            await asyncio.sleep(began + published / ALERTS_A_SECOND - time.monotonic())
            if published % 20 == 0:
                harm(county, chance)
                for role, pid in {"supervisor": county.gateway.process.pid, **pids}.items():
                    samples[role].append(weigh(pid))
        assert county.gateway.pids == pids, "a process was restarted"
        assert "Traceback" not in county.gateway.output.read_text()
    print(f"{published} alerts. Medians of each fifth of the run, of which two fill the caches:")
    return all([is_flat(role, values) for role, values in samples.items()])  # noqa: C419


def is_flat(role, samples):
    size = len(samples) // 5
    fifths = [samples[number * size :][:size] for number in range(5)]
    memory, files, threads = ([median(it[n] for it in fifth) for fifth in fifths] for n in range(3))
    print(
        f"{role:10} MB", *(f"{each:.1f}" for each in memory), "files", *files, "threads", *threads
    )
    steady = files[-1] <= files[2] + 3 and threads[-1] <= threads[2] + 1
    return steady and memory[-1] <= memory[2] * (1 + MOST_GROWTH)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--minutes", type=float, default=30)
    sys.exit(not asyncio.run(soak(parser.parse_args().minutes)))


if __name__ == "__main__":
    main()
