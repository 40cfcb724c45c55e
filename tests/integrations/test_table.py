"""The core knows integrations only through the table: tried on a copy of the source."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from elms.integrations import TABLE
from elms.sim.county import County, DevicePlace, reserved_port
from tests.support.site import GATEWAY
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]
SIMULATORS = {
    "cap": ["qxt433.py", "commands/qxt433.py"],
    "early_warning": ["quake", "commands/quake.py"],
    "quick_reports": [],
    "seismic": ["sensor.py", "commands/sensor.py"],
    "sms": ["commands/modem.py"],
}


@pytest.fixture
def source(tmp_path, monkeypatch):
    """The package `elms` of every process that the test starts."""
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "source"))
    return shutil.copytree(ROOT / "elms", tmp_path / "source" / "elms")


def python(folder, *words):
    done = subprocess.run(
        [sys.executable, "-P", *words], cwd=folder, capture_output=True, text=True
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def delete(source, name):
    table = source / "integrations" / "__init__.py"
    row = rf'(?s)    Integration\(\n +"{name}",.*?\n    \),\n'
    text, count = re.subn(row, "", table.read_text())
    assert count == 1
    table.write_text(text)
    for path in source / "integrations" / name, *(source / "sim" / it for it in SIMULATORS[name]):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


@pytest.mark.real_time
@pytest.mark.parametrize("name", [each.name for each in TABLE])
async def test_the_gateway_delivers_without_it(tmp_path, source, name):
    delete(source, name)
    every_module = (
        "import elms, pkgutil, importlib.util\n"
        f"assert not importlib.util.find_spec('elms.integrations.{name}')\n"
        "from elms.integrations import Hook, hooked\n"
        "[list(hooked(each)) for each in Hook if each.name not in ('CHECKS', 'BEFORE_START')]\n"
        "from elms.cli import main; main(['--help'])"
    )
    assert python(tmp_path, "-c", every_module).returncode == 0
    async with County(tmp_path) as county:
        (screen,) = await county.add("tcp", DevicePlace("modbus-led"))
        await county.start(f'[console]\nlisten = "127.0.0.1:{reserved_port()}"\n')
        assert await county.tmp.publish(alert_id="a", text="暴雨") == 0
        await eventually(lambda: screen.emulator.playing == "暴雨")
        await eventually(lambda: getattr(county.tmp.counts.get(("a", "led")), "success", 0) == 1)
        assert "Traceback" not in county.gateway.output.read_text()


@pytest.mark.real_time
async def test_the_guides_feed_plugs_in_with_a_folder_and_a_row(tmp_path, source):
    guide = (ROOT / "CONTRIBUTING.md").read_text("utf-8").partition("## Add an integration")[2]
    process, row, settings = re.findall(r"(?s)```\w+\n(.*?)```", guide)[:3]
    (folder := source / "integrations" / "river").mkdir()
    (folder / "__init__.py").touch()
    (folder / "process.py").write_text(process, "utf-8")
    table = source / "integrations" / "__init__.py"
    table.write_text(table.read_text().replace("TABLE = [", f"TABLE = [{row.strip()},"))
    (tmp_path / "gauge.txt").write_text("3.9\n")
    async with County(tmp_path) as county:
        (screen,) = await county.add("tcp", DevicePlace("modbus-led"))
        county.set_up()
        with (tmp_path / "elms.toml").open("a") as file:
            file.write(settings)
        await county.gateway.start()
        await eventually(lambda: "警戒水位" in screen.emulator.playing)
        assert "river" in county.gateway.pids
    assert '"source": "river"' in python(tmp_path, "-m", "elms", "alert", "list", "--json").stdout
    (tmp_path / "gauge.txt").unlink()
    assert "gauge.txt: No such file" in python(tmp_path, "-m", "elms", "doctor").stdout


def test_a_section_that_no_integration_takes_is_refused(elms):
    with Path("elms.toml").open("a") as file:
        file.write("[integrations.rivre]\n")
    assert "[integrations.rivre]" in elms("status", status=1).err


def test_one_that_is_off_is_not_imported(tmp_path):
    (tmp_path / "elms.toml").write_text(GATEWAY + "[console]\n")
    program = """
import sys
from elms.cli import context, main
from elms.store import pruning
from elms.supervisor import gateway, roles, worker
for words in ["run", "--help"], ["status"]:
    try:
        main(words)
    except SystemExit as ending:
        assert not ending.code
with context.open_site() as site, site.store.writing() as db:
    pruning.remove_some(db, 0)
    [roles.serve_of(each) for each in roles.roles_of(site.settings)]
print(sorted(name for name in sys.modules if name.startswith(("elms.integrations.", "httpx"))))
"""
    assert python(tmp_path, "-c", program).stdout.endswith("['elms.integrations.row']\n")


@pytest.mark.parametrize("row", TABLE, ids=lambda row: row.name)
def test_all_that_a_row_names_is_there(row):
    if row.name == "seismic":
        pytest.importorskip("scipy")
    pages = (page.handler for page in row.pages)
    for target in ".process:serve", *row.hooks.values(), *row.commands.values(), *pages:
        assert row.load(target)
