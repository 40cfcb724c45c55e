"""Debian's ActiveMQ, with STOMP on loopback, plain and in TLS, a password, and no JMX."""

import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, Queue

import stomp
from cryptography import x509
from cryptography.hazmat.primitives.serialization import (
    BestAvailableEncryption,
    load_pem_private_key,
    pkcs12,
)

from elms.sim.certificates import make_certificates
from elms.sim.county import reserved_port
from tests.support import needs
from tests.support.waiting import until

HOME = Path("/usr/share/activemq")
USER, PASSWORD = "elms", "口令-1"
_SETTINGS = """<beans xmlns="http://www.springframework.org/schema/beans"
  xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="
  http://www.springframework.org/schema/beans
  http://www.springframework.org/schema/beans/spring-beans-2.0.xsd
  http://activemq.apache.org/schema/core http://activemq.apache.org/schema/core/activemq-core.xsd">
  <broker xmlns="http://activemq.apache.org/schema/core" useJmx="false" persistent="false"
          brokerName="test" dataDirectory="{folder}/data">
    <plugins><simpleAuthenticationPlugin><users>
      <authenticationUser username="{user}" password="{password}" groups="users"/>
    </users></simpleAuthenticationPlugin></plugins>
    <sslContext><sslContext keyStore="file:{folder}/server.p12" keyStorePassword="store"
                            keyStoreType="PKCS12"/></sslContext>
    <transportConnectors>
      <transportConnector name="stomp+ssl" uri="stomp+ssl://127.0.0.1:{tls_port}"/>
      <transportConnector name="stomp" uri="stomp://127.0.0.1:{port}"/>
    </transportConnectors>
  </broker>
</beans>"""


class ActiveMQ:
    def __init__(self, folder):
        if not (HOME / "bin" / "activemq.jar").exists():
            needs.missing("ActiveMQ (Debian package activemq)")
        self.folder, self.port, self.tls_port = folder, reserved_port(), reserved_port()
        make_certificates(folder)
        key = load_pem_private_key((folder / "server.key").read_bytes(), None)
        cert = x509.load_pem_x509_certificate((folder / "server.pem").read_bytes())
        (folder / "server.p12").write_bytes(
            pkcs12.serialize_key_and_certificates(
                b"server", key, cert, None, BestAvailableEncryption(b"store")
            )
        )
        given = vars(self) | {"user": USER, "password": PASSWORD}
        (folder / "activemq.xml").write_text(_SETTINGS.format(**given), "utf-8")

    def __enter__(self):
        folders = (f"-Dactivemq.{name}={self.folder}" for name in ("base", "conf", "data"))
        command = [needs.program("java", "activemq"), "-Xmx128m", "-XX:TieredStopAtLevel=1"]
        command += [f"-Dactivemq.home={HOME}", *folders, "-jar", HOME / "bin" / "activemq.jar"]
        command += ["start", f"xbean:file:{self.folder}/activemq.xml"]
        with (self.folder / "output.txt").open("wb") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=output, cwd=self.folder)
        try:
            until(self._is_up, 90)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_error):
        self.process.kill()
        self.process.wait()

    def _is_up(self):
        assert self.process.poll() is None, (self.folder / "output.txt").read_text()
        with suppress(OSError):
            for port in self.port, self.tls_port:
                socket.create_connection(("127.0.0.1", port)).close()
            return True

    @contextmanager
    def _client(self, as_text=False):
        client = stomp.Connection12(
            [("127.0.0.1", self.port)], auto_decode=False, auto_content_length=not as_text
        )
        frames, listener = Queue(), stomp.ConnectionListener()
        listener.on_message = listener.on_receipt = frames.put
        client.set_listener("test", listener)
        client.connect(USER, PASSWORD, wait=True)
        try:
            yield client, frames
        finally:
            client.transport.disconnect_socket()

    def send(self, queue, body):
        """Text becomes a JMS TextMessage, and bytes a BytesMessage."""
        with self._client(isinstance(body, str)) as (client, frames):
            client.send(f"/queue/{queue}", body, receipt="sent")
            frames.get(timeout=30)

    def waiting_in(self, queue):
        """The bodies that nobody has acknowledged, which stay where they are."""
        with self._client() as (client, frames):
            client.subscribe(f"/queue/{queue}", "look", browser="true")
            bodies = []
            with suppress(Empty):
                while (frame := frames.get(timeout=30)).headers.get("browser") != "end":
                    bodies.append(frame.body)
                return bodies
            raise AssertionError("the broker did not finish listing the queue")
