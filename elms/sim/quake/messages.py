"""What the centre sends, written apart from our reader so that the two cannot share a mistake."""

import json
import math
import secrets
import time
from dataclasses import dataclass, field

from elms.model.area import Point
from elms.model.times import in_beijing

_KM_PER_DEGREE = math.pi * 6371 / 180
_LEVELS = ((8, "red"), (6, "orange"), (4, "yellow"), (0, "blue"))


@dataclass(frozen=True)
class Event:
    epicentre: Point
    intensity: float = 8
    origin: float = field(default_factory=time.time)
    id: str = field(default_factory=lambda: f"sim{secrets.token_hex(4)}")
    place: str = "模拟震中"

    @property
    def magnitude(self) -> float:
        """By a rule of thumb."""
        return round(0.58 * self.intensity + 1.5, 1)

    def report(self, serial: int = 1, sent_at: float | None = None) -> dict[str, object]:
        """Table B.5."""
        body = {
            "8": str(serial),
            "9": "SIMU01",
            "10": "",
            "11": next(name for least, name in _LEVELS if self.intensity >= least),
            "12": _written(self.origin),
            "13": self.place,
            "14": f"{self.epicentre[0]:.3f}",
            "15": f"{self.epicentre[1]:.3f}",
            "16": "10",
            "17": str(self.magnitude),
            "18": str(self.intensity),
        }
        return self._head("0101", str(serial), sent_at) | body

    def cancel(self, sent_at: float | None = None) -> dict[str, object]:
        """Table B.7."""
        return self._head("0199", "cancel", sent_at) | {"8": "SIMU01"}

    def _head(self, kind: str, number: str, sent_at: float | None) -> dict[str, object]:
        sent = _written(sent_at or time.time())
        head = f"{self.id}-{number}", kind, sent, "SIMU", secrets.token_hex(4), "1.0", self.id
        return {str(key): value for key, value in enumerate(head, 1)}


def south_of(place: Point, km: float) -> Point:
    return place[0], place[1] - km / _KM_PER_DEGREE


def encoded(message: dict[str, object]) -> bytes:
    return json.dumps(message, ensure_ascii=False).encode()


def _written(moment: float) -> str:
    return f"{in_beijing(moment):%Y-%m-%d %H:%M:%S.%f}"[:-3]
