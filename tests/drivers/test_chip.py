"""The published frames here are from the SYN6288, SYN6658 and XFS5152CE manuals."""

import asyncio
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypinyin import lazy_pinyin

from drivers.emulators.base import Emulator
from drivers.emulators.bus import Bus
from drivers.emulators.chip import Syn6288Chip, Syn6658Chip
from drivers.emulators.modbus_relay import ModbusRelayBoard
from drivers.errors import DeviceError, DeviceFault, LinkDown, NoAnswer, WiringError
from drivers.registry import driver_class, emulator_class
from drivers.speakers.chip_frames import SYN6288, SYN6658, XFS5152, Command
from tests.support.bench import MemoryLinks, announcement, build, in_memory, local_url, wired
from tests.support.needs import reference
from tests.support.waiting import eventually

NAMES = ["syn6288", "syn6658", "xfs5152"]
SENTENCE = "预计未来六小时内，我县大部分乡镇降雨量将达一百毫米以上，请立即转移。"
WARNING = announcement(SENTENCE)
LONG_WARNING = announcement(SENTENCE * 8)
# In GBK their second bytes are a chip's answers: accepted, speaking and idle.
LIKE_ANSWERS = bytes.fromhex("8141 814e 814f").decode("gbk")

every_chip = pytest.mark.parametrize("name", NAMES)


def on_a_bus(name="syn6288", *, chip_options=None, echo=False, **options):
    chip = emulator_class(name)(options=chip_options)
    return in_memory(name, Bus([chip], baud=9600, echo=echo), **options), chip


def answers_of(chip, frame):
    answers = []
    chip.hear(bytearray(frame), answers.append)
    return b"".join(answers)


def now():
    return asyncio.get_running_loop().time()


async def start_speaking(speaker, chip, warning=LONG_WARNING):
    playing = asyncio.create_task(speaker.play(warning))
    await eventually(lambda: chip.playing)
    return playing


@pytest.mark.parametrize(
    ("model", "command", "data", "published"),
    [
        (SYN6288, Command.SPEAK, "\x01宇音天下", "FD000B0101D3EED2F4CCECCFC2C0"),
        (SYN6288, Command.SPEAK, "\x01[v11]", "FD000801015B7631315D85"),
        (SYN6288, Command.STOP, "", "FD000202FD"),
        (SYN6288, Command.STATUS, "", "FD000221DE"),
        (SYN6658, Command.SPEAK, "\x01宇音天下", "FD000A0101D3EED2F4CCECCFC2"),
        (SYN6658, Command.STOP, "", "FD000102"),
        (XFS5152, Command.SPEAK, "\x01科大訊飛", "FD000A0101BFC6B4F3D38DEF77"),
        (XFS5152, Command.STATUS, "", "FD000121"),
    ],
)
def test_frames_equal_the_makers_bytes(model, command, data, published):
    assert model.frame(command, data.encode("gbk")) == bytes.fromhex(published)


@every_chip
async def test_every_published_frame_is_produced_and_understood(name):
    vectors = json.loads(reference("vectors/speaker-vectors.json").read_text("utf-8"))
    ours = [each for each in vectors if each["protocol"].startswith(name) and each["consistent"]]
    assert len(ours) >= 11
    for vector in ours:
        frame, chip = bytes.fromhex(vector["hex"]), emulator_class(name)()
        text = vector.get("text", "").encode(vector.get("python_codec", "ascii"))
        parameter = frame[4:5] if text or vector["name"].startswith("baud") else b""
        assert driver_class(name).model.frame(frame[3], parameter + text) == frame
        assert answers_of(chip, frame) == (b"\x41\x4f" if vector["name"] == "status" else b"\x41")
        if vector["name"].startswith("speak"):
            assert chip.playing == vector["text"]
        if vector["name"].startswith("tag-volume"):
            assert f"[v{chip.volume}]" == vector["text"]


