import subprocess
import sys

import numpy as np
import obspy
import pytest

from tests.integrations.seismic.rig import GRAVITY, SETTINGS, shaken
from tests.support.site import GATEWAY

GROUND = shaken(1234.5, lead=3, lasts=2).round(3)
ROWS = [[f"{each:.3f}" for each in row] for row in GROUND]
WITHOUT_EXTRA = (
    "import sys; sys.modules.update(dict.fromkeys(['scipy', 'pymseed', 'pyftpdlib']));"
    "import elms.console.app, elms.integrations.early_warning.process, elms.cli; elms.cli.main()"
)


def table(header="ew,ns,ud", between=",", cell=str):
    return "\n".join([header, *(between.join(map(cell, row)) for row in ROWS)])


@pytest.fixture
def replay(elms, tmp_path):
    (tmp_path / "elms.toml").unlink()

    def run(data, *options, status=0):
        (tmp_path / "a.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
        return elms("seismic", "replay", "a.csv", *options, status=status)

    return run


@pytest.mark.parametrize(
    "data",
    [
        table(),
        ("记录 1\n\n" + table("东西向（gal）,南北,竖直")).replace("\n", "\r\n").encode("gbk"),
        table("E-W\tN-S\tU-D", "\t").encode("utf-16"),
        table("ew;ns;ud", ";", lambda it: it.replace(".", ",")),
        table(cell=lambda it: f'"{float(it):,.3f}"'),
        table("ew;ns;ud", ";", lambda it: f"{float(it):,.3f}".translate({44: 46, 46: 44})),
        table("ew,ns,ud\n(gal),gal,-", cell=lambda it: f"{float(it):,.3f}".replace(",", " ")),
    ],
    ids=["plain", "gbk", "utf-16", "decimal commas", "thousands", "points", "units"],
)
def test_a_table_is_replayed_as_people_save_it(replay, data):
    found = replay(data, "--rate", 100, "--json").json
    (event,) = found["events"]
    assert found["alarm"] and event["alarm_at"] == 3.01
    assert event["peaks"]["ew"] == pytest.approx(1234.5, rel=0.01)


def test_the_threshold_decides(replay):
    assert "No alarm" in replay(table(), "--rate", 100, "--threshold", 1300).out
    assert "ALARM" in replay(table(), "--rate", 100, "--threshold", 1175).out
    assert "threshold" in replay(table(), "--rate", 100, "--threshold", 0, status=1).err


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "columns ew, ns and ud"),
        ("ew,ns,ud\n", "no samples"),
        ("ew,ns,ud\n1,2,3\n1,x,3", "line 3: 'x'"),
        ("ew,ns,ud\n1,2", "line 2: 2 cells"),
        ("ew,ns,ud\n1,5,2,5,3,5", "line 2: 6 cells"),
        ("ew;ns;ud\n1,234;2;3", "'1,234'"),
        ("ew (m/s²),ns,ud\n1,2,3", "m/s2 must be converted"),
        ("ew,ns,ud\n1,2,3", "--rate"),
        (b"000001D \0" + bytes(600), "damaged miniSEED"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(replay, data, cause):
    assert cause in replay(data, status=1).err


def test_miniseed_that_obspy_wrote_is_replayed(replay, tmp_path):
    counts = ((shaken(42, lead=60) - GRAVITY) * 500).astype(np.int32)
    head = {"station": "A", "sampling_rate": 100, "starttime": obspy.UTCDateTime(2026, 7, 15, 4)}
    names = ["HNE", "HNN", "HNZ", "EHZ"]
    traces = [
        obspy.Trace(counts[:, at % 3].copy(), head | {"channel": it}) for at, it in enumerate(names)
    ]
    obspy.Stream(traces).write(tmp_path / "b", "MSEED")
    data = (tmp_path / "b").read_bytes()
    assert "--channels" in replay(data, status=1).err
    (event,) = replay(data, "--channels", ".hn", "--gain", 500, "--json").json["events"]
    assert event["alarm_at"].startswith("2026-07-15T12:01:00.0")
    assert event["pga"] == pytest.approx(42, rel=0.01)


def test_parameters_are_set_checked_and_put_back(elms, tmp_path):
    assert "[seismic]" in elms("seismic", "show", status=1).err
    (tmp_path / "elms.toml").write_text(GATEWAY + SETTINGS + "threshold = 60\n")
    elms("seismic", "set", "threshold=８０", "azimuth=15")
    assert "at least 0.1" in elms("seismic", "set", "threshold=-1", status=1).err
    assert "lta must be" in elms("seismic", "set", "sta=5", status=1).err
    assert "not one of" in elms("seismic", "set", "sensor=x", status=1).err
    assert elms("seismic", "show", "--json").json["parameters"]["threshold"] == 80
    assert elms("seismic", "set", "threshold=").out == "threshold = 60\n"
    assert elms("seismic", "show", "--json").json["parameters"]["azimuth"] == 15
    assert elms("seismic", "events", "--json").json == []


@pytest.mark.parametrize("command", ["run", "seismic replay a.csv", "sim sensor"])
def test_without_the_extra_nothing_imports_it_and_the_message_names_it(tmp_path, command):
    (tmp_path / "elms.toml").write_text(GATEWAY + SETTINGS)
    words = [sys.executable, "-c", WITHOUT_EXTRA, "--config", "elms.toml", *command.split()]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and "needs the extra seismic: " in done.stderr
