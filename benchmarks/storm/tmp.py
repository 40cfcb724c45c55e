"""TMP: real QX/T 625 packets to the gateway's link, sent again until they are answered."""

import asyncio
import itertools

from benchmarks.storm.judge.timeline import Answered, Count, Sent, Status, Unreadable
from benchmarks.storm.network import HOST, Path
from benchmarks.storm.units import now
from elms.sim.platform import messages
from elms.sim.platform.wire import Convention, Wire
from tests.support.site import NOON

SECRET = "0123456789abcdef"
_HEARTBEAT, _PROMPTLY = 30, 5


class Tmp:
    def __init__(self, dice, timeline):
        convention = Convention(
            cipher=dice.choice(["sm4", "aes"]),
            mode=dice.choice(["ecb", "cbc-zero-iv", "cbc-key-iv"]),
            armour=dice.choice(["base64", "hex-lower", "hex-upper"]),
            charset=dice.choice(["utf-8", "gbk"]),
        )
        self._wire, self._timeline = Wire(SECRET, convention, "0201"), timeline
        self._numbers = itertools.count(1)
        self._unanswered, self._sent = {}, set()
        self._connection = None
        self._beat = "", 0.0
        # Heartbeats in a row that were answered promptly.
        self.good_beats = 0
        self.path = Path(0.02)
        loop = asyncio.get_running_loop()
        loop.network.listen(lambda: _Connection(self), (HOST, 12_000), self.path)
        self._beating = loop.create_task(self._keep_beating())

    def send(self, order, info_type, fields, spoil=lambda xml: xml):
        """`order` is what TMP means, for the judge. `spoil` makes its mistakes in the XML."""
        request_id, xml = self._request(info_type, fields)
        self._unanswered[request_id] = order, self._wire.pack(info_type, spoil(xml))
        self._transmit(request_id)

    def send_damaged(self):
        """A heartbeat whose body cannot be decrypted. Its refusal must still be readable."""
        if self._connection:
            packet = self._wire.pack(messages.HEARTBEAT, self._request(messages.HEARTBEAT)[1])
            self._connection.write(packet[:51] + b"A" * (len(packet) - 51))

    def connected(self, transport):
        if self._connection:
            self._connection.close()
        self._connection, self.good_beats = transport, 0
        self._send_heartbeat()
        for request_id in self._unanswered:
            self._transmit(request_id)

    def hear(self, packet):
        try:
            info_type, xml = self._wire.unpack(packet)
            root = messages.parse(xml)
        except ValueError as error:
            self._timeline.append(Unreadable(now(), str(error)))
            return
        if (request_id := root.findtext("public/responseId")) is not None:
            self._hear_answer(request_id, int(root.findtext("content/echoStatus")))
            return
        read = _count if info_type == messages.COUNTS else _status
        self._timeline += map(read, root.iterfind("content/bagInfo"))
        answer_type = info_type[:-1] + "1"
        answer = messages.answer(root.findtext("public/requestId"), answer_type, 0, NOON + now())
        self._connection.write(self._wire.pack(answer_type, answer))

    def _hear_answer(self, request_id, echo):
        if request_id == self._beat[0]:
            self.good_beats = self.good_beats + 1 if now() - self._beat[1] < _PROMPTLY else 0
            self._beat = "", 0.0
        elif self._unanswered.pop(request_id, None):
            self._timeline.append(Answered(now(), request_id, echo))

    def _request(self, info_type, fields=None):
        request = messages.request(info_type, fields, NOON + now())
        request_id = f"{request.id[:-8]}{next(self._numbers):08}"
        return request_id, request.xml.replace(request.id, request_id)

    def _transmit(self, request_id):
        order, packet = self._unanswered[request_id]
        if self._connection and not self._connection.is_closing():
            self._connection.write(packet)
            if request_id not in self._sent:
                self._sent.add(request_id)
                self._timeline.append(Sent(now(), request_id, order))

    def _send_heartbeat(self):
        request_id, xml = self._request(messages.HEARTBEAT)
        if self._beat[0]:
            self.good_beats = 0
        self._beat = request_id, now()
        self._connection.write(self._wire.pack(messages.HEARTBEAT, xml))

    async def _keep_beating(self):
        while True:
            await asyncio.sleep(_HEARTBEAT)
            if self._connection:
                self._send_heartbeat()


def _count(bag):
    numbers = (int(bag.findtext(f"{name}Num")) for name in ("total", "success", "failure"))
    return Count(now(), bag.findtext("alertId"), _kind(bag), *numbers, _fields(bag))


def _status(bag):
    playing = filter(None, (each.findtext("alertId") for each in bag.iterfind("messages/message")))
    return Status(now(), bag.findtext("deviceId"), tuple(playing), _fields(bag))


def _kind(bag):
    return {"0101": "led", "0102": "speaker"}[bag.findtext("deviceType")]


def _fields(bag):
    return {each.tag: each.text or "" for each in bag if len(each) == 0}


class _Connection(asyncio.Protocol):
    def __init__(self, tmp):
        self._tmp, self._heard = tmp, b""

    def connection_made(self, transport):
        self._tmp.connected(transport)

    def data_received(self, data):
        self._heard += data
        while len(self._heard) >= 4 and len(self._heard) >= (
            size := int.from_bytes(self._heard[:4])
        ):
            packet, self._heard = self._heard[:size], self._heard[size:]
            self._tmp.hear(packet)
