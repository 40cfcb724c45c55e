"""The national system's side of QX/T 433. It shares no HTTP or XML code with the gateway's."""

import hmac
import re
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from gettext import gettext as _
from http.client import HTTPException, HTTPSConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Literal, Self
from urllib.parse import parse_qs, urlsplit
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from elms.sim.certificates import FILES, make_certificates

Mode = Literal["push", "notify", "poll"]
Receipt = dict[str, str]

# 4.4.2 and 4.4.3.
PATIENCE, TRIES = 10.0, 3
_HOST = "127.0.0.1"
_SETTINGS = {
    "push": 'listen = "{listen}"\ncert = "{folder}server.pem"\nkey = "{folder}server.key"\n'
    'caller_ca = "{folder}ca.pem"\n',
    "poll": 'url = "{url}"\nca = "{folder}ca.pem"\n'
    'client_cert = "{folder}client.pem"\nclient_key = "{folder}client.key"\n',
}


@dataclass
class Exchange:
    identifier: str
    content: bytes
    tries: int = 0
    fetches: int = 0
    receipts: list[Receipt] = field(default_factory=list)

    @property
    def is_received(self) -> bool:
        return any(each["status"] == "0" for each in self.receipts)


class Sender:
    """Inside `with`. Both ends use the certificates in `folder`, and its secret as their token."""

    def __init__(
        self, folder: Path, mode: Mode, port: int, gateway_port: int, patience: float = PATIENCE
    ) -> None:
        if not all((folder / name).exists() for name in FILES):
            make_certificates(folder)
        self.folder, self.mode, self.gateway_port, self.patience = (
            folder,
            mode,
            gateway_port,
            patience,
        )
        self.bearer = f"Bearer {(folder / 'secret.txt').read_text().strip()}"
        self.exchanges: dict[str, Exchange] = {}
        self.alarms: list[str] = []
        self.polls = 0
        # Paths for which it answers 503, as a sender that is in trouble would.
        self.failing: set[str] = set()
        self.news = threading.Condition()
        self._server = _Server(self, port)
        self.port = self._server.server_address[1]

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def settings(self, folder: str = "") -> str:
        """The gateway's section, with `folder` before the name of each file."""
        parts = _SETTINGS.values() if self.mode == "notify" else [_SETTINGS[self.mode]]
        text = (
            f'[qxt433]\nmode = "{self.mode}"\n{"".join(parts)}token_file = "{{folder}}secret.txt"\n'
        )
        ends = {"listen": f"{_HOST}:{self.gateway_port}", "url": f"https://{_HOST}:{self.port}"}
        return text.format(folder=folder, **ends)

    def await_gateway(self, seconds: float) -> bool:
        if self.mode == "poll":
            return self._until(lambda: self.polls > 0, seconds)
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection((_HOST, self.gateway_port), 1):
                return True
            time.sleep(0.1)
        return False

    def send(self, identifier: str, content: bytes) -> Exchange:
        """Returns once it has a receipt of success, or has raised its alarm."""
        with self.news:
            exchange = self.exchanges[identifier] = Exchange(identifier, content)
        if self.mode == "poll":
            # 4.4.4: the time runs from the fetch, and there is no second try.
            exchange.tries = 1
            if self._until(lambda: exchange.fetches > 0, TRIES * self.patience):
                self._until(lambda: bool(exchange.receipts), self.patience)
        while self.mode != "poll" and exchange.tries < TRIES and not exchange.is_received:
            self._try(exchange)
        if not exchange.is_received:
            message = _("ALARM: no receipt of success for {id}; tries: {tries}")
            self.alarms.append(message.format(id=identifier, tries=exchange.tries))
        return exchange

    def _try(self, exchange: Exchange) -> None:
        deadline, had = time.monotonic() + self.patience, len(exchange.receipts)
        exchange.tries += 1
        with suppress(OSError, HTTPException, ElementTree.ParseError):
            if self.mode == "push":
                exchange.receipts.append(_receipt(self.post("/alert", exchange.content)[1]))
            else:
                self.post("/notice", _notice([exchange]))
        self._until(lambda: len(exchange.receipts) > had, deadline - time.monotonic())

    def post(self, path: str, body: bytes) -> tuple[int, bytes]:
        tls = ssl.create_default_context(cafile=self.folder / "ca.pem")
        tls.load_cert_chain(self.folder / "client.pem", self.folder / "client.key")
        call = HTTPSConnection(_HOST, self.gateway_port, timeout=self.patience, context=tls)
        with closing(call):
            call.request("POST", path, body, {"Authorization": self.bearer})
            answer = call.getresponse()
            return answer.status, answer.read()

    def answer(self, target: str, body: bytes) -> tuple[int, bytes]:
        url = urlsplit(target)
        if url.path in self.failing:
            return 503, b""
        if url.path == "/alerts":
            self.polls += 1
            return 200, _notice([it for it in self.exchanges.values() if not it.receipts])
        if url.path == "/receipt":
            receipt = _receipt(body)
            if exchange := self.exchanges.get(receipt["identifier"]):
                exchange.receipts.append(receipt)
            return 200, b""
        wanted = parse_qs(url.query).get("identifier", [""])[0]
        if url.path == "/alert" and (exchange := self.exchanges.get(wanted)):
            exchange.fetches += 1
            return 200, exchange.content
        return 404, b""

    def _until(self, condition: Callable[[], bool], seconds: float) -> bool:
        with self.news:
            return self.news.wait_for(condition, max(seconds, 0))


def _notice(exchanges: list[Exchange]) -> bytes:
    heads = ""
    for exchange in exchanges:
        heads += f"<head><identifier>{escape(exchange.identifier)}</identifier>"
        for name in "eventType", "severity", "status":
            value = re.search(rf"<{name}>(\w+)<".encode(), exchange.content)
            heads += f"<{name}>{value[1].decode() if value else ''}</{name}>"
        heads += "</head>"
    return f'<?xml version="1.0" encoding="utf-8"?><msg>{heads}</msg>'.encode()


def _receipt(body: bytes) -> Receipt:
    fields = {each.tag: each.text or "" for each in ElementTree.fromstring(body).iterfind("*/*")}
    return {"identifier": "", "status": ""} | fields


class _Server(ThreadingHTTPServer):
    def __init__(self, sender: Sender, port: int) -> None:
        super().__init__((_HOST, port), _Handler)
        self.sender, folder = sender, sender.folder
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=folder / "ca.pem")
        tls.verify_mode = ssl.CERT_REQUIRED
        tls.load_cert_chain(folder / "server.pem", folder / "server.key")
        self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = PATIENCE

    def handle(self) -> None:
        with suppress(OSError, ElementTree.ParseError):
            super().handle()

    def do_GET(self) -> None:
        sender, status, body = self.server.sender, 401, b""
        given = self.headers.get("Authorization", "").encode(errors="replace")
        if hmac.compare_digest(given, sender.bearer.encode()):
            content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            with sender.news:
                status, body = sender.answer(self.path, content)
                sender.news.notify_all()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_words: object) -> None:
        """The command prints what matters."""
