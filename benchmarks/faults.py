"""Sends warnings and controls through `elms run` while doing it every kind of harm.

    python -m benchmarks.faults --faults 1000 --seed 1

The seed fixes what is done, but not the instant at which it lands.
"""

import argparse
import asyncio
import os
import random
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

from benchmarks.fault_model import Model, Promise
from elms.link.logins import ask_for_retry
from elms.sim.county import County, DevicePlace
from elms.sim.platform import Count, NoAnswer

POLL, TARGET, PATIENCE = 1, 5, 60
SETTINGS = f"""[playing]
poll = {POLL}
[playing.rounds]
priority_2 = {{ times = 1, rest_minutes = 0 }}
priority_1 = {{ times = 1, rest_minutes = 0 }}
priority_0 = {{ times = 1, rest_minutes = 0 }}
"""
COUNTY, TOWNS = "420922", ("420922100", "420922101")
FAULTS_IN_A_ROW, MOST_HELD = 12, 3
# So that a chip says the very text that a screen shows.
SYLLABLES = "东南西北山河湖海风雨"


class Trial:
    def __init__(self, folder, seed):
        self.county = County(folder, on_report=self.check_count, patience=1)
        self.harms, self.requests = random.Random(seed), random.Random(-seed)
        self.model, self.done, self.wrongs = Model(), Counter(), []
        # By alert. A count names only the county.
        self.areas = {}
        self.recoveries, self.frozen, self.played = [], set(), {}
        self.asking = None

    async def run(self, faults):
        async with self.county as county:
            await self.build(county)
            await county.start(SETTINGS)
            while self.done["fault"] < faults:
                await self.storm(min(FAULTS_IN_A_ROW, faults - self.done["fault"]))
                await self.calm()
            self.wrongs += county.tmp.faults
            if "Traceback" in (log := county.gateway.output.read_text()):
                self.wrongs.append(log[log.index("Traceback") :][:3000])

    async def build(self, county):
        quick = {"timeout": "0.5"}
        cards = (
            DevicePlace("onbon-bx", area=town, options=quick | {"refresh": "0"}) for town in TOWNS
        )
        await county.add("serial", *cards, baud=57_600)
        await county.add("tcp", DevicePlace("modbus-led", area=TOWNS[0], options=quick))
        await county.add("dtu", DevicePlace("modbus-led", area=TOWNS[1], options=quick))
        await county.add(
            "serial", DevicePlace("syn6658", options=quick, emulator_options={"speed": "5"})
        )
        for unit in county.units:
            self.played[unit.device.id] = []
            unit.emulator.on_change = partial(self.check_text, unit)

    async def storm(self, faults):
        harms = [self.kill] * 5 + [self.freeze] * 3 + [self.power_cycle] * 4
        harms += [self.cut_link, self.cut_link, self.kill_all]
        for _fault in range(faults):
            if self.asking is None or self.asking.done():
                self.asking = asyncio.create_task(self.ask())
            await asyncio.sleep(self.harms.choice([0, 0.002, 0.01, 0.05, 0.3, 0.6]))
            # One that finds nothing to harm, such as a link that is down already, is not counted.
            chance = random.Random(self.harms.random())
            while not await (harm := chance.choice(harms))(chance):
                await asyncio.sleep(0.05)
            self.done.update(["fault", harm.__name__])

    async def calm(self):
        """After the last fault, every device must come right and play all that it should."""
        for pid in self.frozen:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)
        self.frozen.clear()
        began = time.monotonic()
        await self.until("a device stays wrong", lambda: all(map(self.is_right, self.county.units)))
        self.recoveries.append(time.monotonic() - began)
        await asyncio.wait_for(self.asking, PATIENCE)
        marks = {key: len(texts) for key, texts in self.played.items()}
        units = self.county.units
        await self.until(
            "a warning is lost", lambda: all(self.plays_all(it, marks) for it in units)
        )
        await self.until("a process stays down", lambda: all(self.county.gateway.pids.values()))
        await asyncio.sleep(0.5)
        self.model.revokes_take_hold(time.time())

    async def until(self, otherwise, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                playing = [(it.device.driver, it.emulator.playing) for it in self.county.units]
                loops = [self.model.loops(town, time.time()) for town in TOWNS]
                raise AssertionError(f"{otherwise}: {playing}, not {loops}")
            await asyncio.sleep(0.02)

    def is_right(self, unit):
        loops = self.model.loops(unit.device.areas[0], time.time())
        if unit.emulator.playing:
            return any(unit.emulator.playing in loop for loop in loops)
        # A chip draws breath between two plays.
        lately = [text for at, text in self.played[unit.device.id][-1:] if time.time() - at < 1]
        lately = lately if unit.device.type == "speaker" else []
        return any(not loop or loop.intersection(lately) for loop in loops)

    def plays_all(self, unit, marks):
        seen = {text for _at, text in self.played[unit.device.id][marks[unit.device.id] :]}
        loop = self.model.loops(unit.device.areas[0], time.time())[0]
        return self.is_right(unit) and loop <= seen | {unit.emulator.playing}

    def check_text(self, unit):
        if text := unit.emulator.playing:
            self.played[unit.device.id].append((time.time(), text))
            if self.model.is_gone(text, time.time()):
                self.wrongs.append(f"{text} came back on {unit.device.driver} at {time.ctime()}")

    def check_count(self, count):
        if not isinstance(count, Count):
            return
        self.done["count"] += 1
        text, area = text_of(int(count.alert_id)), self.areas[count.alert_id]
        units = (it for it in self.county.units if it.device.type == count.device_type)
        meant = [it for it in units if it.device.areas[0].startswith(area)]
        reached = sum(text in has_played(unit.emulator) for unit in meant)
        if count.total != len(meant) or count.success > reached:
            self.wrongs.append(f"{count}, but {reached} of {len(meant)} have played it")

    async def ask(self):
        """One request, repeated as TMP would until it is answered."""
        tmp = self.county.tmp
        await self.link_is_up()
        try:
            echo = await self.new_request(tmp)
        except NoAnswer:
            echo = None
        while echo is None or echo == 50:
            self.done["repeat"] += 1
            await self.link_is_up()
            with suppress(NoAnswer):
                echo = await tmp.ask(tmp.last_request)
        if echo and not (echo == 30 and time.time() >= self.model.doubtful[1].ends):
            self.wrongs.append(f"{self.model.doubtful} was answered {echo}")
        self.model.answered(accepted=echo == 0)
        self.done["request"] += 1

    async def link_is_up(self):
        """A login that we broke off costs a wait of minutes, which an operator would lift."""
        while not self.county.tmp.is_connected:
            with suppress(TimeoutError):
                return await asyncio.wait_for(self.county.tmp.connected(), 4)
            with suppress(Exception):
                await self.county.site.store.write(ask_for_retry, time.time(), "trial")
        return None

    def new_request(self, tmp):
        chance, held = self.requests, self.model.held(time.time())
        if held and chance.random() < len(held) / MOST_HELD:
            alert_id = chance.choice(held)
            is_paused = self.model.promises[alert_id].state == "paused"
            other = ("resume", "live") if is_paused else ("pause", "paused")
            control, state = chance.choice([("revoke", "revoked"), other])
            self.model.ask(alert_id, state=state)
            return getattr(tmp, control)(alert_id)
        self.done["warning"] += 1
        number, ends = self.done["warning"], int(time.time()) + chance.choice([4, 8, 15, 600])
        it = Promise(text_of(number), chance.choice([COUNTY, *TOWNS]), chance.randrange(3), ends)
        self.model.ask(str(number), it)
        self.areas[str(number)] = it.area
        details = {"areas": [it.area], "priority": it.priority, "ends": ends, "display_time": 1}
        return tmp.publish(alert_id=str(number), text=it.text, **details)

    def signal_one(self, chance, how):
        role, pid = chance.choice(list(self.county.gateway.pids.items()) or [(None, None)])
        with suppress(ProcessLookupError, TypeError):
            os.kill(pid, how)
            return role, pid
        return None, None

    async def kill(self, chance):
        role, _pid = self.signal_one(chance, signal.SIGKILL)
        if role == "playout":
            self.model.revokes_take_hold(time.time() + 0.2)
        return role

    async def freeze(self, chance):
        role, pid = self.signal_one(chance, signal.SIGSTOP)
        self.frozen |= {pid} if role else set()
        if role and chance.random() < 0.5:
            await asyncio.sleep(chance.random())
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)
        return role

    async def kill_all(self, _chance):
        await self.county.gateway.stop(signal.SIGKILL)
        self.model.revokes_take_hold(time.time() + 0.2)
        await self.county.gateway.start()
        return True

    async def cut_link(self, _chance):
        was_connected = self.county.tmp.is_connected
        self.county.tmp.cut(mid_packet=True)
        return was_connected

    async def power_cycle(self, chance):
        emulator = chance.choice(self.county.units).emulator
        emulator.faults.silent = True
        emulator.power_cut()
        await asyncio.sleep(chance.choice([0, 0.1, 0.8]))
        emulator.faults.silent = False
        emulator.power_cut()
        return True


def text_of(number):
    return "预警" + "".join(SYLLABLES[int(digit)] for digit in f"{number:04}") + "。"


def has_played(emulator):
    if hasattr(emulator, "utterances"):
        return {each.text for each in emulator.utterances if not each.cut_off}
    return emulator.history


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--folder", type=Path, help="keep the site and its log here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(options.folder or Path(folder), options.seed)
        try:
            asyncio.run(trial.run(options.faults))
        except AssertionError as error:
            trial.wrongs.append(f"{error} at {time.ctime()}")
    times = trial.recoveries
    print(", ".join(f"{name}: {count}" for name, count in sorted(trial.done.items())))
    print(f"Every device right after {statistics.median(times):.1f} s (median of {len(times)}),")
    print(f"{max(times):.1f} s at worst; the target is {TARGET} s and a poll of {POLL} s.")
    print("\n".join(trial.wrongs) or "No warning lost, none back, no count overstated.")
    sys.exit(bool(trial.wrongs) or max(times) > TARGET + POLL)


if __name__ == "__main__":
    main()