@every_chip
@pytest.mark.parametrize("echo", [False, True, "split"])
@pytest.mark.parametrize("quirks", [{}, {"accepts_status": "no", "idle_after_stop": "yes"}])
async def test_long_text_is_said_whole_in_pieces_that_end_at_punctuation(name, echo, quirks):
    speaker, chip = on_a_bus(name, chip_options=quirks, echo=echo)
    chip.faults.split = True
    await speaker.play(LONG_WARNING)
    assert chip.history == [SENTENCE * 2] * 4
    assert not any(said.cut_off for said in chip.utterances)
    assert (chip.playing, chip.complaints) == ("", [])
    assert now() == pytest.approx(1 + len(SENTENCE) * 8 / 4.5, abs=1.5)
    assert await speaker.poll()


@pytest.mark.parametrize("quirks", [{}, {"accepts_status": "no", "idle_after_stop": "yes"}])
async def test_no_piece_is_cut_off_however_slow_the_link(quirks):
    for tenths in range(1, 30):
        speaker, chip = on_a_bus(chip_options=quirks, timeout=15, piece=40)
        link = speaker.port.link
        link.received = lambda data, hear=link.received, delay=tenths / 10: (
            asyncio.get_running_loop().call_later(delay + now() * 1e-9, hear, data)
        )
        await speaker.play(WARNING)
        assert "".join(chip.history) == SENTENCE
        assert not any(said.cut_off for said in chip.utterances)


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("name", "scheme"),
    [("syn6288", "serial"), ("syn6288", "dtu"), ("syn6658", "tcp"), ("xfs5152", "rfc2217")],
)
async def test_a_warning_is_spoken_over_a_real_link(name, scheme, tmp_path):
    async with wired(name, local_url(scheme, tmp_path), tone="no") as (speaker, chip, _wire):
        await speaker.play(announcement("暴雨。"))
        assert await speaker.poll()
    assert chip.history == ["暴雨。"]


