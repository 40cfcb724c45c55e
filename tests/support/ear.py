"""A loudspeaker driver for the fake clock, which keeps the clips that it is given to play."""

import asyncio
from dataclasses import dataclass, field
from typing import ClassVar

from drivers import registry
from drivers.contract import SAMPLE_RATE, Speaker
from drivers.errors import NoAnswer
from elms.model.device import DeviceType
from elms.store import devices
from tests.support.site import a_device


@dataclass
class Ear:
    device: object
    reachable: bool = True
    # For each play, its clips with the moments at which they began.
    plays: list = field(default_factory=list)
    finished: int = 0

    def samples(self, play=-1):
        return [clip.samples for _at, clip in self.plays[play]]


class EarSpeaker(Speaker):
    schemes = frozenset({"audio"})
    shares_sound = True
    ears: ClassVar[dict] = {}

    async def play(self, announcement):
        ear = self.ears[self.wiring.name]
        ear.plays.append(heard := [])
        async for clip in announcement.clips():
            heard.append((asyncio.get_running_loop().time(), clip))
            await asyncio.sleep(len(clip.samples) / SAMPLE_RATE)
        ear.finished += 1

    async def stop(self):
        pass

    async def poll(self):
        if not self.ears[self.wiring.name].reachable:
            await asyncio.sleep(3)
            raise NoAnswer("its probe is silent")
        return True


def add_ear(county, monkeypatch, number, link=None, **details):
    monkeypatch.setattr(registry, "_plugins", lambda _group: {"ear": f"{__name__}:EarSpeaker"})
    link = link or f"audio://card{number}"
    device = a_device(100 + number, DeviceType.SPEAKER, driver="ear", link=link, **details)
    county.write(devices.save, [device])
    EarSpeaker.ears[device.id] = ear = Ear(device)
    return ear
