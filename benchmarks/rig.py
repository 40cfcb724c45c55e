"""A real gateway in front of the benchmark's fleet, and ways to weigh it from outside."""

import asyncio
import os
import tempfile
import time
from contextlib import asynccontextmanager
from pathlib import Path

from benchmarks.fleet import fleet_of, host_of
from elms.model.device import Device, DeviceType
from elms.sim.county import County
from elms.store import devices

TEXT = (
    "大悟县气象台发布暴雨红色预警信号：预计未来3小时，我县大部将出现100毫米以上降水，请立即转移。"
)


@asynccontextmanager
async def county_in_temp():
    with tempfile.TemporaryDirectory() as folder:
        async with County(Path(folder), patience=60) as county:
            yield county


@asynccontextmanager
async def rig(screens=0, horns=0, settings=""):
    """Gives the county and its fleet, once TMP has heard that every device is online."""
    async with fleet_of(screens, horns) as fleet, county_in_temp() as county:
        listed = [_device(n, "led", "modbus-led", "tcp", fleet.port) for n in range(screens)]
        listed += [
            _device(n, "speaker", "rtp", "rtp", fleet.port, trust="yes") for n in range(horns)
        ]
        county.set_up(settings)
        with county.site.store.writing() as db:
            devices.save(db, listed)
        began = time.monotonic()
        starting = asyncio.create_task(county.gateway.start())
        await county.tmp.connected()
        county.seconds_to_log_in = time.monotonic() - began
        await starting
        states = county.tmp.devices.values()
        await until(lambda: sum(state.status == 0 for state in states) == len(listed))
        await calm(county)
        yield county, fleet


def _device(number, kind, driver, scheme, port, **options):
    place = (f"4209221{number % 10:02}",), 114 + number % 100 / 100, 31 + number // 100 / 100
    link, device_id = f"{scheme}://{host_of(number)}:{port}", f"0201{int(kind != 'led')}{number:05}"
    return Device(device_id, DeviceType(kind), driver, link, None, *place, f"第{number}村", options)


async def until(condition, patience=180, every=0.1):
    async with asyncio.timeout(patience):
        while not (value := condition()):
            await asyncio.sleep(every)
    return value


async def calm(county):
    """Until the gateway has finished counting and reporting."""
    quiet = 0
    while quiet < 5:
        before = cpu_seconds(county)
        await asyncio.sleep(0.5)
        quiet = quiet + 1 if cpu_seconds(county) - before < 0.15 else 0


def family(pid):
    tasks = Path(f"/proc/{pid}/task").iterdir()
    children = (int(each) for task in tasks for each in (task / "children").read_text().split())
    return [pid, *(each for child in children for each in family(child))]


def cpu_seconds(county):
    stats = (Path(f"/proc/{pid}/stat").read_text() for pid in family(county.gateway.process.pid))
    ticks = sum(sum(map(int, stat.rpartition(") ")[2].split()[11:13])) for stat in stats)
    return ticks / os.sysconf("SC_CLK_TCK")


def megabytes(pid):
    """The proportional set size."""
    return int(Path(f"/proc/{pid}/smaps_rollup").read_text().partition("Pss:")[2].split()[0]) / 1024


def percentile(values, percent):
    return sorted(values)[min(len(values) * percent // 100, len(values) - 1)]
