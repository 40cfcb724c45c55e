"""One clock for all the RTP streams of a process, on a thread that the event loop cannot delay.

stream = Stream(codec, udp_socket, address)
await Pacer.of(links).play(stream, (clip.encoded(payloads) async for clip in clips))
"""

import asyncio
import socket
import threading
import time
from collections import deque
from collections.abc import AsyncIterable, Callable, Iterable
from concurrent.futures import Future
from gettext import gettext as _
from typing import Self

from drivers.errors import DeviceError, LinkDown
from drivers.links.pool import Links
from drivers.links.tcp import cause_of
from drivers.speakers.datagrams import SocketAddress, sender
from drivers.speakers.rtp_packets import Codec, fresh_headers

# Seconds of silence after the last word, which push it through the horn's jitter buffer.
TRAIL = 0.2
# Lateness up to this is made good, at no more than twice the pace. The rest is a pause.
LONGEST_CATCH_UP = 0.1
# A stream has failed once it has paused, lost packets or waited for this many seconds in all.
MOST_PAUSED = 2.0
MOST_LOST = 0.1
LONGEST_WAIT = 120.0


class Stream:
    """One playing to one address. The socket stays the caller's, and must not block."""

    def __init__(
        self,
        codec: Codec,
        source: socket.socket,
        address: SocketAddress | None = None,
        lead_in: float = 0,
    ) -> None:
        self.codec = codec
        # Asked before each packet, where hosts share the horns.
        self.permit: Callable[[], bool] | None = None
        # Done when the last packet has gone, or with the `DeviceError` that ended the stream.
        self.outcome: Future[None] = Future()
        self.outcome.set_running_or_notify_cancel()
        self._source = source
        self._send: Callable[[bytes], object] | None = None
        self._headers = fresh_headers(codec)
        self._payloads = deque(self._silence(lead_in))
        self._complete = self._stopped = False
        self._paused = self._lost = self._waited = 0.0
        if address:
            self.aim(address)

    def aim(self, address: SocketAddress) -> None:
        """Set or change where the packets go. Until then the sound is held, not dropped."""
        self._send = sender(self._source, address)

    def stop(self) -> None:
        """Send no more. `Pacer.play` then raises, as not all was said."""
        self._stopped = True

    async def feed(self, audio: AsyncIterable[Iterable[bytes]]) -> None:
        async for payloads in audio:
            self._payloads.extend(payloads)
        self._payloads.extend(self._silence(TRAIL))
        self._complete = True

    def advance(self, paused: float) -> bool:
        """Send one packet, `paused` seconds after its time. False once the stream is over."""
        try:
            self._send_next(paused)
        except DeviceError as error:
            self.outcome.set_exception(error)
            return False
        if self._complete and not self._payloads:
            self.outcome.set_result(None)
            return False
        return True

    def _send_next(self, paused: float) -> None:
        self._paused += paused
        if self._stopped or (self.permit and not self.permit()):
            raise DeviceError(_("the sound was stopped before its end"))
        if self._paused > MOST_PAUSED:
            raise DeviceError(_("the sound broke up: this machine is overloaded"))
        if self._send is None:
            self._wait()
            return
        payload = self._payloads.popleft() if self._payloads else self._wait()
        try:
            self._send(next(self._headers) + payload)
        except OSError as error:
            self._lose(error)

    def _wait(self) -> bytes:
        self._waited += self.codec.interval
        if self._waited > LONGEST_WAIT:
            raise DeviceError(_("the rest of the sound did not come in time"))
        return self.codec.silence

    def _lose(self, error: OSError) -> None:
        self._lost += self.codec.interval
        if self._lost > MOST_LOST:
            raise LinkDown(_("cannot send the sound: {cause}").format(cause=cause_of(error)))

    def _silence(self, seconds: float) -> list[bytes]:
        return [self.codec.silence] * round(seconds / self.codec.interval)


class PacketTimer:
    """The streams that have the same packet interval. They share one wake-up."""

    def __init__(self, interval: float, now: float) -> None:
        self.streams: set[Stream] = set()
        self.next_at = self._due = now
        self._interval = interval

    def strike(self, now: float) -> None:
        paused = max(now - self._due - LONGEST_CATCH_UP, 0)
        self.streams -= {stream for stream in self.streams if not stream.advance(paused)}
        self._due += paused + self._interval
        self.next_at = max(self._due, now + self._interval / 2)


class Pacer:
    def __init__(self) -> None:
        self._beats: dict[float, PacketTimer] = {}
        # Held while packets go out, so that a stream that has left can close its socket.
        self._changed = threading.Condition()
        self._running = False

    @classmethod
    def of(cls, links: Links) -> Self:
        return links.shared("pacer", cls)

    async def play(self, stream: Stream, audio: AsyncIterable[Iterable[bytes]]) -> None:
        """Send each batch of payloads that `audio` yields, with silence while it keeps us waiting.

        Returns once the last packet has gone. However it ends, no packet leaves afterwards.
        """
        feeding = asyncio.create_task(stream.feed(audio))
        sending = asyncio.wrap_future(stream.outcome)
        try:
            self._join(stream)
            await asyncio.gather(feeding, sending)
        finally:
            self._leave(stream)
            feeding.cancel()
            sending.cancel()

    async def close(self) -> None:
        with self._changed:
            for beat in self._beats.values():
                for stream in beat.streams:
                    stream.stop()

    def _join(self, stream: Stream) -> None:
        interval = stream.codec.interval
        with self._changed:
            if not self._running:
                threading.Thread(target=self._run, name="pacer", daemon=True).start()
                self._running = True
            if interval not in self._beats:
                self._beats[interval] = PacketTimer(interval, time.monotonic())
                self._changed.notify()
            self._beats[interval].streams.add(stream)

    def _leave(self, stream: Stream) -> None:
        with self._changed:
            if beat := self._beats.get(stream.codec.interval):
                beat.streams.discard(stream)

    def _run(self) -> None:
        with self._changed:
            while self._beats:
                self._strike_due_beats()
                soonest = min((beat.next_at for beat in self._beats.values()), default=0)
                # Never no time at all, or a clock that is behind would lock the event loop out.
                self._changed.wait(max(soonest - time.monotonic(), 0.001))
            self._running = False

    def _strike_due_beats(self) -> None:
        for interval, beat in list(self._beats.items()):
            if (now := time.monotonic()) >= beat.next_at:
                beat.strike(now)
            if not beat.streams:
                del self._beats[interval]


# The released name.
Beat = PacketTimer
