"""Times an earthquake early warning from a real Mosquitto through the real `elms run`.

    python -m benchmarks.quake [--screens 1000] [--rounds 20] [--kokoro FOLDER]

With Kokoro's folder, the neural voice is kept busy throughout. Run it on an idle machine.
"""

import argparse
import asyncio
import json
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from statistics import median

from paho.mqtt.client import CallbackAPIVersion, Client

from benchmarks.rig import TEXT, rig, until
from benchmarks.speed import WRITES, ms
from elms.integrations.early_warning import queries as early_warnings
from elms.model.shaking import WAVE_SPEED
from elms.operations import relays
from elms.sim.county import DevicePlace
from elms.sim.quake.messages import Event, encoded, south_of
from elms.sim.quake.registry import TOPIC, Registry
from elms.store import devices, recordings
from tests.support.mosquitto import Mosquitto

EPICENTRE = 114.0, 31.0
# Every count has this long to run, so that no screen is written twice before all have been once.
FIRST_TICK = 0.995
ids = map(str, count())


class Bench:
    def __init__(self, county, fleet, centre, screens):
        self.county, self.fleet, self.centre, self.screens = county, fleet, centre, screens
        self.closed_at = None

    async def prepare(self):
        """The screens stand 10 to 29 whole seconds from the epicentre, and so show many texts."""
        store = self.county.site.store
        (self.lift,) = await self.county.add(
            "tcp", DevicePlace("modbus-relay", options={"lift": "1"})
        )
        self.lift.emulator.on_change = lambda: setattr(self, "closed_at", time.monotonic())
        listed = [*await store.read(devices.every), replace(self.lift.device, id="lift")]
        places = (south_of(EPICENTRE, -(10 + n % 20) * WAVE_SPEED) for n in count())
        moved = [
            replace(it, lon=lon, lat=lat) for it, (lon, lat) in zip(listed, places, strict=False)
        ]
        await store.write(devices.save, moved)
        await until(lambda: self.read(early_warnings.FEED.get).up)
        await asyncio.sleep(3)

    def read(self, query):
        with self.county.site.store.reading() as db:
            return query(db)

    async def round(self, writes):
        """Seconds until the relay has closed, and until so many writes have reached the screens."""
        await self.fleet.call("expect", writes)
        event = Event(EPICENTRE, 9, time.time() - (1 - FIRST_TICK), next(ids))
        began = time.monotonic()
        self.centre.publish(TOPIC, encoded(event.report()), 1)
        written = await self.fleet.answer() - began
        if writes == WRITES * self.screens:
            assert all("地震预警" in text for text in await self.fleet.call("texts")), "some lagged"
        await until(lambda: self.lift.emulator.on)
        closed = self.closed_at - began
        await self.call_off(event)
        return closed, written

    async def call_off(self, event):
        self.centre.publish(TOPIC, encoded(event.cancel()), 1)
        site = self.county.site
        await asyncio.to_thread(relays.reset, site, relays.closed_on(site, ()), "bench")
        await until(lambda: not self.lift.emulator.on)
        while set(await self.fleet.call("texts")) != {""}:
            await asyncio.sleep(0.1)
        await asyncio.sleep(2.5)

    async def occupy_the_voice(self):
        """With more than it can say during the whole run."""
        for number in range(12):
            text = "".join(
                f"第{number}号第{n}条，{TEXT[13:-7]}第{number}区第{n}村。" for n in range(12)
            )
            await self.county.tmp.publish(alert_id=next(ids), text=text, mode="speaker")

    def clauses(self):
        """Those that Kokoro has made, and those that are still to be made."""
        stored = self.read(lambda db: db.execute(recordings.recordings.select()).all())
        found = [it for row in stored for it in json.loads(row.recording)["clauses"]]
        made = sum(it["voice"] == "kokoro" for it in found)
        return made, len(found) - made


@contextmanager
def centre_in(folder):
    broker = Mosquitto(folder)
    with Registry(broker.ports["tcp"]) as registry:
        broker.admit(registry.account["uname"], registry.account["pwd"])
        with broker:
            client = Client(CallbackAPIVersion.VERSION2)
            client.username_pw_set("centre", "centre")
            client.connect("127.0.0.1", broker.ports["tcp"])
            client.loop_start()
            yield client, registry.settings(folder)
            client.disconnect()


async def measure(screens, rounds, kokoro):
    with tempfile.TemporaryDirectory() as folder, centre_in(Path(folder)) as (centre, settings):
        if kokoro:
            settings += f'[speech]\nvoices = ["kokoro"]\nkokoro_folder = "{kokoro.absolute()}"\n'
        async with rig(screens, horns=1, settings=settings) as (county, fleet):
            await (bench := Bench(county, fleet, centre, screens)).prepare()
            if kokoro:
                await bench.occupy_the_voice()
                await until(lambda: bench.clauses()[0])
            # The first of a screen's two writes holds all of so short a text.
            firsts = [await bench.round(1) for _round in range(rounds)]
            lasts = [await bench.round(WRITES * screens) for _round in range(rounds)]
            made, unmade = bench.clauses()
    tell("relay closed", [closed for closed, _written in firsts + lasts])
    tell("first screen", [written for _closed, written in firsts])
    tell(f"last of {screens} screens", [written for _closed, written in lasts])
    if kokoro:
        print(f"Kokoro made {made} clauses meanwhile, and still had {unmade} to make")


def tell(name, times):
    print(f"{name}: median {ms(median(times))}, worst of {len(times)} {ms(max(times))}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--screens", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--kokoro", type=Path, metavar="FOLDER")
    asyncio.run(measure(**vars(parser.parse_args())))


if __name__ == "__main__":
    main()
