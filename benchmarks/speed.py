"""Drives the real `elms run` from outside, over TLS, and prints how it compares with its targets.

    python -m benchmarks.speed [MEASURE ...]

Run it on a machine that is doing nothing else.
"""

import argparse
import asyncio
import time
from collections import defaultdict
from itertools import count
from statistics import median

from benchmarks.rig import (
    TEXT,
    calm,
    county_in_temp,
    cpu_seconds,
    family,
    megabytes,
    percentile,
    rig,
    until,
)
from benchmarks.rivals import bare_loop, pymodbus_loop
from elms.sim.county import DevicePlace
from elms.store import facts

# The default register map takes two writes.
WRITES = 2
ROUNDS = 5
ids = map(str, count())


def ms(seconds):
    return f"{seconds * 1000:.0f} ms"


async def one_screen():
    async with rig(screens=1) as (county, fleet):
        times = []
        for _round in range(300):
            publish = county.tmp.publish(alert_id=(key := next(ids)), text=TEXT, mode="led")
            times.append(await fleet.seconds_until(WRITES, publish))
            await asyncio.sleep(0.1)
            await fleet.seconds_until(WRITES, county.tmp.revoke(key))
            await asyncio.sleep(0.1)
    print(f"one screen: median {ms(median(times))}, p99 {ms(percentile(times, 99))}")


async def fan_out(screens):
    times, frames = defaultdict(list), {}
    async with rig(screens) as (county, fleet):
        memory, tmp = sum(map(megabytes, family(county.gateway.process.pid))), county.tmp
        for _round in range(ROUNDS):
            publish = tmp.publish(alert_id=(key := next(ids)), text=TEXT, mode="led")
            for step, ask in ("publish", publish), ("revoke", tmp.revoke(key)):
                times[step, "elms"].append(await fleet.seconds_until(WRITES * screens, ask))
                frames[step] = await fleet.call("frames")
                await calm(county)
            assert tmp.counts[key, "led"].success == screens
        await county.gateway.stop()
        tmp.devices.clear()
        for who, rival in ("bare", bare_loop), ("pymodbus", pymodbus_loop):
            async with rival(fleet.port, screens) as send:
                for step in [*frames] * ROUNDS:
                    sending = send(frames[step])
                    times[step, who].append(await fleet.seconds_until(WRITES * screens, sending))
    for step in "publish", "revoke":
        ours, bare, theirs = (median(times[step, who]) for who in ("elms", "bare", "pymodbus"))
        print(
            f"{screens} screens, {step}: {ms(ours)},"
            f" {ours / bare:.2f} of the bare loop ({ms(bare)}),"
            f" {ours / theirs:.2f} of pymodbus ({ms(theirs)})"
        )
    print(f"{screens} screens: {memory:.0f} MB")
    return median(times["publish", "elms"]), memory


async def fleets():
    small, _middling, large = [await fan_out(screens) for screens in (1000, 2000, 10_000)]
    print(f"1,000 to 10,000: time x{large[0] / small[0]:.1f}, memory x{large[1] / small[1]:.1f}")


async def heartbeats(screens=10_000, settings=""):
    """While a warning goes out and is revoked, speech is made, and all status is reported."""
    async with rig(screens, horns=1, settings=settings) as (county, fleet):
        tmp, times = county.tmp, []

        async def beat():
            while True:
                began = time.monotonic()
                assert await tmp.heartbeat() == 0
                times.append(time.monotonic() - began)
                await asyncio.sleep(0.02)

        beating = asyncio.create_task(beat())
        for number in range(3):
            tmp.devices.clear()
            await county.site.store.write(facts.FULL_REPORTS.step)
            await until(lambda: tmp.devices, every=0.01)
            text = "".join(f"第{number}号第{n}条，{TEXT[25:]}" for n in range(4))
            publish = tmp.publish(alert_id=(key := next(ids)), text=text)
            await fleet.seconds_until(WRITES * screens, publish)
            await until(lambda: len(tmp.devices) > screens)
            await fleet.seconds_until(WRITES * screens, tmp.revoke(key))
        beating.cancel()
    figures = f"median {ms(median(times))}, p99 {ms(percentile(times, 99))}, worst {ms(max(times))}"
    print(f"{len(times)} heartbeats under load, {screens} screens: {figures}")


