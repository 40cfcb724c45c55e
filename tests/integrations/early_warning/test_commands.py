import json
import time
import zipfile
from pathlib import Path

import pytest

from elms.formats.device_list import write_list
from elms.sim.quake.messages import Event, encoded
from tests.support.site import GATEWAY, a_device

LIFT = "0201000002"


@pytest.fixture
def report(elms, tmp_path):
    write_list(tmp_path / "list.csv", [a_device(1), a_device(2, "relay")])
    elms("device", "import", "list.csv")
    Path("quake.json").write_text(elms("sim", "quake", "--message").out)
    return json.loads(Path("quake.json").read_text())


def test_an_imported_warning_latches_a_lift_until_it_is_reset(elms, report):
    told = elms("alert", "import", "quake.json").out
    assert "0201000001: 49.9 km, intensity 4.9 (yellow)" in told
    assert "changes nothing" in elms("alert", "import", "quake.json").out
    (alert,) = elms("alert", "list", "--json").json
    assert (alert["id"], alert["priority"]) == (f"eew-{report['7']}", 3)
    assert f"check code {report['5']}" in elms("audit", alert["id"], "--json").out
    Path("cancel.json").write_text(json.dumps(report | {"2": "0199"}))
    assert "Cancelled" in elms("alert", "import", "cancel.json").out
    assert "LATCHED" in elms("relay", "list").out
    elms("relay", "reset", status=2)
    assert "not in elms relay list" in elms("relay", "reset", "0201000001", status=1).err
    assert f"Reset {LIFT}:1" in elms("relay", "reset", LIFT).out
    assert "Nothing was latched" in elms("relay", "reset", "--all").out
    assert [each["state"] for each in elms("relay", "list", "--json").json] == ["opening"]


def test_what_raises_no_alarm_says_why(elms, report):
    for name, ago, intensity, status, words in [
        ("old", 600, 8, 0, "is stale"),
        ("weak", 0, 4, 0, "threshold"),
        ("early", -3600, 8, 1, "in the future"),
    ]:
        event = Event((114.127, 31.1), intensity, time.time() - ago, name)
        Path(name).write_bytes(encoded(event.report()))
        result = elms("alert", "import", name, status=status)
        assert words in result.out + result.err
    assert "threshold" in elms("alert", "import", "--drill", "quake.json").out
    Path("cut.json").write_text('{"1": "')
    assert "not JSON" in elms("alert", "import", "cut.json", status=1).err
    assert elms("alert", "list", "--json").json == []


def test_the_licence_is_in_no_bundle(elms):
    section = '[early_warning]\nregistry = "http://127.0.0.1:1"\nlicence_file = "licence"\n'
    Path("elms.toml").write_text(GATEWAY + section)
    assert "needs all of registry, licence_file and owner" in elms("status", status=1).err
    Path("elms.toml").write_text(f'{GATEWAY}{section}owner = "a"\n')
    Path("licence").write_text("HB-0042-secret\n")
    assert "Early warning" in elms("status").out
    Path("data/logs").mkdir(exist_ok=True)
    Path("data/logs/elms.log").write_text("somebody pasted HB-0042-secret")
    elms("doctor", "--bundle", "bundle.zip")
    with zipfile.ZipFile("bundle.zip") as bundle:
        assert not any(b"HB-0042" in bundle.read(name) for name in bundle.namelist())
