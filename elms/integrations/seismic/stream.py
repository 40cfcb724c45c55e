"""A SeedLink 3 server for one station (6.6). Each receiver reads the ring at its own pace."""

import asyncio
import logging
import re
import time
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from fnmatch import fnmatchcase
from ipaddress import ip_address

from lxml import etree
from lxml.builder import E

from elms import __version__
from elms.integrations.seismic import miniseed
from elms.integrations.seismic.seedlink import NUMBERS, packet

log = logging.getLogger(__name__)

# Ten minutes or more, in 10 MB.
RING = 20_000
MOST_RECEIVERS = 16
_SOFTWARE = f"SeedLink v3.1 (ELMS {__version__})"
_TIME_TO_ASK, _TIME_TO_READ = 30, 60
_LONGEST_LINE, _MOST_SELECTORS = 256, 32
_SELECTOR = re.compile(r"(!?)(?:([\w?-]{2})?([\w?]{3}))?(?:\.?([DECTLO?]))?", re.ASCII)
_OK, _ERROR = b"OK\r\n", b"ERROR\r\n"


class Stream:
    def __init__(self, station: str, allowed: Collection[object] = ()) -> None:
        self.network, self.station = station.split(".")
        self._allowed = allowed
        self._ring: deque[tuple[str, bytes]] = deque(maxlen=RING)
        # So that a number from before a restart is unlikely to mean another record now.
        self.next_number = time.time_ns() // 10**6 % NUMBERS
        self._news = asyncio.Event()
        self._writers: set[asyncio.StreamWriter] = set()

    @property
    def receivers(self) -> int:
        return len(self._writers)

    @property
    def oldest_number(self) -> int:
        return self.next_number - len(self._ring)

    def publish(self, name: str, record: bytes) -> None:
        """Never waits."""
        self._ring.append((name, record))
        self.next_number += 1
        self._news.set()
        self._news.clear()

    async def listen(self, host: str, port: int) -> asyncio.Server:
        return await asyncio.start_server(self._attend, host, port)

    def hang_up(self) -> None:
        for writer in self._writers:
            writer.transport.abort()

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = (writer.get_extra_info("peername") or ["0.0.0.0"])[0]
        is_stranger = self._allowed and ip_address(peer) not in self._allowed
        if is_stranger or self.receivers >= MOST_RECEIVERS:
            return writer.close()
        self._writers.add(writer)
        try:
            with suppress(OSError, asyncio.CancelledError):
                await self._converse(reader, writer)
        finally:
            self._writers.remove(writer)
            writer.transport.abort()
        return None

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        request, sending = Request(self), None
        try:
            async with asyncio.timeout(_TIME_TO_ASK) as deadline:
                while not request.is_over and (data := await reader.read(_LONGEST_LINE)):
                    writer.write(request.hear(data))
                    await writer.drain()
                    if request.is_complete and not sending:
                        deadline.reschedule(None)
                        sending = asyncio.create_task(self._send(request, writer))
                    await asyncio.sleep(0)
        finally:
            if sending:
                sending.cancel()

    async def _send(self, request: "Request", writer: asyncio.StreamWriter) -> None:
        number = request.first
        try:
            while number >= self.oldest_number:
                if number == self.next_number:
                    await self._news.wait()
                    continue
                name, record = self._ring[number - self.next_number]
                if request.wants(name):
                    writer.write(packet(number, record))
                    async with asyncio.timeout(_TIME_TO_READ):
                        await writer.drain()
                number += 1
                await asyncio.sleep(0)
            raise TimeoutError
        except TimeoutError:
            log.warning("The receiver %s is too slow", writer.get_extra_info("peername"))
        except OSError:
            pass
        writer.transport.abort()


class Request:
    """What a receiver asks for: its bytes in, our answers out."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._unread = stream, b""
        self._is_ours: bool | None = None
        self._selectors: list[tuple[bool, str]] = []
        self.first = stream.next_number
        self.is_complete = self.is_over = False

    def hear(self, data: bytes) -> bytes:
        *lines, self._unread = re.split(rb"[\r\n]", self._unread + data)
        self.is_over |= len(self._unread) > _LONGEST_LINE
        orders = (line.decode("ascii", "replace").upper().split() for line in lines)
        return b"".join(self._answer(words) for words in orders if words)

    def wants(self, name: str) -> bool:
        location, channel = name.split(".")[2:]
        code = f"{location:-<2}{channel}.D"
        matches = [is_wanted for is_wanted, it in self._selectors if fnmatchcase(code, it)]
        return all(matches) and bool(matches or not any(it for it, _code in self._selectors))

    def _answer(self, words: list[str]) -> bytes:
        match words:
            case ["BYE"]:
                self.is_over = True
            case ["INFO", level]:
                return self._info(level)
            case _ if self.is_complete:
                pass
            case ["HELLO"]:
                return f"{_SOFTWARE}\r\nELMS\r\n".encode()
            case ["END"]:
                self.is_complete = True
            case _:
                is_good = self._take(words)
                return b"" if self.is_complete else _OK if is_good else _ERROR
        return b""

    def _take(self, words: list[str]) -> bool:
        match words:
            case ["STATION", station, *network]:
                ours = f"{self._stream.station}.{self._stream.network}"
                self._is_ours = fnmatchcase(ours, f"{station}.{''.join(network) or '*'}")
                return self._is_ours
            case ["SELECT", *patterns] if self._is_ours is not False:
                return all(map(self._select, patterns))
            case ["DATA", *since] if self._is_ours is not False:
                with suppress(ValueError, IndexError):
                    self._resume_at(int(since[0], 16))
                # Without STATION, data follow at once.
                self.is_complete = self._is_ours is None
                return True
        return False

    def _select(self, pattern: str) -> bool:
        if not (match := _SELECTOR.fullmatch(pattern)) or len(self._selectors) >= _MOST_SELECTORS:
            return False
        code = f"{match[2] or '??'}{match[3] or '???'}.{match[4] or '?'}"
        self._selectors.append((not match[1], code))
        return True

    def _resume_at(self, number: int) -> None:
        """For a number that has left the ring, all that is still there."""
        newest = self._stream.next_number
        self.first = max(newest - (newest - number) % NUMBERS, self._stream.oldest_number)

    def _info(self, level: str) -> bytes:
        stream = self._stream
        parts = {
            "ID": [],
            "CAPABILITIES": [E.capability(name=it) for it in ("multistation", "info:stations")],
            "STATIONS": [E.station(name=stream.station, network=stream.network, description="")],
        }
        root = E.seedlink(*parts.get(level, []), software=_SOFTWARE, organization="ELMS")
        text = b'<?xml version="1.0"?>' + etree.tostring(root)
        name = f"SL.INFO..{'INF' if level in parts else 'ERR'}"
        *more, last = miniseed.text_records(name, time.time_ns() // 10**9 * 10**9, text)
        return b"".join(b"SLINFO *" + each for each in more) + b"SLINFO  " + last
