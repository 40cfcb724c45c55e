"""Longitude and latitude as people write them, and as the Chinese maps shift them."""

import re
from gettext import gettext as _
from typing import Literal

import prcoords

from elms.formats.device_list.cells import without_exponent
from elms.model.area import Point

Datum = Literal["wgs84", "gcj02", "bd09"]
Axis = Literal["lon", "lat"]

# About a centimetre.
DECIMALS = 7
# As many as TMP is told (QX/T 625 table 7).
REPORTED_DECIMALS = 4
_LIMITS = {"lon": 180, "lat": 90}
_HEMISPHERES = {
    **dict.fromkeys(("E", "东经", "东"), ("lon", 1)),
    **dict.fromkeys(("W", "西经", "西"), ("lon", -1)),
    **dict.fromkeys(("N", "北纬", "北"), ("lat", 1)),
    **dict.fromkeys(("S", "南纬", "南"), ("lat", -1)),
}
_DATUM_NAMES: dict[Datum, str] = {
    "gcj02": "gcj|高德|腾讯|火星|amap",
    "bd09": "bd.?09|百度|baidu",
    "wgs84": "wgs|cgcs",
}
_HEMISPHERE = "[EWNS]|[东西]经?|[南北]纬?"
_NUMBER = r"[0-9]{1,3}(?:\.[0-9]+)?"
_ANGLE = re.compile(
    rf"""(?P<before>{_HEMISPHERE}|[+-])? \s*
    (?P<degrees>{_NUMBER}) (?:(?:\s*[°º˚度:]\s* | \s+)
    (?:(?P<minutes>{_NUMBER}) (?:(?:\s*['′’‘分:]\s* | \s+)
    (?:(?P<seconds>{_NUMBER}) \s* (?:["″”“秒]|['′’‘]{{2}})?)?)?)?)?
    \s* (?P<after>{_HEMISPHERE})?""",
    re.X,
)


def angle(text: str, axis: Axis) -> float:
    """Degrees from `114.127`, `114,127`, `114°07.62′E` or `东经114度7分37.2秒`."""
    spelt = without_exponent(text, REPORTED_DECIMALS).upper().replace(",", ".")
    match = _ANGLE.fullmatch(" ".join(spelt.split()))
    parts = [part for part in match.group("degrees", "minutes", "seconds") if part] if match else []
    if not match or (match["before"] and match["after"]) or "." in "".join(parts[:-1]):
        message = _("{text} is not an angle, such as 114.127 or 114°07′37″")
        raise ValueError(message.format(text=repr(text)))
    if any(float(part) >= 60 for part in parts[1:]):
        raise ValueError(_("{text} has 60 or more minutes or seconds").format(text=text))
    mark = match["before"] or match["after"]
    named, sign = _HEMISPHERES.get(mark, (axis, -1 if mark == "-" else 1))
    if named != axis:
        raise ValueError(_("{text}: longitude and latitude are swapped").format(text=text))
    return sign * sum(float(part) / 60.0**place for place, part in enumerate(parts))


def split_point(text: str) -> tuple[str, str]:
    """Longitude and latitude from one cell."""
    parts = re.split(r"\s*[,;、/]\s*" if re.search("[,;、/]", text) else r"\s+", text.strip("() "))
    if len(parts) != 2 or not all(parts):
        raise ValueError(_("{text} is not LONGITUDE,LATITUDE").format(text=repr(text)))
    return parts[0], parts[1]


def fault_of(lon: float, lat: float) -> tuple[Axis, str] | None:
    """The column and cause, if no device can stand at this point."""
    if in_china((lat, lon)):
        message = _("longitude {lon} and latitude {lat} are swapped")
        return "lon", message.format(lon=written(lon), lat=written(lat))
    if lon == lat == 0:
        return "lon", _("0, 0 is in the Atlantic: give the device's own position")
    angles: dict[Axis, float] = {"lon": lon, "lat": lat}
    for axis, degrees in angles.items():
        if abs(degrees) > _LIMITS[axis]:
            message = _("{degrees} is beyond {limit} degrees")
            return axis, message.format(degrees=written(degrees), limit=_LIMITS[axis])
    return None


def in_china(point: Point) -> bool:
    """Roughly: within the rectangle in which the maps shift their coordinates."""
    lon, lat = point
    return bool(prcoords.sanity_in_china_p(prcoords.Coords(lat, lon)))


def to_wgs84(point: Point, datum: Datum) -> Point:
    lon, lat = point
    if datum != "wgs84" and in_china(point):
        if datum == "bd09":
            lat, lon = prcoords.bd_gcj((lat, lon))
        if in_china((lon, lat)):
            lat, lon = prcoords.gcj_wgs_bored((lat, lon))
    return round(lon, DECIMALS), round(lat, DECIMALS)


def datum_named_in(heading: str) -> Datum | None:
    found = (datum for datum, names in _DATUM_NAMES.items() if re.search(names, heading, re.I))
    return next(found, None)


def written(degrees: float) -> str:
    return f"{degrees:.{DECIMALS}f}".rstrip("0").rstrip(".")
