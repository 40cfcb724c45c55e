"""How quick the console is with a large fleet, and what its viewers cost a writer.

    python -m benchmarks.console [DEVICES]

The console is its real process. The fleet is rows in the store, with three alerts on every device
and a writer that changes 50 devices' states ten times a second, as playout would in a storm.
"""

import asyncio
import multiprocessing
import os
import random
import shutil
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

from playwright.sync_api import expect, sync_playwright

from elms.console import process
from elms.model.delivery import Delivery, Health
from elms.model.device import DeviceStatus
from elms.scheduler import process as scheduler
from elms.site import Site
from elms.store import Store, deliveries, devices, health
from tests.console.rig import PASSWORD, Stage
from tests.support.site import a_device
from tests.support.waiting import until

VIEWERS, POLL, SECONDS = 10, 1.5, 20


def serve(serving, settings):
    asyncio.run(serving(Site(settings, Store(settings.gateway.data))))


def populate(stage, size):
    dice, now = random.Random(1), time.time()
    fleet = [
        a_device(
            number,
            "led" if number % 3 else "speaker",
            address=f"{number % 17}镇{number // 4}号村",
            lon=114 + dice.random() * 0.6,
            lat=31.3 + dice.random() * 0.5,
        )
        for number in range(1, size + 1)
    ]
    stage.write(devices.save, fleet)
    keys = tuple(stage.publish(name, text="暴雨红色预警，请立即转移。" * 9) for name in "abc")
    well = dice.sample(fleet, size * 97 // 100)
    stage.write(deliveries.save, [Delivery(key, it.id, now, now) for key in keys for it in well])
    states = {it.id: Health(it.id, DeviceStatus.NO_ANSWER, now) for it in fleet}
    states |= {it.id: Health(it.id, DeviceStatus.ONLINE, now, playing=keys) for it in well}
    stage.write(health.save, list(states.values()))
    return list(states.values())


def timed(step, pause, seconds=SECONDS):
    times, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        began = time.perf_counter()
        step()
        times.append(time.perf_counter() - began)
        time.sleep(pause)
    return times


def tell(what, times):
    median, most = statistics.median(times), statistics.quantiles(times, n=20)[-1]
    print(f"{what:38} median {median * 1000:6.1f} ms   95% {most * 1000:6.1f} ms", flush=True)


def view(client, path="/"):
    assert client.get(path).status == 200


def watch(client):
    time.sleep(random.random() * POLL)
    return timed(lambda: view(client), POLL)


def in_chromium(stage):
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1440, "height": 1000})
        page.goto(stage.url)
        page.fill("[name=name]", "wang")
        page.fill("[name=password]", PASSWORD)
        page.click("button.primary")

        def load():
            page.goto(stage.url)
            page.wait_for_function("""() => document.getElementById("map").getContext("2d")
                .getImageData(12, document.getElementById("map").height - 12, 1, 1).data[3]""")

        def search():
            village = f"镇{random.randrange(100)}号村"
            page.get_by_role("searchbox").fill(village)
            expect(page.locator(".answer").first).to_contain_text(village)

        tell("Chromium: load until the map is drawn", timed(load, 0.5))
        tell("Chromium: typing to answer", timed(search, 0.5))


def measure(stage, states):
    def write():
        stage.write(health.save, random.sample(states, 50))

    clients = [stage.client("wang") for _viewer in range(VIEWERS)]
    tell("a write, nobody watching", timed(write, 0.1))
    with ThreadPoolExecutor(VIEWERS) as threads:
        watching = [threads.submit(watch, client) for client in clients]
        tell(f"a write, {VIEWERS} watching", timed(write, 0.1))
        tell(f"the overview, {VIEWERS} watching", [it for one in watching for it in one.result()])
    tell("the overview, one watching", watch(clients[0]))
    tell("a search", timed(lambda: view(clients[0], "/?q=" + quote("镇77号村")), 0.1, 5))
    print(f"an update is {len(clients[0].get('/').body) / 1000:.0f} kB")
    in_chromium(stage)


def main(size=10_000):
    print(f"{size} devices, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, Stage(Path(folder)) as stage:
        for serving in scheduler.serve, process.serve:
            child = spawn.Process(target=serve, args=(serving, stage.site.settings))
            child.start()
            stage.callback(child.kill)
        states = populate(stage, size)
        until(stage.client().is_answered)
        measure(stage, states)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
