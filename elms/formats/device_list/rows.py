"""One row to one device, with every fault in it found at once."""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from gettext import gettext as _
from typing import TypeVar

from drivers.errors import WiringError
from drivers.registry import driver_class
from elms.formats.device_list import cells as parse
from elms.formats.device_list import points
from elms.formats.device_list.headings import COLUMNS, POINT
from elms.formats.device_list.points import Datum
from elms.formats.device_list.problems import BadList, Problem
from elms.model.area import Point
from elms.model.device import Device, DeviceType

T = TypeVar("T")


class ImportNote(Enum):
    """Something that was accepted, and that the user should hear of."""

    RESTORED_ZERO = auto()
    OTHER_ID = auto()
    OUTSIDE_CHINA = auto()


def read_row(cells: Mapping[str, str], gateway_code: str, datum: Datum = "wgs84") -> Device:
    """The device that cells keyed by `COLUMNS` describe. A cell that is absent is empty."""
    row = DeviceRow(cells, gateway_code, datum)
    if row.device is None:
        raise BadList(None, row.problems)
    return row.device


def _is_a_name(column: str, text: str) -> bool:
    """Full-width brackets are a true part of a place's name, or a sound card's."""
    return column == "address" or (column == "link" and text.strip().lower().startswith("audio://"))


class DeviceRow:
    """`device` is None exactly where there are `problems`. `id` is known if it could be read."""

    def __init__(
        self, cells: Mapping[str, str], gateway_code: str, datum: Datum, line: int | None = None
    ) -> None:
        self._cells = {
            column: text if _is_a_name(column, text) else parse.plain(text)
            for column, text in cells.items()
        }
        self._gateway_code, self._datum, self._line = gateway_code, datum, line
        self.problems: list[Problem] = []
        self.doubts: list[ImportNote] = []
        self.id = self._required("id", self._read_id)
        self.device = self._read_device()
        self.problems.sort(key=lambda problem: (*COLUMNS, POINT).index(problem.column))

    def _read_device(self) -> Device | None:
        driver = self._required("driver", parse.driver)
        kind = self._read_type(driver)
        link = self._required("link", parse.link)
        unit = self._optional("unit", parse.unit)
        # A relay is never warned, so it needs no place.
        placed = kind in (DeviceType.LED, DeviceType.SPEAKER)
        areas = (self._required if placed else self._optional)("area", parse.areas)
        lon, lat = self._read_point(placed) or (None, None)
        address = self._optional("address", parse.address) or ""
        options = self._optional("options", self._read_options) or {}
        if self.problems or not (self.id and kind and driver and link):
            return None
        return Device(self.id, kind, driver, link, unit, areas or (), lon, lat, address, options)

    def _read_id(self, text: str) -> str:
        written = parse.device_id(text)
        id_ = parse.with_zeros(written, self._gateway_code)
        if id_ != written:
            self.doubts.append(ImportNote.RESTORED_ZERO)
        elif not parse.is_standard(id_, self._gateway_code):
            self.doubts.append(ImportNote.OTHER_ID)
        return id_

    def _read_type(self, driver: str | None) -> DeviceType | None:
        if self._cells.get("type") or driver is None:
            return self._optional("type", parse.device_type)
        try:
            return DeviceType(driver_class(driver).type)
        except WiringError as error:
            self._refuse("driver", str(error))
            return None

    def _read_point(self, required: bool) -> Point | None:
        if self._cells.get(POINT):
            if (halves := self._optional(POINT, points.split_point)) is None:
                return None
            self._cells["lon"], self._cells["lat"] = halves
        if not (required or self._cells.get("lon") or self._cells.get("lat")):
            return None
        lon = self._required("lon", lambda text: points.angle(text, "lon"))
        lat = self._required("lat", lambda text: points.angle(text, "lat"))
        if lon is None or lat is None:
            return None
        if fault := points.fault_of(lon, lat):
            self._refuse(*fault)
            return None
        if not points.in_china((lon, lat)):
            self.doubts.append(ImportNote.OUTSIDE_CHINA)
        return points.to_wgs84((lon, lat), self._datum)

    def _read_options(self, text: str) -> dict[str, str]:
        options = parse.options(text)
        # A relay's id is copied from its own row, where Excel may have dropped the zero.
        for name in options.keys() & {"amplifier", "zone"}:
            relay, colon, channel = map(str.strip, options[name].partition(":"))
            options[name] = parse.with_zeros(relay, self._gateway_code) + colon + channel
        return options

    def _required(self, column: str, read: Callable[[str], T]) -> T | None:
        if not self._cells.get(column):
            self._refuse(column, _("it must be filled in"))
        return self._optional(column, read)

    def _optional(self, column: str, read: Callable[[str], T]) -> T | None:
        try:
            return read(text) if (text := self._cells.get(column)) else None
        except ValueError as error:
            self._refuse(column, str(error))
            return None

    def _refuse(self, column: str, cause: str) -> None:
        self.problems.append(Problem(self._line, column, cause))
