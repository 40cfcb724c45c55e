"""For a demo that stays up: a login, more villages, and a second storm to look at."""

import random
import secrets
from collections.abc import Iterator

from elms.console import users
from elms.sim.county import County, DevicePlace, reserved_port
from elms.store import devices
from elms.store.accounts import Access

USER = "demo"
_HOUR = 3600
# The townships are real. Where they lie is rough, and their villages are made up.
_TOWNSHIPS = {
    "420922102": ("芳畈镇", 114.14, 31.40, "竹林村 滚河村 白果村"),
    "420922103": ("新城镇", 114.27, 31.50, "金岭村 江冲村 红畈村 段湾村"),
    "420922104": ("夏店镇", 114.30, 31.40, "朝阳村 高山村 腊树村"),
    "420922106": ("河口镇", 114.45, 31.38, "烟墩村 金墩村 群建村"),
    "420922108": ("吕王镇", 114.46, 31.54, "刘院村 江山村 孙楼村"),
    "420922110": ("宣化店镇", 114.48, 31.69, "玄坛村 铁店村 姚畈村"),
    "420922111": ("丰店镇", 114.32, 31.66, "桃岭村 龙潭村 唐店村"),
    "420922112": ("大新镇", 114.17, 31.69, "段家村 涂冲村 江湾村"),
}
_CUT_OFF = "丰店镇龙潭村"
_FLOOD = [
    (114.07, 31.60), (114.20, 31.635), (114.33, 31.72), (114.41, 31.66),
    (114.34, 31.56), (114.24, 31.545), (114.15, 31.515), (114.08, 31.53),
]  # fmt: skip
_RED = "暴雨红色预警：未来3小时城关镇、丰店镇雨量将达100毫米以上，请沿河和低洼地带群众立即转移。"
_YELLOW = "雷电黄色预警：未来6小时我县南部有雷电活动，局地伴有大风，请停止户外作业。"


def console_settings() -> str:
    return f'[console]\nlisten = "127.0.0.1:{reserved_port()}"\nidle_minutes = 720\n'


def make_login(county: County) -> str:
    """Gives the password, which is good for this run alone."""
    password = "-".join(secrets.token_hex(2) for _part in range(4))
    users.add(county.site, USER, Access.OPERATOR, password, "demo")
    return password


async def second_storm(county: County) -> None:
    added = []
    for scheme, spot in _villages():
        (unit,) = await county.add(scheme, spot)
        unit.emulator.faults.silent = spot.address == _CUT_OFF
        added.append(unit.device)
    await county.site.store.write(devices.save, added)
    await county.tmp.publish(
        alert_id="0001-demo-flood",
        level="Red",
        text=_RED,
        type_code="11B03",
        type_name="暴雨",
        polygon=_FLOOD,
        ends=county.tmp.now() + 3 * _HOUR,
    )
    await county.tmp.publish(
        alert_id="0001-demo-thunder",
        level="Yellow",
        text=_YELLOW,
        type_code="11B14",
        type_name="雷电",
        ends=county.tmp.now() + 6 * _HOUR,
        areas=["420922101", "420922102", "420922103", "420922104", "420922106", "420922108"],
    )


def _villages() -> Iterator[tuple[str, DevicePlace]]:
    scatter = random.Random(1)
    for code, (township, lon, lat, villages) in _TOWNSHIPS.items():
        for number, village in enumerate(villages.split()):
            east = lon + 0.04 * (number % 3 - 1) + scatter.uniform(-0.01, 0.01)
            north = lat + (0.025 if number % 2 else -0.02) + scatter.uniform(-0.015, 0.015)
            place = township + village, code, round(east, 4), round(north, 4)
            yield (
                ("rtp", DevicePlace("rtp", *place))
                if number == 2
                else ("tcp", DevicePlace("onbon-bx", *place))
            )