async def burst():
    """Each of ten townships gets twenty warnings, of which one has the top priority."""
    async with rig(screens=1000) as (county, fleet):
        began = time.monotonic()
        echoes = await asyncio.gather(
            *(
                county.tmp.publish(
                    alert_id=next(ids),
                    text=f"{number}{TEXT}",
                    areas=[f"4209221{number % 10:02}"],
                    priority=2 if 100 <= number < 110 else number // 10 % 2,
                )
                for number in range(200)
            )
        )
        answered = time.monotonic() - began
        while await fleet.call("texts") != {f"{n}{TEXT}": 100 for n in range(100, 110)}:
            assert time.monotonic() < began + 60, "the screens never came right"
            await asyncio.sleep(0.02)
        right = time.monotonic() - began
    print(
        f"burst: {echoes.count(0)} answered in {ms(answered)}, 1,000 screens right in {ms(right)}"
    )


async def horns():
    async with rig(horns=500) as (county, fleet):
        before, began = cpu_seconds(county), time.monotonic()
        await county.tmp.publish(alert_id=(key := next(ids)), text=TEXT, mode="speaker")
        played = await until(lambda: county.tmp.counts.get((key, "speaker")))
        seconds = time.monotonic() - began
        share = (cpu_seconds(county) - before) / seconds
        _packets, lost, late = zip(*await fleet.call("sound"), strict=True)
    print(
        f"500 horns: {played.success} played {len(lost)} streams for {seconds:.0f} s,"
        f" {sum(lost)} packets lost, the latest {ms(max(late))} late; {share:.0%} of a core"
    )


async def idle():
    async with rig(screens=900, horns=100) as (county, _fleet):
        before = cpu_seconds(county)
        await asyncio.sleep(60)
        share = (cpu_seconds(county) - before) / 60
        memory = [round(megabytes(pid)) for pid in family(county.gateway.process.pid)]
    print(f"idle, 1,000 devices: {share:.1%} of a core, {sum(memory)} MB {memory}")
    print(f"start to first heartbeat answered: {county.seconds_to_log_in:.1f} s")


async def bus():
    """Eight cards on one paced line, of which the first is known to be dead."""
    for baud in 9600, 57_600:
        async with county_in_temp() as county:
            dead, *alive = await county.add("serial", *[DevicePlace("onbon-bx")] * 8, baud=baud)
            dead.emulator.faults.silent, line, ratios = True, dead.wire.bus, []
            await county.start()
            await until(lambda: len(county.tmp.devices) == 8)
            for number in range(9):
                await asyncio.sleep(1.1 + number / 3)
                began, carried = time.monotonic(), line.bytes_carried
                await county.tmp.publish(alert_id=(key := next(ids)), text=TEXT, mode="led")
                await until(
                    lambda alive=alive: all(it.emulator.playing for it in alive), every=0.001
                )
                needed = (line.bytes_carried - carried) * line.byte_time
                ratios.append(((time.monotonic() - began) / needed, needed))
                await asyncio.sleep(1.5)
                await county.tmp.revoke(key)
                await until(lambda alive=alive: not any(it.emulator.playing for it in alive))
        (ratio, needed), (worst, _) = percentile(ratios, 50), max(ratios)
        print(f"bus at {baud}: {ratio:.2f} times the bytes' {ms(needed)}, {worst:.2f} at worst")


MEASURES = {it.__name__: it for it in (one_screen, fleets, heartbeats, burst, horns, idle, bus)}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("measures", nargs="*", help=", ".join(MEASURES))
    for name in parser.parse_args().measures or MEASURES:
        if name not in MEASURES:
            parser.error(f"there is no measure called {name}")
        asyncio.run(MEASURES[name]())


if __name__ == "__main__":
    main()
