import os
import resource
import signal
import time

from elms.sim.county import County, DevicePlace
from tests.support import needs
from tests.support.waiting import eventually


def limit_files(county, size):
    """To the processes it is as a full disk: no write to any file gets through."""
    for pid in county.gateway.pids.values():
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


async def test_a_full_disk_is_answered_50_while_warnings_play_and_end(tmp_path):
    async with County(tmp_path) as county:
        (screen,) = await county.add("tcp", DevicePlace("modbus-led"))
        await county.start()
        tmp, pids = county.tmp, county.gateway.pids
        assert await tmp.publish(alert_id="low", text="黄色") == 0
        assert (
            await tmp.publish(alert_id="high", text="红色", priority=2, ends=time.time() + 5) == 0
        )
        await eventually(lambda: screen.emulator.playing == "红色")
        limit_files(county, 0)
        assert await tmp.publish(alert_id="new", text="橙色", priority=1) == 50
        assert await tmp.heartbeat() == 0
        await eventually(lambda: screen.emulator.playing == "黄色")
        limit_files(county, resource.RLIM_INFINITY)
        assert await tmp.ask(tmp.last_request) == 0
        await eventually(lambda: ("new", "led") in tmp.counts)
        assert (screen.emulator.playing, tmp.counts["new", "led"].success) == ("橙色", 1)
        assert county.gateway.pids == pids


async def test_a_start_and_an_end_take_effect_once_though_the_scheduler_is_frozen(
    tmp_path, either_database
):
    async with County(tmp_path) as county:
        (screen,) = await county.add("tcp", DevicePlace("modbus-led"))
        await county.start()
        tmp, starts = county.tmp, time.time() + 4
        assert await tmp.publish(alert_id="a", text="暴雨", starts=starts, ends=starts + 3) == 0
        await eventually(lambda: ("a", "speaker") in tmp.counts)  # so it has been planned
        os.kill(county.gateway.pids["scheduler"], signal.SIGSTOP)
        await eventually(lambda: screen.emulator.history and not screen.emulator.playing)
        os.kill(county.gateway.pids["scheduler"], signal.SIGCONT)
        assert await tmp.publish(alert_id="b", text="大风") == 0
        await eventually(lambda: screen.emulator.playing)
        assert screen.emulator.history == ["暴雨", "大风"]
        assert await tmp.pause("a") == 30


async def test_a_warning_reappears_unaided_when_an_adapter_is_plugged_in_again(tmp_path):
    async with County(tmp_path) as county:
        (screen,) = await county.add("serial", DevicePlace("onbon-bx"))
        await county.start()

        def status():
            state = county.tmp.devices.get(screen.device.id)
            return state and state.status

        assert await county.tmp.publish(alert_id="a", text="暴雨") == 0
        await eventually(lambda: screen.emulator.playing)
        await screen.wire.unplug()
        screen.emulator.power_cut()
        await eventually(lambda: status() == 1)
        await screen.wire.plug()
        await eventually(lambda: status() == 0 and screen.emulator.playing == "暴雨")


async def test_outputs_are_put_back_to_idle_after_a_kill(tmp_path, either_database):
    async with County(tmp_path) as county:
        (screen,) = await county.add("tcp", DevicePlace("modbus-led"))
        (relay,) = await county.add(
            "tcp", DevicePlace("modbus-relay", emulator_options={"timed": "false"})
        )
        await county.add("rtp", DevicePlace("rtp", options={"amplifier": relay.device.id}))
        await county.start()
        ends = time.time() + 4
        assert await county.tmp.publish(alert_id="a", text="暴雨来了" * 9, ends=ends) == 0
        await eventually(lambda: screen.emulator.playing and relay.emulator.on)
        await county.gateway.stop(signal.SIGKILL)
        await eventually(lambda: time.time() > ends)
        assert screen.emulator.playing and relay.emulator.on
        await county.gateway.start()
        await eventually(lambda: not screen.emulator.playing and not relay.emulator.on)
        assert (len(screen.emulator.history), len(relay.emulator.history)) == (1, 1)


async def test_a_gateway_with_no_sound_card_works_and_finds_one_later(tmp_path):
    needs.portaudio()
    async with County(tmp_path) as county:
        (screen,) = await county.add("tcp", DevicePlace("modbus-led"))
        (card,) = await county.add(
            "audio", DevicePlace("soundcard", emulator_options={"speed": "4"})
        )
        await card.wire.unplug()
        await county.start()
        assert await county.tmp.publish(alert_id="a", text="暴雨来了") == 0
        await eventually(lambda: ("a", "speaker") in county.tmp.counts)
        assert (screen.emulator.playing, county.tmp.counts["a", "speaker"].success) == (
            "暴雨来了",
            0,
        )
        await card.wire.plug()
        await eventually(lambda: county.tmp.counts["a", "speaker"].success == 1)
        assert card.emulator.history
