"""The ways in which links fail in the field, on real ptys and sockets."""

import asyncio
import os
import sys
from contextlib import asynccontextmanager
from importlib.metadata import requires, version
from pathlib import Path

import pytest

import drivers
from drivers import modbus
from drivers.contract import Page
from drivers.emulators.bench import wire_for
from drivers.emulators.modbus_led import ModbusLedBoard
from drivers.emulators.onbon import OnbonCard
from drivers.errors import DeviceError, DeviceFault, LinkDown, NoAnswer, WiringError
from drivers.links.address import Address
from drivers.links.pool import Links
from drivers.links.port import Port, Request
from drivers.registry import emulator_class
from tests.support.bench import build, dialling, listening, local_url, wired
from tests.support.waiting import eventually

# A pty passes its bytes on in its own time, so it cannot follow the fake clock.
pytestmark = [pytest.mark.real_time, pytest.mark.filterwarnings("ignore:::serial.rfc2217")]

# Only for a device that is meant to miss it. One that must answer gets `PATIENT`.
TIMEOUT, PATIENT = 0.15, 10
FAST = "?baud=921600"


@asynccontextmanager
async def bench(scheme, folder, emulators, echo=False):
    """Yields the wire, and a function that builds a driver on it."""
    async with listening() as links:
        url = local_url(scheme, folder)
        url = dialling(url, links) if scheme == "dtu" else url
        async with wire_for(url, emulators, echo=echo) as wire:
            link = links.get(Address.parse(wire.url + FAST))
            await eventually(lambda: scheme != "dtu" or link.is_open)

            def driver(name, unit=1):
                return build(name, wire.url + FAST, links, unit, timeout=PATIENT)

            yield wire, driver
            await links.close()


async def misses(driver, action):
    driver.port.timeout = TIMEOUT
    with pytest.raises(NoAnswer) as silence:
        await action
    driver.port.timeout = PATIENT
    return str(silence.value)


def hold_back_next_answer(emulator):
    """It then comes just ahead of the one after it, which is the worst moment."""
    hear, held = emulator.hear, []

    def release(heard, answer):
        emulator.hear = hear
        answer(held.pop())
        emulator.faults.late = 0.02
        hear(heard, answer)

    def hold(heard, _answer):
        hear(heard, held.append)
        if held:
            emulator.hear = release

    emulator.hear = hold


def open_ptys():
    return sum("/dev/pts/" in os.path.realpath(each) for each in Path("/proc/self/fd").iterdir())


@pytest.mark.parametrize("scheme", ["serial", "socket", "dtu"])
async def test_a_late_read_is_not_taken_for_the_next(scheme, tmp_path):
    board = ModbusLedBoard(scheme=scheme)
    board.write_registers(300, b"AAAABBBB")
    async with bench(scheme, tmp_path, [board]) as (_wire, driver):
        screen = driver("modbus-led")
        probe = modbus.read_registers(0, 1)
        envelope = modbus.Envelope("rtu", 1)
        port = screen.port = Port(screen.port.link, PATIENT, lambda: envelope.request(probe))
        first, second = (envelope.request(modbus.read_registers(at, 2)) for at in (300, 302))
        assert (await port.ask(first)).data == b"AAAA"
        hold_back_next_answer(board)
        await misses(screen, port.ask(first))
        assert (await port.ask(second)).data == b"BBBB"


@pytest.mark.parametrize("scheme", ["serial", "socket", "dtu"])
async def test_a_late_confirmation_does_not_hide_the_next_refusal(scheme, tmp_path):
    card = OnbonCard()
    async with bench(scheme, tmp_path, [card]) as (_wire, driver):
        screen = driver("onbon-bx")
        await screen.poll()
        hold_back_next_answer(card)
        await misses(screen, screen.show(Page("暴雨")))
        card.refuses_with = 4
        with pytest.raises(DeviceFault, match="out of memory"):
            await screen.show(Page("台风"))
        assert card.history == ["暴雨"]


