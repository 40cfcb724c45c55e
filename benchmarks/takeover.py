"""How long a cluster of two takes to get over the loss of its active host.

    python -m benchmarks.takeover --rounds 5 --screens 100

It starts a PostgreSQL of its own, with fsync on. Each time is from the blow to the outside effect.
"""

import argparse
import asyncio
import random
import signal
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from tests.cluster.rig import SCREEN, Cluster, signal_all
from tests.support.postgres import Postgres
from tests.support.waiting import eventually

BLOWS = {"killed": signal.SIGKILL, "frozen": signal.SIGSTOP, "stopped": signal.SIGTERM}


async def strike(county, active, how, alert_id):
    """Gives the seconds until TMP has a login again, and until a new warning is on every screen."""
    tmp, logins, began = county.tmp, county.tmp.logins, time.monotonic()
    if how is signal.SIGTERM:
        active.process.send_signal(how)
    else:
        signal_all(active, how)
    await eventually(lambda: tmp.logins > logins and tmp.is_connected)
    logged_in = time.monotonic() - began
    assert await tmp.publish(alert_id=alert_id, text=alert_id) == 0
    await eventually(lambda: all(unit.emulator.playing == alert_id for unit in county.units))
    return logged_in, time.monotonic() - began


async def measure(folder, database, rounds, screens):
    times, chance = defaultdict(list), random.Random(1)
    async with Cluster(folder, database) as county:
        for _screen in range(screens):
            await county.add("tcp", SCREEN)
        county.set_up("")
        hosts = {name: county.host(name) for name in "ab"}
        for host in hosts.values():
            await host.start()
        for number, (name, how) in enumerate([*BLOWS.items()] * rounds):
            await county.balanced()
            await asyncio.sleep(2 + chance.random())  # at any moment between two renewals
            active = hosts[county.holder_of("link")]
            times[name].append(await strike(county, active, how, f"w{number}"))
            assert await county.tmp.revoke(f"w{number}") == 0
            await active.stop(signal.SIGKILL)
            await asyncio.sleep(0.5)
            await active.start()
        county.check_all_is_well(*hosts.values())
    return times


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--screens", type=int, default=100)
    asked = parser.parse_args()
    with Postgres(durable=True) as server, tempfile.TemporaryDirectory() as folder:
        work = measure(Path(folder), server.new_database(), asked.rounds, asked.screens)
        times = asyncio.run(work)
    print(
        "| The active host is | Logged in to TMP | A new warning on every screen |\n|---|---|---|"
    )
    for name, pairs in times.items():
        cells = (
            f"{statistics.median(it):.1f} s, {max(it):.1f} s" for it in zip(*pairs, strict=True)
        )
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"\nThe median and the worst of {asked.rounds}.")


if __name__ == "__main__":
    main()
