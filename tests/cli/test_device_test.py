"""Commands that reach devices, on real ptys and sockets."""

import asyncio
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import serial

from drivers.registry import driver_class
from drivers.scan import stable_name
from elms.config import load_settings
from elms.operations import actions
from elms.operations.trial import TEXT
from elms.sim.gateway import Gateway
from tests.support.site import a_device
from tests.support.waiting import until

ELMS = sys.executable, "-m", "elms"
BUS = "serial:///dev/bus?baud=57600"
# A short timeout is only for those that never answer: a busy machine could miss it.
PATIENT = {"timeout": "10", "refresh": "0"}
HASTY = PATIENT | {"timeout": "0.1"}


def screen(number, **details):
    return a_device(number, **{"link": BUS, "unit": number, "options": PATIENT} | details)


def tried(elms, *words, status=0):
    outcomes = elms("device", "test", *words, "--hold", 0, "--json", status=status).json
    return {each["id"][-1]: each for each in outcomes}


@pytest.fixture
def gateway(elms):
    with asyncio.Runner() as runner:
        gateway = Gateway(load_settings(Path("elms.toml")))
        yield lambda: runner.run(gateway.start())
        runner.run(gateway.stop())


def test_with_the_gateway_stopped_only_the_chosen_screen_is_tested_and_put_back(elms, mount):
    chosen, other = mount(screen(1), screen(2))
    elms("alert", "notice", "明日停电", "-y")
    told = elms("device", "test", "0201000001", "--hold", 0, "--trace").out
    assert "confirmed the test in" in told and "taken off again" in told
    assert "> a5 a5" in told and "< a5 a5" in told
    assert TEXT in chosen.history and chosen.playing == "明日停电"
    assert other.history == []
    assert elms("status", "--json").json["devices"]["unknown"] == 2
    assert [each["text"] for each in elms("alert", "list", "--json").json] == ["明日停电"]


def test_a_horn_is_tested_through_its_amplifier_even_in_quiet_hours(elms, mount):
    with Path("elms.toml").open("a") as settings:
        settings.write('[playing]\nquiet_hours = "00:00-24:00"\ntest = "none"\n')
    options = {"amplifier": "0201000002:3", "warm_up": "0"}
    horn, relay = mount(a_device(1, "speaker", options=options), a_device(2, "relay"))
    outcome = tried(elms, "0201000001", "--text", "一号")["1"]
    assert (outcome["verdict"], outcome["restored"]) == ("confirmed", True)
    assert horn.history[0] == "测试：一号"
    assert "3" in relay.history and (horn.playing, relay.playing) == ("", "")


def test_each_failure_names_its_likely_cause(elms, mount):
    _well, dead, alone, _relay = mount(
        screen(1),
        screen(2, options=HASTY),
        screen(3, link="serial:///dev/other", options=HASTY),
        a_device(4, "relay"),
    )
    dead.faults.silent = alone.faults.silent = True
    place = "--area", "420922", "--lon", "114", "--lat", "31"
    elms("device", "add", "0201000005", "--driver", "cpower", "--link", "serial://gone", *place)
    outcomes = tried(elms, "--all", status=1)
    verdicts = [each["verdict"] for each in outcomes.values()]
    assert verdicts == ["confirmed", "failed", "failed", "answered", "failed"]
    assert "its unit is wrong" in outcomes["2"]["advice"]
    assert "elms device scan" in outcomes["3"]["advice"]
    assert "is the adapter plugged in" in outcomes["5"]["trouble"]