@pytest.mark.parametrize("echo", [True, "split"])
@pytest.mark.parametrize("name", ["onbon-bx", "modbus-led", "cpower", "modbus-relay"])
async def test_an_echo_delivers_nothing_and_hides_no_device(name, echo, tmp_path):
    device = emulator_class(name)()
    async with bench("serial", tmp_path, [device], echo) as (_wire, driver):
        ours = driver(name)

        def deliver():
            return ours.switch(1, True) if ours.type == "relay" else ours.show(Page("暴雨"))

        # Dead from the start, and dead after it has answered: the second skips the probe.
        for _death in range(2):
            device.faults.silent = True
            await misses(ours, deliver())
            device.faults.silent = False
            await deliver()
        assert len(device.history) == 1


async def test_an_echo_is_named_as_such(tmp_path):
    async with bench("serial", tmp_path, [], echo=True) as (_wire, driver):
        screen = driver("modbus-led")
        assert "only our own echo" in await misses(screen, screen.poll())


@pytest.mark.parametrize("scheme", ["serial", "socket", "rfc2217", "dtu"])
async def test_one_silent_unit_of_eight_disturbs_no_other(scheme, tmp_path):
    cards = [OnbonCard(unit) for unit in range(1, 9)]
    cards[2].faults.silent = True
    async with bench(scheme, tmp_path, cards) as (_wire, driver):
        screens = [driver("onbon-bx", card.unit) for card in cards]
        dead = screens[2]
        dead.port.timeout = TIMEOUT
        shows = (screen.show(Page("暴雨")) for screen in screens)
        failures = await asyncio.gather(*shows, return_exceptions=True)
        assert [bool(failure) for failure in failures] == [each is dead for each in screens]
        assert [card.playing for card in cards].count("暴雨") == 7
        for _retry in range(4):
            await misses(dead, dead.poll())
        assert (dead.port.link.is_open, dead.port.link.session) == (True, 1)


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("scheme", ["serial", "socket", "dtu"])
async def test_units_of_different_makers_share_one_bus(scheme, echo, tmp_path):
    units = [(name, unit) for name in ("onbon-bx", "modbus-led", "cpower") for unit in (1, 2, 3)]
    panels = [emulator_class(name)(unit, scheme) for name, unit in units]
    board = emulator_class("modbus-relay")(4, scheme)
    texts = [f"{number}号屏暴雨" for number in range(len(units))]
    async with bench(scheme, tmp_path, [*panels, board], echo) as (_wire, driver):
        screens, relay = [driver(*unit) for unit in units], driver("modbus-relay", 4)
        shows = (screen.show(Page(text)) for screen, text in zip(screens, texts, strict=True))
        await asyncio.gather(relay.switch(2, True), *shows)
        assert [panel.history for panel in panels] == [[text] for text in texts]
        assert all(await asyncio.gather(*(each.poll() for each in [*screens, relay])))


def test_pymodbus_is_pinned_to_the_minor_release_in_use_and_imported_once():
    (pin,) = [each for each in requires("elms") if each.startswith("pymodbus")]
    assert pin.startswith(f"pymodbus~={version('pymodbus').rpartition('.')[0]}.")
    sources = Path(drivers.__file__).parent.rglob("*.py")
    users = [path for path in sources if "from pymodbus" in path.read_text("utf-8")]
    assert users == [Path(modbus.__file__)]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
async def test_an_adapter_is_let_go_when_unplugged_and_found_again_under_its_name(tmp_path):
    card, before, news = OnbonCard(), open_ptys(), []
    async with bench("serial", tmp_path, [card]) as (wire, driver):
        screen = driver("onbon-bx")
        screen.port.link.watchers.append(lambda: news.append(screen.port.link.is_open))
        await screen.poll()
        card.faults.late = 3600
        showing = asyncio.create_task(screen.show(Page("暴雨")))
        await eventually(lambda: card.playing)
        await wire.unplug()
        with pytest.raises(LinkDown, match="is the adapter plugged in"):
            await showing
        assert (news, open_ptys()) == ([False], before)

        card.faults.late = 0
        card.power_cut()
        await wire.plug()
        await asyncio.sleep(0.5)
        await screen.show(Page("暴雨"))
        assert card.playing == "暴雨"


SECOND_PROGRAM = """
import asyncio, sys
from drivers.errors import LinkDown
from drivers.links.address import Address
from drivers.links.pool import Links
try:
    asyncio.run(Links().get(Address.parse(sys.argv[1])).open())
except LinkDown as error:
    print(error)
"""


