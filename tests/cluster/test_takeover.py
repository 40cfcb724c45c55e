"""Two hosts, and what befalls them. `python -m benchmarks.takeover` says how long it all takes."""

import asyncio
import json
import signal
import time

from elms.reporter import counts
from elms.sim.county import DevicePlace
from tests.cluster.rig import CHIP, HORN, HOSTS, SCREEN, Cluster, elms, signal_all
from tests.support.postgres import Cable, Postgres
from tests.support.waiting import eventually

LONG = "山洪来了，请河边的村民立即向高处转移"


def showing(text, *units):
    return eventually(lambda: all(unit.emulator.playing == text for unit in units))


async def test_a_host_joins_unnoticed_and_takes_over_when_the_other_is_killed(tmp_path, url):
    async with Cluster(tmp_path, url) as county:
        screens = [await county.add_for(host, "tcp", SCREEN) for host in HOSTS]
        chips = [await county.add_for(host, "tcp", CHIP) for host in HOSTS]
        horn = await county.add_for("b", "rtp", HORN)
        (pinned,) = await county.add("serial", DevicePlace("onbon-bx"))
        county.set_up()
        tmp, a, b = county.tmp, county.host("a"), county.host("b")
        await a.start()
        await tmp.connected()
        assert await tmp.publish(alert_id="first", text="暴雨") == 0
        await b.start()
        await county.balanced()
        await county.delivered("first", led=3, speaker=3)
        await asyncio.sleep(2)
        assert [county.changes[it.device.id] for it in screens] == [["暴雨"]] * 2
        assert [len(it.emulator.history) for it in (*chips, horn)] == [1, 1, 1]
        assert county.holder_of("speech") == "a"

        screens[0].emulator.faults.silent = True
        assert await tmp.publish(alert_id="second", text=LONG, priority=1) == 0
        await showing(LONG, screens[1], pinned)
        await eventually(lambda: chips[0].emulator.playing)
        signal_all(a, signal.SIGKILL)
        screens[0].emulator.faults.silent = False
        await showing(LONG, *screens)
        await eventually(lambda: county.holder_of("reporter") == "b")
        # If the pinned screen had yet to reach its last screenful, the count waits for it.
        await eventually(
            lambda: getattr(tmp.counts.get(("second", "led")), "success", 0) >= 2,
            timeout=2 * counts.PATIENCE,
        )
        await county.delivered("second", speaker=3)
        assert [len(it.emulator.history) for it in (chips[1], horn)] == [2, 2]
        assert (tmp.logins, tmp.failed_logins) == (2, 0)

        await eventually(lambda: county.alarms() >= {"host-gone@a", "unattended"})
        assert [county.is_known(it) for it in (*screens, pinned)] == [True, True, False]
        status = json.loads((await elms(b, "status", "--json"))[1])
        hosts = [(it["host"], it["up"], it["shards"]) for it in status["hosts"]]
        assert hosts == [("a", False, 0), ("b", True, 64)]
        assert (status["processes"], status["link"]["state"]) == (b.pids, "up")
        assert (await elms(b, "cluster", "forget", "b"))[0] == 1
        assert (await elms(b, "cluster", "forget", "a"))[0] == 0
        assert (await elms(b, "cluster", "home", "b"))[0] == 0
        assert await tmp.revoke("second") == 0
        await showing("暴雨", *screens, pinned)
        await eventually(lambda: not county.alarms())
        county.check_all_is_well(a, b)


