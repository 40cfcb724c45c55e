"""The real console and scheduler on a thread. The test plays playout, and moves the idle timer."""

import asyncio
import html
import http.client
import os
import re
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from http.cookies import SimpleCookie
from urllib.parse import parse_qs, urlencode, urlsplit

from elms import presence
from elms.console import users
from elms.console.app import office_of
from elms.console.process import keep_serving
from elms.model.delivery import Delivery, Health
from elms.model.device import DeviceStatus
from elms.model.link import LinkState
from elms.model.role import Role
from elms.scheduler import process as scheduler
from elms.sim.county import reserved_port
from elms.store import alerts, deliveries, devices, events, facts, health
from elms.store.accounts import Access
from tests.support.county import PLATFORM
from tests.support.site import a_device, an_alert, site_in
from tests.support.waiting import until

PASSWORD = "correct horse 电池"
GATE = a_device(1, address="城关镇政府门口")
BRIDGE = a_device(2, address="城关镇河西村", lon=114.2, lat=31.6)
HORN = a_device(3, "speaker", address="城关镇河西村", lon=114.21, lat=31.61)
MARKET = a_device(4, address="阳平镇集市", areas=("420922101",), lon=114.0, lat=31.4)
FLEET = [GATE, BRIDGE, HORN, MARKET]
HOSTILE = """"'></textarea></title><img src=x onerror="window.broken=1"><script>window.broken=1</script>{{7*7}}"""  # noqa: E501


class Stage(ExitStack):
    def __init__(self, folder, more_settings="", port=None):
        super().__init__()
        self.port, self.skipped = port or reserved_port(), 0
        self.url = f"http://127.0.0.1:{self.port}"
        listen = f'[console]\nlisten = "127.0.0.1:{self.port}"\n'
        self.site = site_in(folder, PLATFORM + listen + more_settings, time.time)
        self.office = office_of(self.site, self.site.settings.console, self.timer)
        self.enter_context(self.site.store)
        self.enter_context(presence.sole_use(self.site.settings.gateway.data))
        self.announce()
        self.write(devices.save, FLEET)
        self.write(facts.LINK.put, LinkState(True, time.time()))
        users.add(self.site, "li", Access.OPERATOR, PASSWORD, "test")
        users.add(self.site, "wang", Access.VIEWER, PASSWORD, "test")

    def timer(self):
        return time.monotonic() + self.skipped

    def start(self):
        async def serve():
            with suppress(asyncio.CancelledError):
                async with asyncio.TaskGroup() as group:
                    group.create_task(keep_serving(self.office))
                    group.create_task(scheduler.serve(self.site))

        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(serve())
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=[self._task])
        self._thread.start()
        self.callback(self.stop)

    def stop(self):
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._task.cancel)
            self._thread.join()
            self._loop.close()
            self._task.result()

    def announce(self, *down):
        pids = {role: None if role in down else os.getpid() for role in Role}
        presence.announce(self.site.settings.gateway.data, presence.Presence(1, time.time(), pids))
        self.office.lookout.look_again()

    def read(self, query, *arguments):
        with self.site.store.reading() as db:
            return query(db, *arguments)

    def write(self, query, *arguments):
        with self.site.store.writing() as db:
            result = query(db, *arguments)
        self.office.lookout.look_again()
        return result

    def store_alert(self, alert_id="a", **details):
        now = time.time()
        alert = an_alert(alert_id, **{"starts_at": now, "ends_at": now + 3600} | details)
        return self.write(alerts.publish, alert, now, now, "tmp").key

    def publish(self, alert_id="a", **details):
        key = self.store_alert(alert_id, **details)
        self.until_planned()
        return key

    def until_planned(self):
        until(lambda: self.read(facts.PLANNED_VERSION.get) == self.read(facts.ALERTS_VERSION.get))
        self.office.lookout.look_again()

    def confirm(self, key, *confirming):
        now = time.time()
        self.write(deliveries.save, [Delivery(key, it.id, now, now) for it in confirming])
        states = [Health(it.id, DeviceStatus.ONLINE, now, playing=(key,)) for it in confirming]
        self.write(health.save, states, states)

    def lose(self, device, key=None, trouble="no answer"):
        now = time.time()
        if key:
            self.write(deliveries.save, [Delivery(key, device.id, now, trouble=trouble)])
        state = Health(device.id, DeviceStatus.NO_ANSWER, now, trouble)
        self.write(health.save, [state], [state])

    def trail(self):
        return [(it.actor, it.action) for it in reversed(self.read(events.latest))]

    def client(self, name=None):
        client = Client(self.port)
        if name:
            assert client.log_in(name).status == 303
        return client


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def html(self):
        return self.body.decode()

    @property
    def text(self):
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", self.html)).split())

    @property
    def location(self):
        return self.headers["Location"]

    def value(self, attribute):
        return html.unescape(re.search(f'{attribute}="([^"]*)"', self.html)[1])


class Client:
    """Keeps cookies, and follows no redirect."""

    def __init__(self, port, tls=None):
        self.port, self.tls, self.cookies = port, tls, {}
        self.source = "127.0.0.1"

    def get(self, path, **headers):
        return self.request("GET", path, None, headers)

    def post(self, path, form, **headers):
        if "csrf" not in form:
            form = form | {"csrf": self.get("/history").value('name="csrf" value')}
        return self.request("POST", path, urlencode(form, doseq=True), headers)

    def log_in(self, name, password=PASSWORD):
        csrf = self.get("/login").value('name="csrf" value')
        return self.post("/login", {"csrf": csrf, "name": name, "password": password})

    def confirm(self, asked):
        return self.post("/confirm", parse_qs(urlsplit(asked.location).query))

    def request(self, method, path, body, headers):
        usual = {
            "Accept-Language": "en",
            "Cookie": "; ".join(f"{name}={value}" for name, value in self.cookies.items()),
        }
        given = {name.replace("_", "-"): value for name, value in headers.items()}
        connection = self._connect()
        try:
            connection.request(method, path, body, usual | given)
            response = connection.getresponse()
            reply = Reply(response.status, response.headers, response.read())
        finally:
            connection.close()
        for line in reply.headers.get_all("Set-Cookie", ()):
            self.cookies |= {name: it.value for name, it in SimpleCookie(line).items()}
        return reply

    def is_answered(self):
        with suppress(ConnectionError):
            return self.get("/healthz")
        return None

    def _connect(self):
        if self.tls:
            return http.client.HTTPSConnection("127.0.0.1", self.port, context=self.tls)
        return http.client.HTTPConnection("127.0.0.1", self.port, source_address=(self.source, 0))
