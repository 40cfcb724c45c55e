"""A quick report from REIR XML, or from one of the two lines that the trigger programs take."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from gettext import gettext as _

from elms.config.quick_reports import FINAL, Target
from elms.formats import text_file, xml
from elms.integrations.quick_reports.model import QuickReport
from elms.model.times import BEIJING

MOST_BYTES = 256 * 1024
_LONGEST_NAME = 60
_ROOT = re.compile(r"<\s?(?:\w{1,20}:)?REIR\b", re.I)
# Blanks inside a tag, as in the printed sample.
_LOOSE_TAG = re.compile(r"<\s+(?=/?(?:REIR|NETWORK|REPORT_INFO|CATLOG)\b)|(?<=/)\s+>")
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,9}\.?[0-9]{0,30}|\.[0-9]{1,30})")
_COMPACT_TIME = re.compile(r"([0-9]{4})" + "([0-9]{2})" * 5)
_SPACED_TIME = re.compile(r"([0-9]{4})" + r"[-/ T:]+([0-9]{1,2})" * 5)
_LINE_START = re.compile(r"""["']?[01](?: ?; ?[0-9]{14} ?;|\s+[0-9]{4}\s)""")


class BadReport(ValueError):
    pass


def is_report(data: bytes) -> bool:
    """Whether it is meant to be one, sound or not."""
    with suppress(UnicodeDecodeError):
        text = text_file.decode(data)
        return bool(_ROOT.search(text[:4096]) or _LINE_START.match(_plain(text[:64])))
    return b"<REIR" in data[:4096]


def read(data: bytes, is_drill: bool = False) -> QuickReport:
    """`is_drill` can make a drill of any report. Nothing makes a real one of a drill."""
    if len(data) > MOST_BYTES:
        raise BadReport(_("it is longer than {most} bytes").format(most=MOST_BYTES))
    try:
        text = text_file.decode(data).strip()
    except UnicodeDecodeError:
        raise BadReport(_("it is not text in one of UTF-8, UTF-16 or GBK")) from None
    if not text:
        raise BadReport(_("it is empty"))
    report = read_line(text)[1] if _LINE_START.match(_plain(text[:64])) else _read_reir(text)
    return replace(report, is_drill=report.is_drill or is_drill)


def read_line(line: str) -> tuple[Target, QuickReport]:
    """Neither form has a type. Each is a settled result, and so counts as final."""
    line = _plain(line).strip("\"'")
    if ";" in line:
        return Target.REGIONAL, _regional([each.strip() for each in line.rstrip(";").split(";")])
    return Target.NATIONAL, _national(line.split())


def _regional(fields: list[str]) -> QuickReport:
    if len(fields) != 7 or fields[0] not in ("0", "1"):
        raise BadReport(
            _("write MODE;TIME;LON;LAT;MAGNITUDE;NETWORK;DEPTH, with 1 for real and 0 for a drill")
        )
    mode, origin, lon, lat, magnitude, network, depth = fields
    report = _report(FINAL, origin, lon, lat, magnitude, depth)
    return replace(report, is_drill=mode == "0", network_code=_code(network))


def _national(fields: list[str]) -> QuickReport:
    if len(fields) != 11 or fields[0] not in ("0", "1"):
        raise BadReport(
            _(
                "write MODE YEAR MONTH DAY HOUR MINUTE SECOND LON LAT MAGNITUDE DEPTH,"
                " with 0 for real and 1 for a drill"
            )
        )
    report = _report(FINAL, " ".join(fields[1:7]), *fields[7:])
    return replace(report, is_drill=fields[0] == "1")


def _read_reir(text: str) -> QuickReport:
    try:
        root = xml.parse(_LOOSE_TAG.sub(lambda slip: slip[0].strip(), text))
    except xml.BadXml as error:
        raise BadReport(str(error)) from None
    if _local(root.tag) != "reir":
        raise BadReport(_("it is not a REIR message"))
    network, info = _attributes(root, "NETWORK", least=0), _attributes(root, "REPORT_INFO", least=0)
    quake = _attributes(root, "CATLOG", least=1)
    names = "o_time", "epi_lon", "epi_lat", "m", "epi_depth"
    kind = _name(_plain(info.get("type", ""))).upper()
    report = _report(kind, *(quake.get(name, "") for name in names))
    with suppress(BadReport):  # it only orders reports, and is not worth losing one for
        report = replace(report, saved_at=_moment(quake.get("save_time", "")))
    return replace(
        report,
        place=_name(quake.get("location_cname", "")),
        network_code=_code(network.get("net_code", "")),
        network_name=_name(network.get("net_cname", "")),
        catalogue_id=_name(quake.get("id", "")),
    )


def _attributes(root: xml.Element, name: str, least: int) -> dict[str, str]:
    found = [each for each in root.iter() if _local(each.tag) == name.lower()]
    if not least <= len(found) <= 1:
        message = _("it must have one {name}, and has {count}")
        raise BadReport(message.format(name=name, count=len(found)))
    return {_local(key): str(value) for each in found for key, value in each.attrib.items()}


def _local(name: object) -> str:
    return str(name).rpartition("}")[2].lower()


def _report(kind: str, origin: str, lon: str, lat: str, magnitude: str, depth: str) -> QuickReport:
    # Rules judge the magnitude that people are told, which has one decimal.
    told = _number(_("magnitude"), magnitude, -3, 10).quantize(Decimal("0.1"), ROUND_HALF_UP)
    return QuickReport(
        type=kind,
        is_drill=False,
        origin=_moment(origin),
        lon=float(_number(_("longitude"), lon, -180, 180)),
        lat=float(_number(_("latitude"), lat, -90, 90)),
        magnitude=float(told),
        depth_km=float(_number(_("depth"), depth, -10, 1000)) if depth.strip() else None,
    )


def _number(name: str, text: str, least: int, most: int) -> Decimal:
    if _NUMBER.fullmatch(text := _plain(text)) and least <= Decimal(text) <= most:
        return Decimal(text)
    message = _("the {name} {text} is not a number from {least} to {most}")
    raise BadReport(message.format(name=name, text=repr(text[:40]), least=least, most=most))


def _moment(text: str) -> float:
    """In Beijing time."""
    text = _plain(text)
    if match := _COMPACT_TIME.fullmatch(text) or _SPACED_TIME.fullmatch(text):
        year, month, day, hour, minute, second = map(int, match.groups())
        with suppress(ValueError):
            if 1900 <= year <= 2200:
                return datetime(year, month, day, hour, minute, second, tzinfo=BEIJING).timestamp()
    message = _("the origin time {text} is not like 20260715083000")
    raise BadReport(message.format(text=repr(text[:40])))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip()


def _name(text: str) -> str:
    printable = "".join(each for each in " ".join(text.split()) if each.isprintable())
    return printable.strip()[:_LONGEST_NAME]


def _code(text: str) -> str:
    """It goes between semicolons in the regional trigger, so it may hold none."""
    return re.sub(r"[^A-Za-z0-9_-]", "", _plain(text))[:16]
