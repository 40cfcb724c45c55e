"""Playing on this machine's default output, through the driver that the gateway uses."""

from collections.abc import AsyncIterator

from drivers.contract import Announcement, Clip
from drivers.links.address import Address
from drivers.links.pool import Links
from drivers.speakers.soundcard import SoundCardSpeaker
from drivers.wiring import Wiring
from tts.audio import Pcm


async def play(pcm: Pcm) -> None:
    class Ready(Announcement):
        async def words(self) -> str:
            return ""

        async def clips(self) -> AsyncIterator[Clip]:
            yield Clip(pcm)

    links = Links()
    try:
        await SoundCardSpeaker(Wiring("say", Address("audio", "default")), links).play(Ready())
    finally:
        await links.close()