async def test_a_second_program_is_refused_the_port_and_spoils_no_frame(tmp_path):
    card = OnbonCard()
    async with bench("serial", tmp_path, [card]) as (wire, driver):
        screen, shown = driver("onbon-bx"), []
        await screen.poll()
        second = await asyncio.create_subprocess_exec(
            sys.executable, "-c", SECOND_PROGRAM, wire.url, stdout=asyncio.subprocess.PIPE
        )
        refusal = asyncio.create_task(second.communicate())
        while not refusal.done():
            shown.append(f"暴雨{len(shown)}")
            await screen.show(Page(shown[-1]))
        assert b"another program is using it" in refusal.result()[0]
        assert (card.history, screen.port.link.session) == (shown, 1)


@pytest.mark.parametrize("scheme", ["serial", "tcp", "socket", "rfc2217"])
@pytest.mark.parametrize("name", ["onbon-bx", "modbus-led"])
async def test_the_same_screen_works_over_every_link(name, scheme, tmp_path):
    async with wired(name, local_url(scheme, tmp_path), timeout=PATIENT) as (screen, card, _wire):
        await screen.show(Page("暴雨红色预警"))
        assert await screen.poll()
        await screen.clear()
        assert (card.history, card.playing) == (["暴雨红色预警"], "")


async def test_rfc2217_sets_the_line_and_carries_every_byte_value():
    async with wire_for("rfc2217://127.0.0.1:0", [], echo=True) as wire:
        link = Links().get(Address.parse(f"{wire.url}?baud=19200&parity=even&stop=2"))
        await link.open()
        link.send(bytes(range(256)))
        assert await link.wait_for(lambda heard: heard == bytes(range(256)) or None, PATIENT)
        assert (wire.line.baudrate, wire.line.parity, wire.line.stopbits) == (19200, "E", 2)
        link.close()


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
async def test_a_device_server_that_restarts_is_called_again(scheme, tmp_path):
    card = OnbonCard()
    async with bench(scheme, tmp_path, [card]) as (wire, driver):
        screen = driver("onbon-bx")
        await screen.poll()
        await wire.unplug()
        await eventually(lambda: not screen.port.link.is_open)
        await wire.plug()
        await screen.show(Page("暴雨"))
        assert card.playing == "暴雨"


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
async def test_a_server_that_stops_reading_fails_the_send_and_is_called_anew(scheme, tmp_path):
    card = OnbonCard()
    async with bench(scheme, tmp_path, [card]) as (wire, driver):
        screen = driver("onbon-bx")
        await screen.poll()
        for host in wire.hosts:
            host.pause_reading()
        for _attempt in range(3):
            await misses(screen, screen.show(Page("暴雨")))
        await screen.show(Page("台风"))
        assert (card.history, screen.port.link.session) == (["台风"], 2)


@pytest.mark.parametrize("scheme", ["serial", "socket", "rfc2217", "dtu"])
async def test_bytes_that_cannot_leave_end_the_connection(scheme, tmp_path):
    async with bench(scheme, tmp_path, []) as (wire, driver):
        link = driver("onbon-bx").port.link
        await link.open()
        link.byte_time = 0
        for host in getattr(wire, "hosts", ()):
            host.pause_reading()
        with pytest.raises(DeviceError):
            await Port(link, TIMEOUT).ask(Request(bytes(16_000_000), lambda _heard: None))
        assert not link.is_open


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("/dev/ttyUSB0", "is not a link"),
        ("ftp://host", "unknown kind of link"),
        ("serial://loop://", "does not name a serial port"),
        ("serial:///dev/ttyUSB0?baud=fast", "baud=fast"),
        ("serial:///dev/ttyUSB0?speed=9600", "unknown option speed"),
        ("serial:///dev/ttyUSB0?baud=1200&baud=9600", "twice"),
        ("tcp://host:99999", "not HOST:PORT"),
        ("rfc2217://host", "not HOST:PORT"),
    ],
)
def test_a_wrong_link_is_refused_with_its_cause(url, complaint):
    with pytest.raises(WiringError, match=complaint):
        Links().get(Address.parse(url))


async def test_a_wire_is_listed_with_its_baud_rate(tmp_path):
    async with wire_for(f"serial://{tmp_path}/100%25?baud=57600", []) as wire:
        listed = Address.parse(wire.url)
    assert (listed.target, listed.parameters) == (f"{tmp_path}/100%", {"baud": "57600"})
