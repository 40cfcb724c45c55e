"""Microsoft's online voices, through edge-tts. The words leave the machine."""

import asyncio
from pathlib import Path

import edge_tts


class Edge:
    def __init__(self, name: str, folder: Path, speed: float) -> None:
        self._name = name
        self._rate = f"{speed - 1:+.0%}"

    def speak(self, words: str) -> bytes:
        return asyncio.run(self._fetch(words))  # `stream_sync` hangs when the connection fails.

    async def _fetch(self, words: str) -> bytes:
        stream = edge_tts.Communicate(words, self._name, rate=self._rate).stream()
        return b"".join([chunk["data"] async for chunk in stream if chunk["type"] == "audio"])
