"""What a loudspeaker's account is told of the start and the end of its sound."""

from asyncio import sleep
from types import SimpleNamespace

import pytest

from elms.playout.delivery_tracker import DeliveryTracker
from tests.playout.test_loudspeakers import LONG, RAIN
from tests.support.county import County
from tests.support.ear import add_ear


@pytest.fixture
def told(monkeypatch):
    told = SimpleNamespace(begun=set(), on_air=set())

    def on_air(account, keys):
        (told.on_air.add if list(keys) else told.on_air.discard)(account.device_id)

    monkeypatch.setattr(
        DeliveryTracker, "begin", lambda account, _key: told.begun.add(account.device_id)
    )
    monkeypatch.setattr(DeliveryTracker, "on_air", on_air)
    return told


async def test_only_those_that_are_there_begin(tmp_path, monkeypatch, told):
    county = County(tmp_path)
    chip, dead_chip = county.add("syn6658"), county.add("syn6658")
    horn, dead_horn = (add_ear(county, monkeypatch, n, "audio://group") for n in (1, 2))
    dead_chip.faults.silent, dead_horn.reachable = True, False
    async with county.running("speech"):
        await sleep(10)
        county.publish(text=RAIN)
        await sleep(2)
        assert told.begun == {chip.device.id, horn.device.id}
        assert told.on_air == {*told.begun, dead_horn.device.id}
        await sleep(30)
        assert told.on_air == set()


async def test_a_chip_that_missed_its_stop_is_on_air_until_its_text_has_run_out(tmp_path, told):
    county = County(tmp_path)
    chip = county.add("syn6658")
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(3)
        chip.faults.silent = True
        county.order("revoke")
        await sleep(60)
        assert told.on_air == {chip.device.id}
        await sleep(80)
        assert told.on_air == set()


async def test_a_stop_is_sent_until_it_is_confirmed(tmp_path, told):
    county = County(tmp_path)
    chip = county.add("syn6658", emulator={"speed": "0.2"})
    async with county.running("speech"):
        county.publish(text=LONG)
        await sleep(8)
        chip.faults.silent = True
        county.order("revoke")
        await sleep(48)
        chip.faults.silent = False
        await sleep(6)
        assert (chip.playing, told.on_air) == ("", set())
