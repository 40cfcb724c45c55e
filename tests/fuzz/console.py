"""The console's addresses, headers and forms, as an operator who is logged in could send them."""

import asyncio
import atexit
from contextlib import ExitStack
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch
from urllib.parse import quote, urlencode

from elms.console import users
from elms.console.app import application
from tests.console.rig import GATE, PASSWORD, Stage
from tests.fuzz.registry import target

_MARKUP = '"><i x>'
_SEISMIC = '[seismic]\nsensor = "127.0.0.1:1"\nstation = "WH.HY001"\ngain = 1000\n'
_WARNING = {"text": f"暴雨{_MARKUP}", "level": "Red", "status": "Actual", "hours": "1.5"}
_WHERE = {"area": "420922100", "codes": "420922101、４２０９２２", "type": "led"}
_REQUESTS = [
    f"GET /?q={quote('河西 ' + _MARKUP)}&only=trouble&page=2\naccept-language: en;q=0.8, zh-CN",
    f"GET /device?id={GATE.id}&language=en\nhost: [::1]:80\nx-elms-live: 1",
    f"GET /sound?device={GATE.id}&alert=a&revision=1\nrange: bytes=0-1",
    *(f"GET /{page}?q={quote(_MARKUP)}&id=a&page=1" for page in ("alert", "history", "audit")),
    *(f"GET /{page}?id=20260715" for page in ("seismic", "seismic/event", "seismic/set")),
    f"POST /send\norigin: http://localhost\n\n{urlencode(_WARNING | _WHERE)}",
    "POST /control\n\nid=a&revision=1&control=pause",
    f"POST /test\n\nid={GATE.id}",
    f"POST /reset\n\nid={GATE.id}",
    "POST /seismic/set\n\ngain=1000&was_gain=1000&threshold=50.5&sta=1&lta=30&azimuth=10",
    f"POST /login\n\nname={quote(_MARKUP)}&password=%E7%94%B5",
]


class _Operator:
    def __init__(self):
        held = ExitStack()
        atexit.register(held.close)
        folder = Path(held.enter_context(TemporaryDirectory()))
        self.loop = asyncio.new_event_loop()
        held.callback(self.loop.close)
        with patch.object(users, "_COST", (16, 8, 1)):
            self._stage = stage = held.enter_context(
                Stage(folder, _SEISMIC if find_spec("pymseed") else "")
            )
        self._app, self._session = application(stage.office), None
        stage.store_alert()

    async def send(self, method, address, headers, body=b""):
        """The status, the address that it leads to, and the page."""
        door, said = self._stage.office.door, []
        if self._session is None or address.startswith(b"/logout"):
            self._session = await door.log_in("li", PASSWORD, "127.0.0.1")
        session, prefix = self._session, f"elms_{self._stage.port}"
        if address.startswith(b"/logout"):
            self._session = None
        cookies = f"{prefix}_session={session.token}; {prefix}_login={session.csrf}".encode()
        path, _mark, query = address.partition(b"?")
        scope = {
            "type": "http",
            "method": method,
            "path": path.decode("ascii", "replace"),
            "query_string": query,
            "headers": [(b"cookie", cookies), *headers, (b"host", b"localhost")],
        }

        async def receive():
            return {"type": "http.request", "body": body + b"&csrf=" + session.csrf.encode()}

        async def keep(message):
            said.append(message)

        await self._app(scope, receive, keep)
        location = dict(said[0]["headers"]).get(b"location", b"")
        return said[0]["status"], location, b"".join(each.get("body", b"") for each in said)


@cache
def _operator():
    return _Operator()


@target(lambda: [each.encode() for each in _REQUESTS])
def console(data):
    head, _gap, body = data.partition(b"\n\n")
    line, *fields = head.split(b"\n")
    method, _blank, address = line.partition(b" ")
    # What the HTTP server would let through.
    if method not in (b"GET", b"POST") or not (line.isascii() and line.decode().isprintable()):
        return
    headers = [(name.lower(), value) for name, _, value in (it.partition(b": ") for it in fields)]
    operator, step = _operator(), (method.decode(), address, headers, body)
    while step:
        status, location, page = operator.loop.run_until_complete(operator.send(*step))
        assert status < 500
        assert b"<i x>" not in page
        assert not location.startswith((b"//", b"http"))
        step = location.startswith(b"/confirm?offer=") and ("GET", location, [])
