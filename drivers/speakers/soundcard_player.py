"""The process that holds one sound card. The only module that uses sounddevice.

PortAudio lists devices only as it starts, starting it again ends every stream in the process,
and a card that hangs takes the calling thread with it. So each card has a process to itself,
which can be killed. It reads orders on stdin and answers each with one line of JSON.
"""

import json
import os
import queue
import re
import struct
import sys
import threading
import time
from enum import IntEnum, StrEnum
from typing import Any

# An order, and the length of the sound that follows it.
HEADER = struct.Struct("<BI")
SAMPLE_BYTES = 2
# The usual native rates come first, so that ALSA's own rough resampler has nothing to do.
RATES = (48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 8_000)
LATENCY = 0.08
# Seconds of silence: after the last word, which some outputs would clip, and to fill a wait.
TRAIL, FILLER = 0.2, 0.02
# A card is missing from the list while another card's process is looking at it.
LOOKS, BETWEEN_LOOKS = 3, 0.1


class Order(IntEnum):
    CHECK = 1
    OPEN = 2
    SOUND = 3
    FINISH = 4


class Problem(StrEnum):
    NO_PORTAUDIO = "no PortAudio"
    MISSING = "missing"
    AMBIGUOUS = "ambiguous"
    FAILED = "failed"


class Refusal(Exception):
    """Its arguments are a `Problem` and a detail."""


class Player:
    def __init__(self, portaudio: Any, name: str) -> None:
        self._portaudio, self._name = portaudio, name
        self._stream: Any = None

    def obey(self, order: Order, sound: bytes) -> dict[str, Any]:
        match order:
            case Order.CHECK:
                return self._settings()
            case Order.OPEN:
                return self._open()
            case Order.SOUND:
                self._stream.write(sound)
            case Order.FINISH:
                self._finish()
        return {}

    def keep_fed(self, seconds: float) -> None:
        if stream := self._stream:
            stream.write(bytes(round(seconds * stream.samplerate) * stream.channels * SAMPLE_BYTES))

    @property
    def patience(self) -> float | None:
        """How long it can wait for an order before the card needs feeding."""
        return FILLER / 2 if self._stream else None

    def _open(self) -> dict[str, Any]:
        settings = self._settings()
        self._stream = self._portaudio.RawOutputStream(**settings, latency=LATENCY)
        self._stream.start()
        return settings

    def _finish(self) -> None:
        self.keep_fed(TRAIL)
        self._stream.stop(ignore_errors=False)  # returns once the card has played its buffer
        self._stream.close()
        self._stream = None

    def _settings(self) -> dict[str, Any]:
        for _look in range(LOOKS - 1):
            try:
                return self._format_for(self._find())
            except (Refusal, self._portaudio.PortAudioError):
                time.sleep(BETWEEN_LOOKS)
        return self._format_for(self._find())

    def _find(self) -> dict[str, Any]:
        # sounddevice has no public way to list the devices afresh.
        self._portaudio._terminate()
        self._portaudio._initialize()
        devices: list[dict[str, Any]] = self._portaudio.query_devices()
        outputs = [each for each in devices if each["max_output_channels"]]
        if self._name == "default":
            found = [each for each in outputs if each["index"] == self._portaudio.default.device[1]]
        else:
            found = _named(self._name, outputs)
        if len(found) != 1:
            names = ", ".join(each["name"] for each in found or outputs)
            raise Refusal(Problem.AMBIGUOUS if found else Problem.MISSING, names)
        return found[0]

    def _format_for(self, output: dict[str, Any]) -> dict[str, Any]:
        refusal = ""
        for rate in (*RATES, round(output["default_samplerate"])):
            # Stereo first: some cards play mono on the left alone.
            for channels in (2, 1, output["max_output_channels"]):
                settings = {"device": output["index"], "samplerate": rate, "channels": channels}
                try:
                    self._portaudio.check_output_settings(**settings, dtype="int16")
                except self._portaudio.PortAudioError as error:
                    refusal = str(error)
                else:
                    return {**settings, "dtype": "int16"}
        raise Refusal(Problem.FAILED, refusal)


def _named(name: str, outputs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """By the whole name, else by whole words of it: the "(hw:1,0)" at its end may change."""
    words = re.compile(rf"(?<![\w-]){re.escape(name)}(?![\w-])", re.IGNORECASE)
    exact = [each for each in outputs if each["name"] == name]
    found = exact or [each for each in outputs if words.search(each["name"])]
    # Windows lists each card once for every one of its sound systems.
    return [each for each in found if each["hostapi"] == found[0]["hostapi"]]


def _read_orders(orders: "queue.SimpleQueue[tuple[Order, bytes]]") -> None:
    with open(sys.stdin.fileno(), "rb", closefd=False) as pipe:
        while len(header := pipe.read(HEADER.size)) == HEADER.size:
            order, length = HEADER.unpack(header)
            orders.put((Order(order), pipe.read(length)))
    os._exit(0)  # The gateway has gone, and its sound must not outlive it.


def _serve(name: str) -> None:
    orders: queue.SimpleQueue[tuple[Order, bytes]] = queue.SimpleQueue()
    threading.Thread(target=_read_orders, args=(orders,), daemon=True).start()
    try:
        import sounddevice
    except (ImportError, OSError) as error:
        raise Refusal(Problem.NO_PORTAUDIO, str(error)) from None
    player = Player(sounddevice, name)
    while True:
        try:
            _answer(player.obey(*orders.get(timeout=player.patience)))
        except queue.Empty:
            player.keep_fed(FILLER)


def _answer(answer: dict[str, Any]) -> None:
    print(json.dumps(answer), flush=True)


def main(name: str) -> None:
    """After any problem the process ends, so that the next try starts clean."""
    try:
        _serve(name)
    except Exception as error:
        problem, detail = error.args if isinstance(error, Refusal) else (Problem.FAILED, str(error))
        _answer({"problem": problem, "detail": detail})
    os._exit(1)  # PortAudio can hang as it shuts down.


if __name__ == "__main__":
    main(sys.argv[1])
