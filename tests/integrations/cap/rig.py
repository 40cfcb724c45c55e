"""CAP messages to try things with, and a store to hand them to."""

from dataclasses import replace

from lxml import etree

from elms.integrations.cap import file_import as cap
from elms.model.alert import Control, Source, State
from elms.sim.cap import Message
from elms.store import alarms, alerts, events
from elms.store.dedup import rules as dedup
from tests.support.site import HOUR, NOON, an_alert

FIRST, SECOND, THIRD, CANCEL = (f"42092241600000_2026071511{minute}000" for minute in range(4))


def message(identifier=FIRST, **details):
    usual = {"sent_at": NOON - 600, "expires": NOON + HOUR, "text": "暴雨红色预警"}
    return Message(identifier=identifier, **usual | details)


def update(identifier=SECOND, **details):
    usual = {"kind": "Update", "references": FIRST, "sent_at": NOON - 300, "text": "继续发布"}
    return message(identifier, **usual | details)


def cancel(**details):
    return replace(update(CANCEL, kind="Cancel", sent_at=NOON - 60), **details)


def oasis(infos, identifier="a-1", sender="one@example.org", kind="Alert", references=""):
    return f"""<c:alert xmlns:c="urn:oasis:names:tc:emergency:cap:1.2"
        xmlns="urn:oasis:names:tc:emergency:cap:1.2">
      <identifier>{identifier}</identifier><sender>{sender}</sender>
      <sent>2026-07-15T03:50:00-00:00</sent><status>Actual</status><msgType>{kind}</msgType>
      <scope>Public</scope><code>profile</code><references>{references}</references>{infos}
    </c:alert>""".encode()


def info(text, *codes, language="zh-CN", severity="Severe", shapes="", scheme="CPEAS"):
    geocodes = "".join(
        f"<geocode><valueName>{scheme}</valueName><value>{code}</value></geocode>" for code in codes
    )
    return f"""<info><language>{language}</language><event>暴雨</event>
      <severity>{severity}</severity><expires>2026-07-15T13:00:00+08:00</expires>
      <description>{text}</description><area><areaDesc/>{shapes}{geocodes}</area></info>"""


def fields(element):
    """In order, and without those that have children."""
    root = etree.fromstring(element) if isinstance(element, bytes) else element
    return [(each.tag, each.text or "") for each in root if not len(each)]


class Desk:
    """Every route's way into the store."""

    def __init__(self, site):
        self.site = site

    def write(self, query, *arguments):
        with self.site.store.writing() as db:
            return query(db, *arguments)

    def read(self, query, *arguments):
        with self.site.store.reading() as db:
            return query(db, *arguments)

    def take(self, given, route=Source.QXT433):
        data = given if isinstance(given, bytes) else given.xml()
        reading = cap.read(data, route, self.site.settings)
        return self.write(cap.take, reading, self.site.clock(), route).outcome

    def publish(self, identifier=FIRST, sent_at=None, **details):
        now, alert = self.site.clock(), an_alert(f"0001{identifier}", **{"text": "平台"} | details)
        self.write(dedup.publish_for_tmp, alert, sent_at or now, now)

    def order(self, control, identifier=FIRST):
        now = self.site.clock()
        self.write(dedup.control_for_tmp, f"0001{identifier}", Control(control), now, now)

    @property
    def live(self):
        return [each for each in self.read(alerts.still_open) if each.state is State.LIVE]

    @property
    def texts(self):
        return [each.alert.screen_text or each.alert.speech_text for each in self.live]

    @property
    def alarms(self):
        return {each.key: each.message for each in self.read(alarms.raised)}

    def trail(self, subject):
        return [(each.action, each.detail) for each in self.read(events.latest, subject)[::-1]]