def test_a_horn_that_cannot_confirm_does_not_pass(elms, mount):
    (horn,) = mount(a_device(1, "speaker", driver="rtp", link="rtp://127.0.0.1:0"))
    assert tried(elms, "--all", "--text", "测试", status=1)["1"]["verdict"] == "unverified"
    until(lambda: horn.history)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_test_is_taken_off(elms, mount, how):
    (card,) = mount(screen(1))
    with subprocess.Popen(
        [*ELMS, "device", "test", "--all", "--hold", "100"],
        stderr=subprocess.PIPE,
        # A suite that runs in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        until(lambda: card.playing == TEXT)
        assert elms("status", "--json").json["running"] is False
        command.send_signal(how)
        assert b"Traceback" not in command.communicate()[1]
    assert (command.returncode, card.playing) == (130, "")
    assert elms("alert", "list", "--live", "--json").json == []


def test_a_test_is_taken_off_though_nobody_reads_the_trace_any_more(elms, mount):
    cards = mount(screen(1), screen(2))
    cards[0].faults.late = cards[1].faults.late = 0.1
    words = "device", "test", "--all", "--hold", "0", "--trace"
    with subprocess.Popen([*ELMS, *words], stdout=subprocess.PIPE) as command:
        until(lambda: cards[0].history or cards[1].history)
        command.stdout.close()
    assert [card.playing for card in cards] == ["", ""]


def test_a_test_that_was_shown_but_not_confirmed_in_time_is_taken_off(elms, mount):
    cards = mount(screen(1), screen(2), screen(3))
    for card in cards:
        card.faults.late = 0.15
    tried(elms, "--all", "--text", "一页接一页。" * 500, "--timeout", 3, status=1)
    assert [card.playing for card in cards] == ["", "", ""]


def test_a_screen_that_was_turning_a_page_at_the_revoke_is_put_back_whole(elms, mount, monkeypatch):
    with Path("elms.toml").open("a") as settings:
        settings.write("[playing]\nreading_speed = 1000\n")
    (card,) = mount(screen(1, driver="cpower", options={"timeout": "10"}))
    kind, cleared = driver_class("cpower"), []
    clear, control = kind.clear, actions.control

    async def noted(driver):
        await clear(driver)
        cleared.append(driver)

    def in_mid_page(*order):
        card.faults.late, shown = 0.5, len(card.history)
        until(lambda: len(card.history) > shown + 1)
        cleared.clear()
        return control(*order)

    monkeypatch.setattr(kind, "clear", noted)
    monkeypatch.setattr(actions, "control", in_mid_page)
    tried(elms, "--all", "--text", "，".join(map(str, range(300))))
    assert cleared


def test_beside_a_running_gateway_nothing_else_opens_its_port(elms, mount, gateway):
    warned, free = mount(screen(1), screen(2, areas=("420922101",)))
    gateway()
    elms("alert", "send", "暴雨蓝色预警", "--level", "blue", "--area", "420922100", "-y")
    until(lambda: elms("alert", "list", "--json").json[0]["confirmed"])
    (alert,) = elms("status", "--json").json["alerts"]
    outcomes = tried(elms, "--all", "--trace")
    assert (outcomes["1"]["verdict"], outcomes["1"]["busy_with"]) == ("answered", alert["id"])
    assert (outcomes["2"]["verdict"], outcomes["2"]["restored"]) == ("confirmed", True)
    assert "the gateway is using" in elms("device", "scan", "bus", status=1).err
    assert "already running" in elms("run", status=1).err
    assert (warned.history, warned.playing) == (["暴雨蓝色预警"], "暴雨蓝色预警")
    assert (free.history, free.playing) == ([TEXT], "")
    assert [each["status"] for each in elms("device", "list", "--json").json] == ["online"] * 2
    assert re.search("0201000001 .* yes .* confirmed", elms("alert", "show", alert["id"]).out)
    report = elms("report", "--json").json
    assert [line["device"] for line in report["deliveries"]] == ["0201000001"]


def test_settings_reach_the_devices_and_a_volume_is_remembered(elms, mount):
    card, _chip = mount(screen(1), a_device(2, "speaker"))
    elms("device", "set", "--all", "--brightness", 40, "--volume", 60)
    assert card.brightness == 6
    assert elms("device", "list", "--json").json[1]["options"] == "volume=60"
    assert "no power switch" in elms("device", "set", "0201000002", "--power", "off", status=1).out
    elms("device", "set", "0201000001", status=2)


def test_a_scan_finds_each_unit_and_shows_nothing_on_any(elms, mount):
    modbus = {"driver": "modbus-led", "options": {}}
    bus = screen(1), screen(2, driver="cpower", options={}), screen(3, **modbus)
    cards = mount(*bus, listed=False)
    rows = elms("device", "scan", "bus", "--baud", 115_200, "--units", "1-3", "--timeout", 0.6).out
    assert [line.split(",")[:3] + line.split(",")[4:5] for line in rows.splitlines()[1:]] == [
        ["0201000001", "led", "onbon-bx", "1"],
        ["0201000002", "led", "cpower", "2"],
        ["0201000003", "led", "modbus-led", "3"],
    ]
    assert not any(card.history for card in cards)
    Path("found.csv").write_text(rows.replace(",,,,,", ",420922,114.1,31.5,,"))
    assert "3 added" in elms("device", "import", "found.csv").out


@pytest.mark.parametrize("chip", ["syn6288", "syn6658"])
def test_a_scan_tells_the_speech_chips_apart(elms, mount, chip):
    (emulator,) = mount(a_device(1, "speaker", driver=chip), listed=False)
    limits = "--baud", 115_200, "--units", 1, "--timeout", 0.6
    found = elms("device", "scan", "bus1", *limits, "--json").json
    assert [row["driver"] for row in found] == [chip]
    assert emulator.history == []


def test_a_scan_refuses_a_port_that_another_program_has(elms, mount):
    mount(screen(1), listed=False)
    with serial.Serial("bus", exclusive=True):
        assert "another program is using it" in elms("device", "scan", "bus", status=1).err


def test_a_port_is_known_by_its_stable_name(tmp_path):
    (tmp_path / "by-id").mkdir()
    (node := tmp_path / "ttyUSB0").touch()
    (name := tmp_path / "by-id" / "usb-FTDI_A1-port0").symlink_to("../ttyUSB0")
    assert stable_name(str(node), [tmp_path / "absent", name.parent]) == str(name)
    assert stable_name("/dev/null", [name.parent]) == "/dev/null"
