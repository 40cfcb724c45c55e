"""The words of an early warning. They come recorded, so no voice need be running."""

import asyncio
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from drivers.contract import Clip
from elms.model.alert import Status
from elms.model.countdown import CALLS, HEADING, SPOKEN_ADVICE, call_of
from tts import audio

FOLDER = Path(__file__).with_name("recorded")
# The name of each file, by its words. scripts/record-phrases makes them.
NAMES = {
    HEADING: "heading",
    SPOKEN_ADVICE: "advice",
    Status.EXERCISE.mark: "exercise",
    **{call_of(seconds): str(seconds) for seconds in CALLS},
}


async def phrases() -> Mapping[str, Clip]:
    if not _decoded.cache_info().currsize:
        await asyncio.to_thread(_decoded)
    return _decoded()


@cache
def _decoded() -> dict[str, Clip]:
    files = {words: (FOLDER / f"{name}.ogg").read_bytes() for words, name in NAMES.items()}
    return {words: Clip(audio.decode(file, max_seconds=10)) for words, file in files.items()}
