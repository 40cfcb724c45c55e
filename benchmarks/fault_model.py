"""What TMP was promised, and so what each device may be playing. Shares no code with ELMS."""

import math
from dataclasses import dataclass, field, replace

# For a page that was already on its way when its warning ended.
SLACK = 1.0


@dataclass(frozen=True)
class Promise:
    text: str
    area: str
    priority: int
    ends: float
    state: str = "live"


@dataclass
class Model:
    promises: dict[str, Promise] = field(default_factory=dict)
    # A request that has had no answer may or may not have taken effect.
    doubtful: tuple[str, Promise] | None = None
    # From these moments on, a text must never be put up again.
    gone: dict[str, float] = field(default_factory=dict)

    def ask(self, alert_id, promise=None, state=None):
        self.doubtful = alert_id, promise or replace(self.promises[alert_id], state=state)

    def answered(self, accepted):
        (alert_id, promise), self.doubtful = self.doubtful, None
        if accepted:
            self.promises[alert_id] = promise
            self.gone.setdefault(promise.text, promise.ends + SLACK)

    def held(self, now):
        promises = self.promises.items()
        return [key for key, it in promises if it.state != "revoked" and now < it.ends]

    def revokes_take_hold(self, now):
        for promise in self.promises.values():
            if promise.state == "revoked":
                self.gone[promise.text] = min(self.gone[promise.text], now)

    def is_gone(self, text, now):
        return now > self.gone.get(text, math.inf)

    def loops(self, area, now):
        """The set of texts that a device should be playing: one of two, while we are in doubt."""
        worlds = [self.promises, self.promises | dict([self.doubtful] if self.doubtful else [])]
        return [_loop(world.values(), area, now) for world in worlds]


def _loop(promises, area, now):
    in_force = [
        it for it in promises if it.state == "live" and now < it.ends and area.startswith(it.area)
    ]
    top = max((it.priority for it in in_force), default=0)
    return {it.text for it in in_force if it.priority == top}
