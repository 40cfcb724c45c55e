"""What replaces the gateway's lowest I/O. `install` changes modules, so a night has its process."""

import asyncio
import gettext
import itertools
import json
import time
from datetime import datetime

import apscheduler.schedulers.base

from benchmarks.storm import sound
from benchmarks.storm.judge.timeline import Alarm
from benchmarks.storm.speakers import CardProcess
from drivers.errors import LinkDown
from drivers.links import pool
from drivers.links.link import BITS_PER_BYTE, Link
from drivers.speakers import gdj089, gdj089_station, pacer, rtp, soundcard
from drivers.speakers.rtp_packets import Codec
from elms.playout.relay import RelayPlayer
from elms.reporter import webhook
from tts import chain

_CODEC = Codec(0, sound.CHARACTER_SECONDS, 1600, sound.NO_WORD.encode("utf-16-le"))


def install(clock, county, timeline):
    _set_clock(clock)
    _replace_sound(county)
    # With no catalogue to find, each message would search the disk for one.
    _replace(gettext, dgettext=lambda _domain, message: message)
    _replace(pool, SerialLink=_SerialPort)
    _replace(webhook, _send=lambda _url, body: timeline.append(_alarm(json.loads(body))))
    for kind in RelayPlayer, pacer.Stream:
        _hash_in_order(kind)


def _replace(owner, **parts):
    for name, part in parts.items():
        getattr(owner, name)  # a part that was renamed must not be left real unnoticed
        setattr(owner, name, part)


def _alarm(body):
    now = asyncio.get_running_loop().time()
    return Alarm(now, body["alarm"], body["message"] if body["state"] == "raised" else "")


def _hash_in_order(kind):
    """The gateway keeps these in sets, whose order would follow their addresses."""
    numbers = itertools.count()
    kind.__hash__ = lambda self: vars(self).setdefault("_hash", next(numbers))


def _set_clock(clock):
    class Datetime(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(clock(), tz)

    _replace(time, time=clock)
    _replace(apscheduler.schedulers.base, datetime=Datetime)
    _replace(gdj089, datetime=Datetime)


def _replace_sound(county):
    network = asyncio.get_running_loop().network

    async def payloads_of(clip):
        return clip.encoded(sound.payloads_of)

    async def start_player(name):
        return CardProcess(county.cards[name])

    def silence(seconds):
        return [_CODEC.silence] * round(seconds / _CODEC.interval)

    _replace(chain._Voice, warm_up=lambda _voice: None, say=lambda _voice, it: sound.samples_of(it))
    _replace(pacer, sender=lambda source, address: lambda data: source.sendto(data, address))
    _replace(pacer.Pacer, _join=_join)
    _replace(rtp, CODECS=dict.fromkeys(rtp.CODECS, (_CODEC, sound.payloads_of)))
    _replace(rtp.RtpSpeaker, _open=lambda _horn, _family: network.datagram_socket())
    _replace(gdj089, MP3=_CODEC, payloads_of=payloads_of, silence=silence)
    _replace(gdj089_station.Station, _bind=lambda _station, _host: network.datagram_socket())
    _replace(soundcard, _start=start_player, BLOCK=5 * sound.CHARACTER_SAMPLES, BLOCKS_AHEAD=1)


def _join(self, stream):
    """The pacer's beats, struck by timers in place of its thread."""
    loop, interval = asyncio.get_running_loop(), stream.codec.interval

    def strike():
        beat = self._beats[interval]
        beat.strike(loop.time())
        if beat.streams:
            loop.call_at(beat.next_at, strike)
        else:
            del self._beats[interval]

    if interval not in self._beats:
        self._beats[interval] = pacer.PacketTimer(interval, loop.time())
        loop.call_soon(strike)
    self._beats[interval].streams.add(stream)


class _SerialPort(Link, asyncio.Protocol):
    default_timeout = pool.SerialLink.default_timeout

    def __init__(self, address):
        super().__init__(address)
        self.byte_time = BITS_PER_BYTE / int(address.parameters["baud"])

    async def _connect(self):
        try:
            await asyncio.get_running_loop().create_connection(lambda: self, self.address.target, 0)
        except OSError:
            raise LinkDown(f"{self.address} is unplugged") from None

    def connection_made(self, transport):
        self._transport = transport

    def data_received(self, data):
        self.received(data)

    def connection_lost(self, _error):
        if self._transport.is_closing():
            self.lost("unplugged")

    def _write(self, data):
        self._transport.write(data)

    def _disconnect(self):
        self._transport.close()