async def test_a_host_that_was_frozen_does_nothing_on_waking(tmp_path, url):
    async with Cluster(tmp_path, url) as county:
        screens = [await county.add_for(host, "tcp", SCREEN) for host in HOSTS]
        horn = await county.add_for("a", "rtp", HORN)
        county.set_up()
        tmp, a, b = county.tmp, county.host("a"), county.host("b")
        await a.start()
        await tmp.connected()
        await b.start()
        await county.balanced()
        # On waking it has pages to turn, a text that has expired, and half a sentence to send.
        assert await tmp.publish(alert_id="long", text=LONG, priority=1) == 0
        assert (
            await tmp.publish(alert_id="short", text="大风", priority=1, ends=time.time() + 6) == 0
        )
        await eventually(lambda: horn.emulator.playing and screens[0].emulator.playing)
        frozen = a.pids
        signal_all(a, signal.SIGSTOP)
        try:
            await eventually(lambda: tmp.logins == 2 and tmp.is_connected)
            assert await tmp.revoke("long") == 0
            assert await tmp.publish(alert_id="new", text="冰雹", priority=1) == 0
            await county.delivered("new", led=2, speaker=1)
            await eventually(lambda: not horn.emulator.playing)
            before = {key: list(changes) for key, changes in county.changes.items()}
        finally:
            signal_all(a, signal.SIGCONT)
        await eventually(lambda: a.pids["link"] not in (None, frozen["link"]))
        await county.balanced()
        await asyncio.sleep(2)
        assert county.changes == before
        assert (tmp.logins, tmp.failed_logins, county.holder_of("link")) == (2, 0, "b")
        assert a.pids["playout"] == frozen["playout"]
        assert await tmp.revoke("new") == 0
        await showing("", *screens)

        # A host that is stopped lets go, and is not missed.
        assert await b.stop() == 0
        await eventually(lambda: tmp.logins == 3 and tmp.is_connected)
        assert await tmp.publish(alert_id="last", text="大雾") == 0
        await county.delivered("last", led=2)
        assert not county.alarms()
        county.check_all_is_well(a, b)


async def test_while_the_database_is_away_warnings_stay_up_and_end_on_time(tmp_path):
    with Postgres() as server:
        async with Cable(url := server.new_database()) as cable, Cluster(tmp_path, url) as county:
            ending = [await county.add_for(host, "tcp", SCREEN) for host in HOSTS]
            staying = await county.add_for("a", "tcp", DevicePlace("modbus-led", area="420922101"))
            (pinned,) = await county.add("serial", DevicePlace("modbus-led"))
            untimed = DevicePlace("modbus-relay", emulator_options={"timed": "false"})
            (relay,) = await county.add("tcp", untimed)
            (horn,) = await county.add(
                "rtp", DevicePlace("rtp", options={"amplifier": relay.device.id})
            )
            county.set_up()
            # For one host the server will be silent, and to the other it will refuse calls.
            tmp, a, b = county.tmp, county.host("a", database=cable.url), county.host("b")
            await a.start()
            await tmp.connected()
            await b.start()
            await county.balanced()
            ends = int(time.time()) + 18
            assert await tmp.publish(alert_id="low", text="黄色") == 0
            high = {"text": "红色", "priority": 2, "ends": ends, "areas": ["420922100"]}
            assert await tmp.publish(alert_id="high", **high) == 0
            await showing("红色", *ending, pinned)
            await showing("黄色", staying)
            await eventually(lambda: horn.emulator.playing and relay.emulator.on)
            cable.cut()
            server.crash()

            await eventually(lambda: not tmp.is_connected)
            await showing("", *ending)
            assert time.time() > ends
            await showing("黄色", pinned)
            await eventually(lambda: not (horn.emulator.playing or relay.emulator.on))
            assert [county.changes[it.device.id][-2:] for it in ending] == [["红色", ""]] * 2
            assert (county.changes[staying.device.id], tmp.logins) == (["黄色"], 1)
            await eventually(lambda: not any(it.wire.hosts for it in (*ending, staying)))

            server.start()
            cable.mend()
            await showing("黄色", *ending)
            await tmp.connected()
            await county.delivered("low", led=4)
            await county.balanced()
            await eventually(lambda: all(map(county.is_known, county.units)))
            assert (county.changes[staying.device.id], tmp.logins) == (["黄色"], 2)
            county.check_all_is_well(a, b)
