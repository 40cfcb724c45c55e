import json

import pytest

from elms.model.role import Role
from elms.sim.county import County, DevicePlace
from elms.sim.gateway import Gateway
from tests.cluster.rig import HORN, SETTINGS, elms
from tests.store import rig
from tests.support.waiting import eventually


async def test_the_roles_can_be_started_apart(tmp_path, either_database):
    """On PostgreSQL the horn is played from another data folder than the one that speaks."""
    async with County(tmp_path) as county:
        (screen,) = await county.add("tcp", DevicePlace("modbus-led"))
        (horn,) = await county.add("rtp", HORN)
        county.set_up(SETTINGS)
        roles = ("link", "scheduler"), ("speech", "--only", "reporter"), ("playout",)
        if either_database:
            parts = [county.host(host, *only) for host, only in zip("aab", roles, strict=True)]
        else:
            parts = [Gateway(county.site.settings, *only) for only in roles]
        try:
            await parts[0].start()
            await parts[1].start()
            status = json.loads((await elms(parts[0], "status", "--json"))[1])
            assert status["processes"] == parts[0].pids | parts[1].pids | {Role.PLAYOUT: None}
            refusal = await elms(parts[0], "run", "--only", "playout", "speech")
            assert refusal[0] == 1 and f"process {parts[1].process.pid}" in refusal[1]
            await parts[2].start()
            await county.tmp.connected()
            assert await county.tmp.publish(alert_id="a", text="暴雨") == 0
            await eventually(lambda: getattr(county.tmp.counts.get(("a", "speaker")), "success", 0))
            assert (screen.emulator.playing, len(horn.emulator.history)) == ("暴雨", 1)
            findings = json.loads((await elms(parts[2], "doctor", "--json"))[1])
            told = [each["message"] for each in findings if each["topic"] in ("gateway", "cluster")]
            assert told[0] == "it is running"
            assert ("hosts that are up: a, b" in told) == bool(either_database)
        finally:
            assert {await part.stop() for part in parts} <= {0, None}


@pytest.mark.parametrize(
    ("words", "status", "complaint"),
    [
        (["--only", "lnk"], 2, "'lnk' is not one of link"),
        (["link"], 2, "roles go after --only"),
        (["--only", "playout", "link"], 1, "the settings give link nothing to do"),
    ],
)
def test_a_wrong_role_is_named(tmp_path, words, status, complaint):
    done = rig.elms(tmp_path, "run", *words)
    assert done.returncode == status and complaint in done.stderr
