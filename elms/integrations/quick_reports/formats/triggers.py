"""The two onward triggers, and what their answers say. Every value goes through lxml as text."""

from collections.abc import Iterable
from contextlib import suppress

from lxml import etree
from lxml.builder import E, ElementMaker

from elms.formats import text_file, xml
from elms.integrations.quick_reports.model import QuickReport
from elms.model.times import in_beijing

_MESSAGE_SPEC = "http://www.cn.com/msgspec"
_SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
_msg = ElementMaker(namespace=_MESSAGE_SPEC, nsmap={"msg": _MESSAGE_SPEC})
_soap = ElementMaker(namespace=_SOAP, nsmap={"soap": _SOAP})


def national(report: QuickReport, quake: str, token: str, service: str, system: str) -> str:
    """A cnEsbPkg. Here 0 is a real quake, and 1 a drill."""
    evaluation = _msg.QuickEvalve0(
        _msg.EQID(quake),
        _msg.x(_decimal(report.lon)),
        _msg.y(_decimal(report.lat)),
        _msg.Magnitude(_decimal(report.magnitude)),
        _msg.SeismDT(f"{in_beijing(report.origin):%Y-%m-%d %H:%M:%S}"),
        _msg.Angle("0.0"),
        _msg.Depth(_decimal(report.depth_km or 0)),
    )
    package = _msg.cnEsbPkg(
        _msg.idCode(_msg.svsIdCode(service), _msg.sysIdCode(system)),
        _msg.extendArea(),
        _msg.bznsCtrl(
            _msg.zip(_msg.isZip("false")),
            _msg.encrypt(_msg.isEncrypt("false")),
            _msg.verify(_msg.isVerify("false")),
        ),
        _msg.bznsContent(
            _msg.SeismEvalve(evaluation), token=token, RunMode="1" if report.is_drill else "0"
        ),
        version="1.0",
    )
    if report.is_drill:
        package.append(etree.Comment("演练"))  # the form has no field for words
    return etree.tostring(package, encoding="unicode")


def soap_call(package: str, namespace: str, parameter: str) -> bytes:
    """SOAP 1.1. The service's `invoke` takes the package as one string."""
    service = ElementMaker(namespace=namespace, nsmap={"service": namespace})
    envelope = _soap.Envelope(_soap.Body(service.invoke(service(parameter, package))))
    return etree.tostring(envelope, encoding="UTF-8", xml_declaration=True)


def regional(
    report: QuickReport,
    quake: str,
    source: str,
    password: str,
    destinations: Iterable[str],
    now: float,
) -> bytes:
    """An EQ message. A character that GB2312 lacks goes as a character reference."""
    name, state = ("演练", "MANOEUVRE") if report.is_drill else ("地震速报", "EMERGENCY")
    message = E.EQ(
        E.SOURCE(ID=source, PASSWORD=password),
        E.DESTINS(*(E.DESTIN(ID=each) for each in destinations)),
        E.MASSGES(
            E.DATAS(E.DATA(regional_line(report), TYPE="", CONTAINER="", ID=quake)),
            E.STATUS(E.STAT(TYPE="MAIN", DISC=name, CODE=state)),
            E.LOG(report.text, LEVEL="INFO"),
        ),
        SEQ_ID=quake,
        CREATE_TIME=f"{in_beijing(now):%Y-%m-%d %H:%M:%S}",
    )
    text = '<?xml version="1.0" encoding="GB2312"?>' + etree.tostring(message, encoding="unicode")
    return text.encode("gb2312", "xmlcharrefreplace")


def regional_line(report: QuickReport) -> str:
    """Here 0 is a drill, and 1 a real quake."""
    return ";".join(
        [
            "0" if report.is_drill else "1",
            f"{in_beijing(report.origin):%Y%m%d%H%M%S}",
            *map(_decimal, (report.lon, report.lat, report.magnitude)),
            report.network_code,
            _decimal(report.depth_km or 0).removesuffix(".0"),
        ]
    )


def refusal_in(answer: bytes) -> str | None:
    """A SOAP fault or the regional bus's ERROR, either of which may come with HTTP 200."""
    with suppress(UnicodeDecodeError, xml.BadXml):
        for element in xml.parse(text_file.decode(answer).strip()).iter("{*}Fault", "{*}ERROR"):
            words = " ".join([str(element.get("CODE", "")), *xml.texts(element, "faultstring")])
            return " ".join(words.split())[:200] or "ERROR"
    return None


def _decimal(number: float) -> str:
    text = f"{number:.6f}".rstrip("0")
    return f"{text}0" if text.endswith(".") else text
