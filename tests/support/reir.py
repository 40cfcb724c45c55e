"""Quick reports as a seismic network sends them, and the buses that triggers go to."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from lxml import etree
from lxml.builder import E

from elms.model.times import in_beijing
from tests.support.site import NOON


def reir(kind="F", m=5.1, origin=NOON - 300, saved=None, network="HB", **catalogue):
    """By default 51 km from the usual device."""
    usual = {
        "id": "q1",
        "Save_time": f"{in_beijing(saved or origin + 200):%Y%m%d%H%M%S}",
        "O_time": f"{in_beijing(origin):%Y%m%d%H%M%S}",
        "Epi_lat": "31.100000",
        "Epi_lon": "114.120003",
        "Epi_depth": "10.000000",
        "M": str(m),
        "Location_cname": "湖北孝感市",
    }
    message = E.REIR(
        E.NETWORK(Net_code=network, Net_cname="湖北台网"),
        E.REPORT_INFO(Type=kind),
        E.CATLOG(usual | catalogue),
        Version="1.0",
    )
    return etree.tostring(message, encoding="UTF-8", xml_declaration=True, pretty_print=True)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.posts.append((self.path, self.headers, body))
        status, answer = self.server.answer
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_words):
        pass


@contextmanager
def bus():
    """It keeps `posts`, and gives each its `answer`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.posts, server.answer = [], (200, b"")
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()


def bus_settings(folder, national, regional):
    (folder / "bus.txt").write_text('p&<"口\n', "utf-8")
    return f"""
[quick_reports.national]
url = "{national.url}/esb?wsdl=no"
token = "a<a"
[quick_reports.regional]
url = "{regional.url}/bus"
source = "ELMS"
password_file = "bus.txt"
"""


def package_in(post):
    """The cnEsbPkg inside a SOAP call."""
    return etree.fromstring(etree.fromstring(post[2]).findtext("{*}Body/{*}invoke/{*}in0"))
