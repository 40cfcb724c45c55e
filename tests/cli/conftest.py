import asyncio
import json
import threading
from dataclasses import dataclass

import pytest

from elms.cli import main
from elms.formats.device_list import write_list
from elms.sim.devices import EmulatedDevices
from tests.support.site import GATEWAY


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def elms(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in a folder with settings. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ELMS_CONFIG", "")
    (tmp_path / "elms.toml").write_text(GATEWAY + '[speech]\nvoices = ["espeak"]\n')

    def run(*words, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(word) for word in words])
        result = Result(ending.value.code or 0, *capsys.readouterr())
        assert result.status == status, result
        return result

    return run


@pytest.fixture
def mount(elms, tmp_path):
    """Emulates devices on real ptys and sockets, from a thread, and imports them."""
    loop, rack = asyncio.new_event_loop(), EmulatedDevices(tmp_path, None)
    thread = threading.Thread(target=loop.run_forever)
    thread.start()

    def mount(*devices, listed=True):
        asyncio.run_coroutine_threadsafe(rack.mount_listed(devices), loop).result()
        mounted = {each.device.id: each for each in rack.mounted}
        if listed:
            write_list(tmp_path / "rack.csv", [each.device for each in mounted.values()])
            elms("device", "import", "rack.csv")
        return [mounted[device.id].emulator for device in devices]

    yield mount
    asyncio.run_coroutine_threadsafe(rack.__aexit__(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()
