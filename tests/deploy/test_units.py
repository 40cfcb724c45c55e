import json
import subprocess
import sys
from pathlib import Path

import pytest

from elms.supervisor import child, gateway
from tests.support import needs

DEPLOY = Path(__file__).parents[2] / "deploy"
UNITS = ["elms.service", "elms-backup.service", "elms-backup.timer"]


def analyze(*arguments):
    program = needs.program("systemd-analyze", "systemd")
    return subprocess.run([program, *arguments], capture_output=True, text=True)


@pytest.fixture
def service():
    lines = (DEPLOY / "elms.service").read_text().splitlines()
    return dict(line.split("=", 1) for line in lines if "=" in line and line[0] != "#")


def test_systemd_finds_no_fault_in_the_units(tmp_path):
    for name in UNITS:  # it wants the program to exist
        text = (DEPLOY / name).read_text().replace("/opt/elms/current/bin/elms", sys.executable)
        (tmp_path / name).write_text(text)
    done = analyze("verify", *(tmp_path / name for name in UNITS))
    assert done.returncode == 0, done.stderr
    assert "elms" not in done.stderr


def test_the_exposure_is_at_most_3_with_ports_sound_and_network_allowed(service):
    unit = DEPLOY / "elms.service"
    done = analyze("security", "--offline=true", "--threshold=30", "--json=short", unit)
    assert done.returncode == 0, done.stdout + done.stderr
    restricted = {check["name"]: check["set"] for check in json.loads(done.stdout)}
    for setting in (
        "PrivateDevices",
        "DeviceAllow",
        "ProtectClock",
        "PrivateUsers",
        "PrivateNetwork",
    ):
        assert restricted[f"{setting}="] is False
    assert service["SupplementaryGroups"].split() == ["dialout", "audio"]


def test_systemd_waits_for_longer_than_the_supervisor_does(service):
    assert (service["Type"], service["KillMode"]) == ("notify", "mixed")
    assert int(service["WatchdogSec"]) >= 3 * gateway._SIGN_OF_LIFE
    assert int(service["TimeoutStartSec"]) > child.STARTING_TIME
    assert int(service["TimeoutStopSec"]) > 2 * child.STOPPING_TIME


def test_shellcheck_finds_no_fault_in_the_scripts():
    scripts = [DEPLOY / "elms", *DEPLOY.glob("*.sh"), *Path(__file__).parent.glob("*.sh")]
    subprocess.run([needs.program("shellcheck"), "-x", *scripts], cwd=DEPLOY.parent, check=True)
