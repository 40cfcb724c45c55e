"""The rules at the top of elms/net/http.py, against a real server."""

import gzip
import logging
import socket
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from elms.net.http import HttpError, Request, send_blocking


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        name = self.path.rpartition("/")[2].partition("?")[0]
        with suppress(OSError):
            self.wfile.writelines(self.answer(name))

    do_POST = do_GET

    def answer(self, name):
        if name == "moved":
            yield b"HTTP/1.0 302 Found\r\nLocation: /here\r\n\r\n"
        elif name == "zipped":
            yield b"HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n" + gzip.compress(bytes(10**7))
        elif name == "drip":  # of the headers, so that no single read ever times out
            yield b"HTTP/1.0 200 OK\r\nX: "
            while not time.sleep(0.02):
                yield b"x"
        else:
            yield b"HTTP/1.0 200 OK\r\n\r\nhere"
            while name == "endless":
                yield bytes(4096)

    def log_message(self, *_details):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_a_redirect_is_followed_only_by_a_get_among_listed_hosts(server):
    url, hosts = f"{server.url}/moved", ["127.0.0.1"]
    assert send_blocking(Request(url)).status == 302
    assert send_blocking(Request(url, b"secret", hosts=hosts)).status == 302
    assert server.asked == ["/moved"] * 2
    assert send_blocking(Request(url, most_bytes=10, hosts=hosts)).body == b"here"


def test_no_hosts_allow_nothing(server):
    with pytest.raises(HttpError, match="is not among"):
        send_blocking(Request(server.url, hosts=()))
    assert server.asked == []


def test_reading_stops_past_the_size_and_unpacks_nothing(server):
    assert (
        10**5 < len(send_blocking(Request(f"{server.url}/endless", most_bytes=10**5)).body) < 10**6
    )
    assert len(send_blocking(Request(f"{server.url}/zipped", most_bytes=10**8)).body) < 10**5


def test_one_deadline_covers_an_answer_that_drips(server):
    with pytest.raises(HttpError, match="took too long"):
        send_blocking(Request(f"{server.url}/drip", seconds=0.3))


def test_the_deadline_covers_a_name_that_is_never_found(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_it, **_more: released.wait() and [])
    with pytest.raises(HttpError, match="took too long"):
        send_blocking(Request("http://localhost/", seconds=0.3))
    released.set()


def test_the_environments_proxy_is_used_only_if_asked_for(server, monkeypatch):
    for name in "no_proxy", "NO_PROXY", "HTTP_PROXY":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", server.url)
    url = f"{server.url}/here"
    send_blocking(Request(url))
    send_blocking(Request(url, uses_proxy=True))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    send_blocking(Request(url, uses_proxy=True))
    assert server.asked == ["/here", url, "/here"]


def test_the_address_is_in_no_error_and_no_log(server, caplog):
    caplog.set_level(logging.INFO)
    send_blocking(Request(f"{server.url}/?k=TOKEN"))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        request = Request(f"http://127.0.0.1:{closed.getsockname()[1]}/?k=TOKEN")
        with pytest.raises(HttpError, match=r"^Connection refused$"):
            send_blocking(request)
    assert "TOKEN" not in caplog.text + repr(request)
