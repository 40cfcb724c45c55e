"""Loudspeakers as a villager hears them, and the relay boards that their amplifiers hang on."""

import asyncio
import json
from collections import deque
from contextvars import Context

import numpy as np

from benchmarks.storm import sound
from benchmarks.storm.judge.timeline import RELAY, SPEAKER, Output, Switched, UnitFacts
from benchmarks.storm.network import HOST, Path
from benchmarks.storm.units import Unit, now
from benchmarks.storm.wires import Wire
from drivers.contract import SAMPLE_RATE
from drivers.emulators import chip, gdj089
from drivers.emulators.modbus_relay import ModbusRelayBoard
from drivers.links.address import split_host
from drivers.registry import emulator_class
from drivers.speakers.soundcard_player import HEADER, Order, Problem
from tests.support.site import NOON


class Board(Unit):
    def __init__(self, device_id, wire, number, timed):
        facts = UnitFacts(f"relay {number} on {wire.name}", RELAY, wire.line, 0, 100, 6)
        scheme = wire.url.partition(":")[0]
        emulator = ModbusRelayBoard(number, scheme, {"timed": str(timed).lower()})
        super().__init__(facts, "modbus-relay", wire, emulator, number)
        emulator.on_change = self._look
        self.id = device_id
        self._on_since, self._switched = {}, []

    def events(self):
        still_on = (Switched(at, now(), self.name, it) for it, at in self._on_since.items())
        return [*self._switched, *still_on]

    def _look(self):
        on = self.emulator.on
        for channel in sorted(self._on_since.keys() - on):
            self._switched.append(Switched(self._on_since.pop(channel), now(), self.name, channel))
        self._on_since = {channel: self._on_since.get(channel, now()) for channel in sorted(on)}


class Loudspeaker(Unit):
    """It is heard only while the channels of `board` that it names are all on."""

    pace = sound.CHARACTER_SECONDS

    def __init__(self, driver, wire, name, emulator=None, options=None, board=None, **channels):
        facts = UnitFacts(
            name=f"{name} on {wire.name}",
            kind=SPEAKER,
            line=wire.line,
            page_bytes=200,
            other_bytes=40,
            exchanges=4,
            board=board.name if board else "",
            channels=tuple(channels.values()),
        )
        switches = {option: f"{board.id}:{channel}" for option, channel in channels.items()}
        super().__init__(facts, driver, wire, emulator, None, (options or {}) | switches)
        self.board = board
        self._heard = []

    def say(self, words, since):
        if self.has_power:
            self._heard += ((since + at * self.pace, each) for at, each in enumerate(words))

    def events(self):
        switched = self.board.events() if self.board else []
        needed = [[it for it in switched if it.channel == each] for each in self.facts.channels]
        runs, last = [], -1.0
        for at, character in self._heard:
            is_on = all(any(it.at <= at < it.until for it in spans) for spans in needed)
            if is_on and character != sound.NO_WORD:
                if abs(at - last - self.pace) > self.pace / 4:
                    runs.append((at, []))
                runs[-1][1].append(character)
                last = at
        return [
            Output(at, at + len(words) * self.pace, self.name, tuple(words), self.pace)
            for at, words in runs
        ]


class ChipSpeaker(Loudspeaker):
    pace = 1 / chip.CHARACTERS_A_SECOND

    def __init__(self, driver, wire, **amplifier):
        super().__init__(driver, wire, driver, emulator_class(driver)(), **amplifier)
        self.emulator.on_change = self._listen
        self._speaking = "", 0.0

    def events(self):
        self._listen()
        return super().events()

    def _listen(self):
        (words, since), self._speaking = self._speaking, (self.emulator.playing, now())
        said = words[: int((now() - since) / self.pace + 0.01)]
        self._heard += ((since + at * self.pace, each) for at, each in enumerate(said))


