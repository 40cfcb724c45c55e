"""What TMP sends in the night: warnings, re-sends, updates, controls, and its usual mistakes."""

import asyncio
import math
import re
from dataclasses import replace

from benchmarks.storm.county import COUNTY, TOWNSHIPS
from benchmarks.storm.judge.timeline import SCREEN, SPEAKER, Control, Publish, Wording
from benchmarks.storm.units import now
from elms.sim.platform import messages
from tests.support.site import NOON

_PRIORITIES = {"Red": 2, "Orange": 1, "Yellow": 0, "Blue": 0}
_MODES = {(SCREEN, SPEAKER): "all", (SCREEN,): "led", (SPEAKER,): "speaker"}
_CONTROLS = {"pause": messages.PAUSE, "resume": messages.RESUME, "revoke": messages.REVOKE}
_CHINESE_LEVELS = {"Red": "红色", "Orange": "橙色", "Yellow": "黄色", "Blue": "蓝色"}


def _without(*names):
    return lambda xml: re.sub(rf"<({'|'.join(names)})>[^<]*</\1>", "", xml)


def _changed(pattern, replacement):
    return lambda xml: re.sub(pattern, replacement, xml)


# Mistakes that must not stop a warning.
SLIPS = {
    "no sender": _without("sender"),
    "no type name": _without("alertTypeName"),
    "no title": _without("alertTitle"),
    "no urgency": _without("alertUrgent"),
    "level only in its name": _without("alertLevel"),
    "level in Chinese": _changed(r"(?<=<alertLevel>)\w+", lambda it: _CHINESE_LEVELS[it[0]]),
    "times with separators": _changed(
        r"(?:(?<=<expireTime>)|(?<=\d{14},))(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)",
        r"\1-\2-\3 \4:\5:\6",
    ),
    "a bad code beside a good one": _changed("</alertArea>", ",大悟</alertArea>"),
    "one empty text": _changed("(?<=<speakerContent>)[^<]*", ""),
    "a bare ampersand": _changed("</alertTitle>", "&雷电</alertTitle>"),
}
# Mistakes that leave nothing to play.
FLAWS = {
    "no place": _without("alertArea", "xyPoint"),
    "no text": _without("ledContent", "speakerContent"),
    "no time": _without("expireTime"),
}


class Forecaster:
    def __init__(self, dice, tmp, texts, marker):
        self._dice, self._tmp, self._texts, self._marker = dice, tmp, texts, marker
        self._issued = 0
        # The last order for each alert that has not been revoked.
        self._live, self._paused = {}, set()

    def warn(self, level=None, **details):
        dice = self._dice
        self._issued += 1
        level = level or dice.choices(list(_PRIORITIES), [2, 2, 3, 3])[0]
        starts = math.floor(now()) + dice.choice([-60, -1, -1, -1, 45])
        usual = Publish(
            wording=self._wording(f"W{self._issued:03}Z", level),
            starts=starts,
            ends=starts + dice.choice([180, 400, 700, 1200, 2400]),
            kinds=dice.choices(list(_MODES), [6, 1, 1])[0],
            codes=dice.choice([(COUNTY,), (COUNTY,), *((each,) for each in TOWNSHIPS)]),
            display_time=dice.choice([0, 0, 3, 10, 30]),
        )
        self._publish(replace(usual, **details))

    async def burst(self):
        level = self._dice.choice([None, "Red", "Orange", "Yellow"])
        for _each in range(self._dice.randint(3, 5)):
            self.warn(level, codes=(COUNTY,))
            await asyncio.sleep(self._dice.choice([0, 0, 2]))

    async def resend(self):
        """All that is live, with a later expiry, a few times over."""
        for _round in range(self._dice.randint(1, 4)):
            for order in self._current():
                self._publish(replace(order, ends=order.ends + 30))
            await asyncio.sleep(self._dice.uniform(20, 120))

    def widen(self):
        if order := self._any():
            self._publish(replace(order, codes=(COUNTY,)))

    def update(self):
        if order := self._any():
            level = self._dice.choice([order.wording.level, *_PRIORITIES])
            self._publish(replace(order, wording=self._wording(order.wording.alert_id, level)))

    def revoke(self):
        if order := self._any():
            self._control("revoke", self._live.pop(order.wording.alert_id))

    async def pause(self):
        if order := self._any():
            self._paused.add(order.wording.alert_id)
            self._control("pause", order)
            await asyncio.sleep(self._dice.uniform(5, 200))
            self._control("resume", order)
            self._paused.remove(order.wording.alert_id)

    def slip(self):
        self.warn(mistake=self._dice.choice(list(SLIPS)))

    def flaw(self):
        self.warn(mistake=self._dice.choice(list(FLAWS)), is_fit=False)

    def outline(self):
        self.warn(codes=(), outline=self._ring(12))

    def crossing_outline(self):
        points = list(self._ring(self._dice.choice([8, 60, 5000])))
        self._dice.shuffle(points)
        self.warn(outline=tuple(points), crosses=True)

    def _ring(self, size):
        lon, lat = self._dice.choice(list(TOWNSHIPS.values()))
        angles = (2 * math.pi * at / size for at in range(size))
        return tuple(
            (round(lon + 0.04 * math.cos(it), 6), round(lat + 0.04 * math.sin(it), 6))
            for it in angles
        )

    def _wording(self, alert_id, level):
        text, marks = self._marker.marked(self._dice.choice(self._texts))
        priority = _PRIORITIES[level] if self._dice.random() < 0.8 else 1
        return Wording(alert_id, text, marks, level, priority)

    def _current(self):
        going = (each for each in self._live.values() if each.ends > now() + 30)
        return [each for each in going if each.wording.alert_id not in self._paused]

    def _any(self):
        return self._dice.choice(self._current() or [None])

    def _control(self, action, order):
        alert_id = order.wording.alert_id
        self._tmp.send(Control(alert_id, action), _CONTROLS[action], [("alertId", alert_id)])

    def _publish(self, order):
        wording = order.wording
        if order.is_fit:
            self._live[wording.alert_id] = order
        publication = messages.Publication(
            alert_id=wording.alert_id,
            text=wording.text,
            starts=NOON + order.starts,
            ends=NOON + order.ends,
            level=wording.level,
            priority=wording.priority,
            areas=order.codes,
            polygon=order.outline,
            mode=_MODES[order.kinds],
            display_time=order.display_time or None,
        )
        spoil = (SLIPS | FLAWS).get(order.mistake, str)
        self._tmp.send(order, messages.PUBLISH, publication.fields(), spoil)
