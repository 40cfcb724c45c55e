"""`elms link retry`, `elms packet decode` and `elms sim platform`."""

import asyncio
import json
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

from elms.cli import link, packet
from elms.config import load_settings
from elms.errors import ElmsError
from elms.link.process import serve
from elms.model.link import Logins
from elms.sim.commands import platform as sim_platform
from elms.sim.platform import Convention, messages
from elms.sim.platform.wire import Wire
from elms.site import Site
from elms.store import alerts, facts
from elms.store.opening import open_store
from tests.link.rig import platform_section
from tests.support.site import NOON, running, settings_in, site_in

SECRET = "k" * 16
WIRE = Wire(SECRET, Convention("aes", "cbc-key-iv", "hex-upper", charset="gbk"), "0201")
PAUSE = messages.request("33020", [("alertId", "暴雨")], NOON).xml
SIMULATOR = "from elms.sim.commands.platform import commands; commands()"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ELMS_CONFIG", raising=False)
    (tmp_path / "secret.txt").write_text(SECRET)


def invoke(module, line="", given=None):
    return CliRunner().invoke(module.commands, line.split(), given, catch_exceptions=False)


def test_retry_lifts_the_wait_and_warns_of_the_ban(tmp_path):
    with site_in(tmp_path, platform_section(), time.time).store as store:
        with store.writing() as db:
            facts.LOGINS.put(db, Logins(failed=4, wait=3600, trouble="unknown ca"))
        assert "so far: 4" in invoke(link).output
        with store.reading() as db:
            assert facts.LOGINS.get(db) == Logins()


def test_retry_needs_a_platform(tmp_path):
    settings_in(tmp_path)
    with pytest.raises(ElmsError, match=r"no \[platform\]"):
        invoke(link)


@pytest.mark.parametrize("form", [bytes, bytes.hex, lambda data: data.hex(":").upper() + "\n"])
def test_decode_with_the_secret_of_the_settings(tmp_path, form):
    settings_in(tmp_path, platform_section())
    result = invoke(packet, "-", form(WIRE.pack("33020", PAUSE)))
    heading = "33020 from 0001 to 0201\nconvention: aes cbc-key-iv hex-upper key:ascii gbk\n"
    assert (result.exit_code, result.output) == (0, f"{heading}{PAUSE}\n\n")


def test_decode_says_what_each_would_be_answered():
    good, incomplete = WIRE.pack("33020", PAUSE), WIRE.pack("33020", PAUSE.replace("暴雨", ""))
    stranger = Wire("x" * 16, Convention(), "0201").pack("33020", PAUSE)
    capture = good + incomplete + good[:19] + b"0" * 32 + good[51:] + stranger
    result = invoke(packet, "- --secret-file secret.txt --json", capture)
    assert [each["echo"] for each in json.loads(result.output)] == [0, 1, 10, 20]
    assert result.exit_code == 1


@pytest.mark.parametrize(
    ("line", "given", "cause"),
    [
        ("- --secret-file secret.txt", b"", "neither packets nor"),
        ("- --secret-file secret.txt", b"hello", "neither packets nor"),
        ("- --secret-file secret.txt", b"\0\0\1\0abc", "middle of a packet"),
        ("absent --secret-file secret.txt", b"", "cannot read absent"),
        ("-", b"", "give --secret-file"),
    ],
)
def test_decode_names_bad_input(line, given, cause):
    with pytest.raises(ElmsError, match=cause):
        invoke(packet, line, given)


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("options", "typed", "status", "last_line"),
    [
        ("", "publish 暴雨 --id a\npause\npublish 大风\n", 0, "3 of 3"),
        ("", "publish 暴雨\npublish 大风\nresume b\nquit\nrevoke\n", 1, "2 of 3"),
        ("--replay warnings.jsonl --charset gbk --cipher aes", "", 0, "2 of 2"),
    ],
)
async def test_the_simulator_serves_a_gateway_with_the_settings_that_it_wrote(
    tmp_path, pytestconfig, options, typed, status, last_line
):
    (tmp_path / "warnings.jsonl").write_text('{"text": "暴雨"}\n{"text": "大风"}\n', "utf-8")
    simulator = await asyncio.create_subprocess_exec(
        *[sys.executable, "-c", SIMULATOR, "--port", "0", "--linger", "0", *options.split()],
        env={"PYTHONPATH": str(pytestconfig.rootpath), "PYTHONUTF8": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    simulator.stdin.write(typed.encode())
    simulator.stdin.close()
    await simulator.stdout.readuntil(b"Waiting for a gateway")
    settings = load_settings(tmp_path / "tmp-sim" / "elms.toml")
    with open_store(settings.gateway.data) as store:
        async with running(serve(Site(settings, store))):
            output, _errors = await simulator.communicate()
        records = await store.read(alerts.latest)
    assert [record.alert.screen_text for record in records] == ["大风", "暴雨"]
    assert (simulator.returncode, output.decode().splitlines()[-1][:6]) == (status, last_line)


def test_the_simulator_makes_nothing_when_it_is_given_something_wrong(tmp_path):
    assert invoke(sim_platform, "--area 42").exit_code == 2
    with pytest.raises(ElmsError, match="cannot read absent"):
        invoke(sim_platform, "--replay absent")
    with pytest.raises(ElmsError, match=r"lacks ca\.pem"):
        invoke(sim_platform, "--folder .")
    assert [path.name for path in tmp_path.iterdir()] == ["secret.txt"]
