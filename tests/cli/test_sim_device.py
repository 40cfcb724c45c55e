import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from drivers.contract import Page
from drivers.links.pool import Links
from drivers.registry import driver_class, driver_names
from elms.errors import ElmsError
from elms.fleet import check_fleet
from elms.operations.trial import TEXT
from elms.sim.device_prompt import Prompt
from elms.sim.devices import EmulatedDevices
from tests.support.bench import build
from tests.support.site import a_device, settings_in


def test_the_row_that_it_prints_is_imported_and_tested_and_a_fault_is_switched(elms):
    command = [sys.executable, "-m", "elms", "sim", "device", "onbon-bx", "--echo", "--split"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, **pipes, bufsize=1) as sim:
        try:
            _title, *rows, _ready = (sim.stdout.readline() for _line in range(4))
            Path("list.csv").write_text("".join(rows).rstrip() + "timeout=10", "utf-8")
            elms("device", "import", "list.csv")
            elms("device", "test", "--all", "--hold", 0)
            assert TEXT in sim.stdout.readline() and "(idle)" in sim.stdout.readline()
            sim.stdin.write("silent\n")
            assert "[silent, split, echo]" in sim.stdout.readline()
            elms("device", "edit", rows[1][:10], "--options", "timeout=0.3")
            assert "only our own echo" in elms("device", "test", "--all", status=1).out
        finally:
            sim.terminate()
    assert sim.returncode == 0
    assert not Path("tty-onbon-bx").is_symlink()


@pytest.mark.real_time
@pytest.mark.parametrize("driver", driver_names())
async def test_every_driver_has_an_emulator_whose_row_is_sound(tmp_path, driver):
    settings = settings_in(tmp_path, '[dtu]\nlisten = "127.0.0.1:0"\n')
    async with EmulatedDevices(tmp_path, settings.dtu.listen) as rack:
        device = a_device(1, driver_class(driver).type, driver=driver, link=rack.usual_link(driver))
        await rack.mount_new([device], {})
        assert check_fleet([rack.mounted[0].device], {}, tmp_path, settings.dtu) == []
        assert bool(rack.environment) == (driver == "soundcard")


@pytest.mark.real_time
async def test_the_links_of_real_hardware_are_moved_to_this_machine(tmp_path):
    options = {"probe": "192.0.2.9:80", "codec": "alaw", "test": "yes"}
    kept = a_device(4, link=f"serial://{tmp_path}/own?baud=9600", options={"series": "6k"})
    listed = [
        a_device(1, link="serial:///dev/ttyUSB0?baud=57600"),
        a_device(2, link="tcp://192.0.2.7:5005"),
        a_device(3, "speaker", driver="rtp", link="rtp://192.0.2.9:5004", options=options),
        kept,
    ]
    async with EmulatedDevices(tmp_path, None) as rack:
        await rack.mount_listed(listed)
    bus, socket, horn, own = (each.device for each in rack.mounted)
    assert bus == replace(listed[0], link=f"serial://{tmp_path}/ttyUSB0?baud=57600")
    assert "192.0.2" not in repr([socket, horn])
    assert (horn.options["codec"], horn.options["test"]) == ("alaw", "yes")
    assert own == kept and rack.mounted[3].emulator.options == {"series": "6k"}


@pytest.mark.real_time
async def test_the_prompt_switches_the_faults_of_one_device_or_all(tmp_path):
    async with EmulatedDevices(tmp_path, None) as rack:
        await rack.mount_listed([a_device(1), a_device(2)])
        (first, second), said = (each.emulator for each in rack.mounted), []
        prompt = Prompt(rack.mounted, said.append)
        for line in "corrupt", "late 1.5 0201000002", "corrupt off 0201000001", "unplug 0201000001":
            await prompt.obey(line)
        assert (first.faults.corrupt, first.faults.late) == (False, 0)
        assert (second.faults.corrupt, second.faults.late) == (True, 1.5)
        assert not (tmp_path / "bus1").exists()
        for line in "plug", "mend":
            await prompt.obey(line)
        assert said[-1].endswith("0201000002  (idle)")
        await build("onbon-bx", rack.mounted[0].device.link, links := Links()).show(Page("暴雨"))
        await links.close()
        assert said[-1].endswith("0201000001  暴雨")
        await prompt.obey("cut")
        assert first.playing == ""
        for line in "silent 0201000003", "late soon", "late nan", "explode":
            with pytest.raises(ElmsError):
                await prompt.obey(line)
        assert not first.faults.silent
