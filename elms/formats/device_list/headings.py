"""Which column is which, by the headings that people give them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from gettext import gettext as _
from typing import Self

from elms.formats.device_list.points import Datum, datum_named_in
from elms.formats.device_list.problems import Problem
from elms.formats.sheets import Row

CHINESE = {
    "id": "终端编码",
    "type": "终端类型",
    "driver": "驱动",
    "link": "连接",
    "unit": "站号",
    "area": "行政区划代码",
    "lon": "经度",
    "lat": "纬度",
    "address": "详细地址",
    "options": "选项",
}
COLUMNS = tuple(CHINESE)
# Longitude and latitude in one cell, as the maps' coordinate pickers give them.
POINT = "point"
_PLACING = ("lon", "lat", POINT)
# A row with fewer known headings than this is a title.
FEWEST_HEADINGS = 3

# Those that begin with "device" are the element names of QX/T 625 table 7.
_SYNONYMS = {
    "id": "deviceid terminalid 终端唯一编码 终端编号 终端代码 终端号 终端id "
    "设备编码 设备编号 设备代码 设备号 设备id",
    "type": "devicetype 设备类型 终端类别 设备类别",
    "driver": "驱动名称 驱动程序 驱动类型",
    "link": "connection 链接 链路 连接地址 连接串 连接参数",
    "unit": "unitid slaveid 从站号 从站地址 从机地址 站地址 总线地址 485地址 屏号",
    "area": "devicearea areacode areas 行政区划编码 行政区划码 行政区代码 行政代码 "
    "区划代码 区划编码 区划码 区域代码 区域编码 地区代码 地区编码",
    "lon": "devicex longitude lng long 终端经度 设备经度 东经",
    "lat": "devicey latitude 终端纬度 设备纬度 北纬",
    "address": "deviceaddr 终端所在详细地址 安装地址 安装位置 安装地点",
    "options": "option 驱动选项 驱动参数 扩展参数",
}
# These may mean something else, and give way to any heading above.
_VAGUE = {
    "id": "code 编码 编号",
    "type": "kind 类型 类别",
    "driver": "protocol 协议 通信协议 通讯协议",
    "link": "url 连接方式 通信方式 通讯方式",
    "unit": "slave station 地址码 机号",
    "area": "region 行政区划 终端所在地区行政区划 区划 区域",
    "address": "addr location place 地址 位置 地点",
    "options": "parameters 参数 配置",
    POINT: "coordinates lonlat lnglat 经纬度 坐标 经纬度坐标",
}
_PLAIN, _GUESSED = 0, 1
_KNOWN = {
    **{name: (column, _GUESSED) for column, names in _VAGUE.items() for name in names.split()},
    **{name: (column, _PLAIN) for column, names in _SYNONYMS.items() for name in names.split()},
    **{name: (column, _PLAIN) for column in COLUMNS for name in (column, CHINESE[column])},
}
# A hint in brackets, or the name of a map or datum.
_HINT = re.compile(r"[(\[【].*?[)\]】]|高德|腾讯|百度|wgs.?84|gcj.?02|bd.?09", re.S)


def column_of(heading: str) -> tuple[str, int] | None:
    """The column, and how sure that is. A heading may give two names, as in `经度/lon`."""
    text = _HINT.sub("", unicodedata.normalize("NFKC", heading).casefold())
    names = (re.sub(r"[\W_]", "", part) for part in (text, re.split(r"[/\n]", text)[0]))
    return next((_KNOWN[name] for name in names if name in _KNOWN), None)


def likeness(cells: Sequence[str]) -> int:
    """How many different columns a row would name, if it were the header."""
    return len({known[0] for cell in cells if (known := column_of(cell))})


@dataclass(frozen=True)
class Header:
    row: Row
    # For each column, the positions that claim it with equal right. One, if all is well.
    claims: dict[str, list[int]]

    @classmethod
    def of(cls, row: Row) -> Self:
        ranked: dict[str, dict[int, list[int]]] = {}
        for position, heading in enumerate(row.cells):
            if known := column_of(heading):
                column, rank = known
                ranked.setdefault(column, {}).setdefault(rank, []).append(position)
        if "lon" in ranked and "lat" in ranked:
            ranked.pop(POINT, None)
        return cls(row, {column: ranks[min(ranks)] for column, ranks in ranked.items()})

    def pick(self, cells: Sequence[str]) -> dict[str, str]:
        return {
            column: cells[positions[0]] if positions[0] < len(cells) else ""
            for column, positions in self.claims.items()
        }

    def has(self, column: str) -> bool:
        return column in self.claims or (column in ("lon", "lat") and POINT in self.claims)

    def spare_positions(self, width: int) -> list[int]:
        used = {position for positions in self.claims.values() for position in positions}
        return [position for position in range(width) if position not in used]

    def heading(self, position: int) -> str:
        return " ".join(self.row.cells[position].split())

    def headings(self) -> dict[str, str]:
        """What the file calls each column, where one heading claims it."""
        own = {column: self.heading(at[0]) for column, at in self.claims.items() if len(at) == 1}
        return dict.fromkeys(_PLACING, own[POINT]) | own if POINT in own else own

    def problems(self, datum: Datum) -> list[Problem]:
        found = []
        for column, positions in self.claims.items():
            headings = [self.heading(position) for position in positions]
            if len(headings) > 1:
                cause = _("more than one heading means this ({headings}): keep one")
                cause = cause.format(headings=", ".join(headings))
            elif (named := datum_named_in(headings[0])) and named != datum and column in _PLACING:
                cause = _("the heading {heading} calls for --datum {named}")
                cause = cause.format(heading=headings[0], named=named)
            else:
                continue
            found.append(Problem(self.row.line, column, cause))
        return found