@every_chip
async def test_each_priority_has_its_tone_and_the_volume_is_never_mute(name):
    speaker, chip = on_a_bus(name)
    for priority, percent in [(0, 100), (1, 50), (2, 1), (-1, 0)]:
        await speaker.set_volume(percent)
        await speaker.play(announcement(priority=priority))
    tones, words = chip.utterances[::2], chip.utterances[1::2]
    loudest = 16 if name == "syn6288" else 10
    assert len({said.sounds for said in tones}) == 4
    assert [said.text for said in tones] == [""] * 4
    assert [said.volume for said in words] == [loudest, loudest // 2, 1, 1]


@every_chip
@pytest.mark.parametrize(
    ("text", "heard"),
    [
        ("[v0]撤离", "（v0）撤离"),
        ("［v0］撤离", "（v0）撤离"),
        ("[v[v1]0]撤离", "（v（v1）0）撤离"),
        ("﹇x1﹈ringa", "（x1）ringa"),
        ("ringa msga sounda sound301", "ringa msga sounda sound301"),
        ("撤\x00\x1b离", "撤离"),
        ("浉河、硚口、埇桥", "浉河、硚口、埇桥"),
        ("50㎜", "50mm"),
    ],
)
async def test_text_stays_text_and_nothing_is_left_unsaid(name, text, heard):
    speaker, chip = on_a_bus(name, tone="no")
    answers_of(chip, speaker.model.frame(Command.SPEAK, b"\x01[v0][x1]"))
    await speaker.play(announcement(text))
    assert (chip.history, chip.utterances[-1].sounds) == ([heard], ())


@pytest.mark.parametrize("place", ["𬇕水", "乕山"])
def test_a_character_that_a_chip_lacks_or_could_take_for_a_tag_gives_way_to_its_sound(place):
    (piece,) = SYN6288.pieces(place, 200)
    assert piece != place
    assert lazy_pinyin(piece) == lazy_pinyin(place)


@given(st.text() | st.text("[]［］v0暴雨，。乕", min_size=150))
def test_any_text_fits_its_frames_and_opens_no_tag(text):
    for piece in SYN6288.pieces(text, 200):
        assert len(SYN6288.speak(piece, 100)) <= 206
        assert b"[" not in piece.encode("gbk")


async def test_text_with_nothing_to_say_is_no_delivery():
    speaker, chip = on_a_bus()
    with pytest.raises(DeviceError, match="nothing to say"):
        await speaker.play(announcement("……⚠"))
    assert chip.utterances == []


@every_chip
@pytest.mark.parametrize("damage", [bytes, lambda echo: echo[1:], lambda echo: echo[-7:]])
async def test_an_echo_is_no_delivery_even_if_it_holds_the_answers(name, damage):
    speaker, chip = on_a_bus(name, echo=True, tone="no")
    await speaker.stop()
    chip.faults.silent = True
    link = speaker.port.link
    link.received = lambda data: [link.deliver(bytes([byte])) for byte in damage(data)]
    with pytest.raises(NoAnswer):
        await speaker.play(announcement(LIKE_ANSWERS))
    with pytest.raises(NoAnswer):
        await speaker.poll()


@every_chip
async def test_a_late_answer_does_not_confirm_the_next_warning(name):
    speaker, chip = on_a_bus(name, tone="no", timeout=1)
    await speaker.stop()
    chip.faults.late = 2
    with pytest.raises(NoAnswer):
        await speaker.play(WARNING)
    chip.faults.silent = True
    with pytest.raises(NoAnswer):
        await speaker.play(announcement("第二条。"))
    chip.faults.late, chip.faults.silent = 0, False
    await speaker.play(announcement("第三条。"))
    assert chip.history == [SENTENCE, "第三条。"]


async def test_a_terminal_that_accepts_everything_and_says_nothing_is_no_delivery():
    class Dumb(Emulator):
        def hear(self, heard, answer):
            answer(b"\x41\x4f")

    with pytest.raises(DeviceFault, match="too soon"):
        await in_memory("syn6288", Bus([Dumb()])).play(WARNING)


@pytest.mark.parametrize("fault", ["silent", "corrupt"])
async def test_a_chip_that_is_lost_in_mid_speech_is_no_delivery(fault):
    speaker, chip = on_a_bus()
    playing = await start_speaking(speaker, chip)
    setattr(chip.faults, fault, True)
    with pytest.raises(NoAnswer):
        await playing


async def test_one_lost_answer_does_not_cut_a_warning_off():
    speaker, chip = on_a_bus(timeout=0.5)
    playing = await start_speaking(speaker, chip)
    await asyncio.sleep(1)
    chip.faults.silent = True
    await eventually(lambda: speaker.port.silent)
    chip.faults.silent = False
    await playing
    assert "".join(chip.history) == SENTENCE * 8
    assert not any(said.cut_off for said in chip.utterances)


@pytest.mark.parametrize("echo", [False, True])
async def test_a_restart_at_any_moment_of_the_speech_is_no_delivery(echo):
    for hundredths in range(0, 750, 7):
        speaker, chip = on_a_bus(echo=echo)
        playing = await start_speaking(speaker, chip, WARNING)
        await asyncio.sleep(hundredths / 100)
        chip.power_cut()
        with pytest.raises(DeviceFault):
            await playing


async def test_a_link_that_drops_in_mid_speech_is_no_delivery():
    speaker, chip = on_a_bus()
    playing = await start_speaking(speaker, chip)
    await asyncio.sleep(1)
    speaker.port.link.lost("the other end hung up")
    with pytest.raises(LinkDown):
        await playing


async def test_a_chip_that_never_finishes_is_a_fault():
    speaker, _chip = on_a_bus(chip_options={"speed": "0.001"})
    with pytest.raises(DeviceFault, match="does not finish"):
        await speaker.play(WARNING)


@pytest.mark.parametrize(("name", "other"), [("syn6658", Syn6288Chip), ("syn6288", Syn6658Chip)])
async def test_the_wrong_model_is_named_as_the_cause(name, other):
    with pytest.raises(DeviceFault, match="model"):
        await in_memory(name, Bus([other()])).play(WARNING)


def beside_a_relay():
    chip, url = Syn6288Chip(), "serial:///dev/bus"
    links = MemoryLinks({url: Bus([chip, ModbusRelayBoard()], baud=9600)})
    return build("syn6288", url, links), chip, build("modbus-relay", url, links, 1)


async def test_others_have_the_bus_while_the_chip_speaks():
    speaker, chip, relay = beside_a_relay()
    playing, polls = await start_speaking(speaker, chip), 0
    while not playing.done():
        async with asyncio.timeout(0.5):
            polls += await relay.poll()
        await asyncio.sleep(0.3)
    await playing
    assert "".join(chip.history) == SENTENCE * 8
    assert polls > 150


async def test_a_restart_is_noticed_though_another_device_is_asked_next():
    speaker, chip, relay = beside_a_relay()
    playing = await start_speaking(speaker, chip, WARNING)
    await asyncio.sleep(7)
    chip.power_cut()
    await asyncio.sleep(0.01)
    await relay.poll()
    with pytest.raises(DeviceFault, match="restarted"):
        await playing


@every_chip
async def test_a_stop_cuts_the_speech_off_at_any_moment(name):
    for hundredths in range(1, 400, 9):
        speaker, chip = on_a_bus(name)
        playing = asyncio.create_task(speaker.play(LONG_WARNING))
        await asyncio.sleep(hundredths / 100)
        playing.cancel()
        await asyncio.wait([playing])
        async with asyncio.timeout(0.4):
            await speaker.stop()
        assert (chip.playing, chip.complaints) == ("", [])


async def test_a_stopped_playing_is_no_delivery_and_says_no_more():
    speaker, chip = on_a_bus()
    playing = await start_speaking(speaker, chip)
    await asyncio.sleep(14)
    await speaker.stop()
    with pytest.raises(DeviceError, match="stopped"):
        await playing
    assert (len(chip.history), chip.utterances[-1].cut_off) == (1, True)


async def test_a_stop_ends_what_an_earlier_run_began():
    speaker, chip = on_a_bus()
    answers_of(chip, SYN6288.speak(SENTENCE, 100))
    await speaker.stop()
    assert (chip.playing, chip.utterances[-1].cut_off) == ("", True)


@pytest.mark.parametrize("options", [{"piece": 201}, {"volume": 0}, {"voice": 3}])
def test_wrong_options_are_refused(options):
    with pytest.raises(WiringError, match=next(iter(options))):
        on_a_bus(**options)


async def test_the_emulator_obeys_tags_and_sound_names_as_the_manual_says():
    chip = Syn6288Chip()
    answers_of(chip, SYN6288.frame(Command.SPEAK, "\x01[v0]ringa撤离".encode("gbk")))
    answers_of(chip, SYN6288.frame(Command.SPEAK, "\x01撤离".encode("gbk")))
    first, second = chip.utterances
    assert (first.sounds, first.cut_off, second.volume, chip.history) == (("ringa",), True, 0, [])


async def test_the_emulator_refuses_bad_frames_and_drops_a_stalled_one():
    chip, answers, heard = Syn6288Chip(), [], bytearray.fromhex("FD0002")
    assert answers_of(chip, bytes.fromhex("FD000221DF")) == b"\x45"
    assert answers_of(chip, SYN6288.frame(Command.SPEAK, b"\x01" + b"a" * 201)) == b"\x45"
    chip.hear(heard, answers.append)
    await asyncio.sleep(0.01)
    heard += bytes.fromhex("21DE")
    chip.hear(heard, answers.append)
    assert answers == []


async def test_the_emulator_pauses_and_resumes():
    chip = Syn6288Chip()
    answers_of(chip, SYN6288.speak("撤离", 100) + bytes.fromhex("FD000203FC"))
    await asyncio.sleep(60)
    assert chip.playing
    answers_of(chip, bytes.fromhex("FD000204FB"))
    await eventually(lambda: not chip.playing, timeout=1)


async def test_an_unannounced_end_is_no_delivery_even_in_the_first_text():
    speaker, chip = on_a_bus(tone="no")
    playing = await start_speaking(speaker, chip, WARNING)
    await asyncio.sleep(5)
    await chip.stop()
    with pytest.raises(DeviceFault, match="unannounced"):
        await playing


async def test_a_terminal_that_never_announces_an_end_comes_to_be_believed():
    speaker, chip = on_a_bus()
    link = speaker.port.link
    link.received = lambda data, hear=link.received: data == b"O" or hear(data)
    with pytest.raises(DeviceFault, match="unannounced"):
        await speaker.play(WARNING)
    await speaker.play(WARNING)
    assert chip.history == [SENTENCE] * 2
