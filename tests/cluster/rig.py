"""A county that two hosts serve, and a witness on every wire of who drives it."""

import asyncio
import itertools
import os
import sys
from contextlib import suppress

from elms.operations import cluster
from elms.playout.cluster.shards import dealt_to, shares_of
from elms.sim.county import County, DevicePlace
from elms.store import alarms, health, leases
from tests.support.waiting import eventually

HOSTS = "a", "b"
# Below the highest priority, one play and a long rest: any repeat is one too many.
SETTINGS = """[playing]
poll = 2
reading_speed = 10
[playing.rounds]
priority_2 = { times = 1, rest_minutes = 0 }
priority_1 = { times = 1, rest_minutes = 60 }
[speech]
voices = ["espeak"]
"""
SCREEN = DevicePlace("modbus-led")
CHIP = DevicePlace("syn6658", emulator_options={"speed": "2"})
HORN = DevicePlace("rtp")


class Cluster(County):
    def __init__(self, folder, database):
        super().__init__(folder)
        self.database = database
        # The devices that heard from one connection after a later one had spoken.
        self.driven_twice = set()
        # By device, all that it has shown or said, with "" for each time that it fell idle.
        self.changes = {}

    async def add_for(self, host, scheme, spot):
        """One that `host` drives while both are up. That goes by its port, which is by chance."""
        while True:
            (unit,) = await self.add(scheme, spot)
            if shares_of([unit.device], "").leases[unit.device.id] in dealt_to(host, HOSTS):
                return unit
            self.units.pop()

    def set_up(self, more_settings=SETTINGS):
        super().set_up(more_settings)
        for unit in self.units:
            self._witness(unit)

    async def balanced(self):
        await eventually(lambda: [node.shards for node in self.read(cluster.nodes)] == [32, 32])

    async def delivered(self, alert_id, **wanted):
        def reported():
            counts = {kind: self.tmp.counts.get((alert_id, kind)) for kind in wanted}
            return {kind: count and count.success for kind, count in counts.items()} == wanted

        await eventually(reported)

    def read(self, query):
        with self.site.store.reading() as db:
            return query(db)

    def holder_of(self, name):
        lease = self.read(leases.every).get(name)
        return lease.host if lease and lease.is_live else None

    def is_known(self, unit):
        return unit.device.id in self.read(health.every)

    def alarms(self):
        return {alarm.key for alarm in self.read(alarms.raised)}

    def check_all_is_well(self, *gateways):
        assert (self.driven_twice, self.tmp.faults) == (set(), [])
        for gateway in gateways:
            assert "Traceback" not in (log := gateway.output.read_text()), log

    def _witness(self, unit):
        changes = self.changes[unit.device.id] = []
        unit.emulator.on_change = lambda: changes.append(unit.emulator.playing)
        bus, numbers, newest = unit.wire.bus, itertools.count(), [0]
        connect = bus.connect

        def witnessed(to_host):
            connection, number = connect(to_host), next(numbers)
            from_host = connection.from_host

            def hear(data):
                if number < newest[0]:
                    self.driven_twice.add(unit.device.id)
                newest[0] = max(newest[0], number)
                from_host(data)

            connection.from_host = hear
            return connection

        bus.connect = witnessed


def signal_all(gateway, number):
    """The supervisor and every process of it, as when the whole machine stops or goes on."""
    for pid in gateway.process.pid, *gateway.pids.values():
        with suppress(ProcessLookupError):
            os.kill(pid, number)


async def elms(gateway, *arguments):
    """A command on that host. Gives its exit status and all that it printed."""
    command = sys.executable, "-m", "elms", "--config", gateway.settings.path, *arguments
    process = await asyncio.create_subprocess_exec(*command, stdout=-1, stderr=-2)
    said = (await process.communicate())[0].decode()
    assert "Traceback" not in said, said
    return process.returncode, said
