"""Messages in the national dialect of CAP, laid out as annex C of GB/T 34283 has them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.sax.saxutils import escape

from elms.model.times import in_beijing


@dataclass(frozen=True, kw_only=True)
class Message:
    identifier: str
    sent_at: float
    text: str = ""
    geocode: str = "420922000000"
    kind: str = "Alert"
    references: str = ""
    severity: str = "Red"
    status: str = "Actual"
    scope: str = "Public"
    secrecy: str = "None"
    expires: float | None = None
    methods: Mapping[str, str] = field(default_factory=dict)
    # XML, for the end of <info> and of <area>.
    resources: str = ""
    shapes: str = ""

    def xml(self) -> bytes:
        methods = "".join(
            f"<method><methodName>{name}</methodName><message>{escape(text)}</message></method>"
            for name, text in self.methods.items()
        )
        return f"""<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="http://com.icss.amp">
  <identifier>{escape(self.identifier)}</identifier>
  <sender>模拟气象台</sender>
  <senderCode>{escape(self.identifier.partition("_")[0])}</senderCode>
  <sendTime>{_time(self.sent_at)}</sendTime>
  <status>{self.status}</status>
  <msgType>{self.kind}</msgType>
  <scope>{self.scope}</scope>
  <code>{methods}</code>
  <secClassification>{self.secrecy}</secClassification>
  <references>{escape(self.references)}</references>
  <info>
    <language>zh-CN</language>
    <eventType>11B03</eventType>
    <urgency>Unknown</urgency>
    <severity>{self.severity}</severity>
    <certainty>Unknown</certainty>
    <effective>{_time(self.sent_at)}</effective>
    <expires>{_time(self.expires)}</expires>
    <headline>模拟气象台发布暴雨预警</headline>
    <description>{escape(self.text)}</description>{self.resources}
    <area><areaDesc>模拟</areaDesc>{self.shapes}<geocode>{self.geocode}</geocode></area>
  </info>
</alert>
""".encode()


def identifier_at(county: str, moment: float) -> str:
    return f"{county}41600000_{in_beijing(moment):%Y%m%d%H%M%S}"


def _time(moment: float | None) -> str:
    return "" if moment is None else in_beijing(moment).isoformat(" ", "seconds")
