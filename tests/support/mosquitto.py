"""A real Mosquitto on loopback, over TCP, TLS and WebSocket, with its own clients to talk to it."""

import getpass
import shutil
import socket
import subprocess
from contextlib import suppress

from elms.sim.certificates import make_certificates
from elms.sim.county import reserved_port
from tests.support.needs import program
from tests.support.waiting import until

CENTRE = "-u", "centre", "-P", "centre"
_LISTENER = """
listener {port} 127.0.0.1
socket_domain ipv4
protocol {protocol}
"""
_TLS = "certfile {folder}/server.pem\nkeyfile {folder}/server.key\n"


class Mosquitto:
    """It admits the centre, and whoever is given to `admit`. It runs inside `with`."""

    def __init__(self, folder):
        self._program = shutil.which("mosquitto", path="/usr/sbin") or program("mosquitto")
        self.folder, self.ca = folder, folder / "ca.pem"
        self.ports = {kind: reserved_port() for kind in ("tcp", "tls", "ws", "wss")}
        make_certificates(folder)
        lines = f"user {getpass.getuser()}\nset_tcp_nodelay true\npassword_file {folder}/users\n"
        for name, port in self.ports.items():
            lines += _LISTENER.format(port=port, protocol="websockets" if "ws" in name else "mqtt")
            lines += _TLS.format(folder=folder) if name in ("tls", "wss") else ""
        (folder / "mosquitto.conf").write_text(lines)

    def admit(self, user, password):
        """From its next start on, and in place of anybody else."""
        (users := self.folder / "users").write_text(f"centre:centre\n{user}:{password}\n")
        subprocess.run([program("mosquitto_passwd", "mosquitto"), "-U", users], check=True)

    def __enter__(self):
        with (self.folder / "log").open("ab") as log:
            command = [self._program, "-c", self.folder / "mosquitto.conf"]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        until(self._is_listening)
        return self

    def __exit__(self, *_error):
        self._process.kill()
        self._process.wait()

    def publish(self, topic, payload, retain=False):
        command = [*self._client("mosquitto_pub"), "-t", topic, "-s", *["-r"] * retain]
        subprocess.run(command, input=payload, check=True)

    def collect(self, topic, count=0):
        """With no count it only has the broker start keeping them. Gives the payloads."""
        session = ["-c", "-i", "collector", "-t", topic, "-W", "30"]
        command = [
            *self._client("mosquitto_sub"),
            *session,
            *(["-C", str(count)] if count else ["-E"]),
        ]
        return subprocess.run(command, capture_output=True, check=True).stdout.splitlines()

    def _client(self, name):
        address = "-h", "127.0.0.1", "-p", str(self.ports["tcp"])
        return [program(name, "mosquitto-clients"), *address, *CENTRE, "-q", "1"]

    def _is_listening(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        with suppress(OSError):
            for port in self.ports.values():
                socket.create_connection(("127.0.0.1", port)).close()
            return True