class HornGroup(Wire):
    """One RTP address: a horn, or several that all hear it."""

    def __init__(self, number):
        super().__init__(f"rtp://{HOST}:{6000 + 100 * number}", timeout=3.0)
        self.port, self.horns = 6000 + 100 * number, []
        self._network.receivers[HOST, self.port] = self._receive

    def cut(self, noticed):
        super().cut(noticed)
        self.connect_probes()

    def mend(self):
        super().mend()
        self.connect_probes()

    def connect_probes(self):
        for horn in self.horns:
            if self.path.is_up and horn.has_power and horn.has_cable:
                horn.probe.mend()
            else:
                horn.probe.cut(noticed=False)

    def _receive(self, packet, _sender):
        for horn in self.horns:
            if horn.probe.is_up:
                horn.say(sound.character_in(packet), now())


class Horn(Loudspeaker):
    def __init__(self, group):
        group.horns.append(self)
        port = group.port + len(group.horns)
        super().__init__("rtp", group, f"horn {len(group.horns)}", options={"probe": str(port)})
        self.probe = Path()
        asyncio.get_running_loop().network.listen(asyncio.Protocol, (HOST, port), self.probe)

    def set_cable(self, whole):
        super().set_cable(whole)
        self.wire.connect_probes()


class Terminal(Loudspeaker):
    powers_its_link = True

    def __init__(self, wire):
        super().__init__("gdj089", wire, "terminal", _Gdj089())
        self.emulator.answer_to(wire.id, HOST)
        self.emulator.horn = self


class _Gdj089(gdj089.Gdj089Terminal):
    """Its sound comes through the network in memory, and is not decoded."""

    def _now(self):
        return int(NOON + now())

    def _tune_in(self, task):
        loop = asyncio.get_running_loop()
        receiver = loop.network.datagram_socket()
        loop.network.receivers[receiver.getsockname()] = self._play
        self._on_air = task, receiver, loop.call_later(task.ends - task.begins, self._stop, b"")
        self._report(gdj089.TASK, b"\x01\x01" + task.message + self._now().to_bytes(4))
        receiver.sendto(b"", split_host(task.url.partition("://")[2]))

    def _play(self, packet, _sender):
        if self.horn.wire.path.is_up and not self.faults.silent:
            self._on_air[0].frames[:] = [packet]
            self.horn.say(sound.character_in(packet), now())

    def _fall_silent(self):
        if not self._on_air:
            return None
        (task, receiver, end), self._on_air = self._on_air, None
        end.cancel()
        receiver.close()
        return task


class SoundCard(Wire):
    def __init__(self, number):
        super().__init__(f"audio://card{number}", timeout=10.0)
        self.zones = []


class Zone(Loudspeaker):
    # The gateway sees the card and the relays, and nothing of the horns behind them.
    can_fail = False

    def __init__(self, card, **amplifier):
        card.zones.append(self)
        super().__init__("soundcard", card, f"zone {len(card.zones)}", **amplifier)


class CardProcess:
    """Stands in for the process that holds a sound card, and is its own standard input."""

    def __init__(self, card):
        self._card, self._loop = card, asyncio.get_running_loop()
        self.stdin, self.stdout, self.returncode = self, asyncio.StreamReader(), None
        self._orders = deque()
        self._files = self._loop.own(self)

    def write(self, data):
        self._orders.append((HEADER.unpack_from(data)[0], data[HEADER.size :]))
        if len(self._orders) == 1:
            self._loop.call_soon(self._obey, context=Context())

    def is_closing(self):
        return self.returncode is not None

    def kill(self):
        if self.returncode is None:
            self.returncode = -9
            self.stdout.feed_eof()
            del self._files[self]

    close = kill

    async def wait(self):
        return self.returncode

    def _obey(self):
        order, data = self._orders[0]
        samples = np.frombuffer(data, np.int16)
        seconds = len(samples) / SAMPLE_RATE if order == Order.SOUND else 0.05
        self._loop.call_later(seconds, self._answer, sound.words_in(samples), now())

    def _answer(self, words, since):
        if self.is_closing():
            return
        if not self._card.path.is_up:
            self._send({"problem": Problem.MISSING, "detail": ""})
            self.kill()
            return
        for zone in self._card.zones:
            zone.say(words, since)
        self._send({"samplerate": SAMPLE_RATE, "channels": 1})
        self._orders.popleft()
        if self._orders:
            self._obey()

    def _send(self, answer):
        self.stdout.feed_data(json.dumps(answer).encode() + b"\n")
