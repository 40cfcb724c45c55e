"""The whole centre on loopback, and as a program that takes commands."""

import asyncio
import json
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from gettext import gettext as _
from pathlib import Path
from typing import Any

from elms.model.area import Point
from elms.sim.keyboard import input_lines
from elms.sim.quake.broker import Broker
from elms.sim.quake.messages import Event, encoded, south_of
from elms.sim.quake.registry import DRILL_TOPIC, TOPIC, Registry

Say = Callable[[str], None]
SERIALS = 1, 2, 255
_BETWEEN_REPORTS = 1.0
_TIME_TO_REPLY = 2.0


@dataclass(frozen=True)
class Centre:
    registry: Registry
    broker: Broker
    replies: list[dict[str, Any]]

    def send(self, message: dict[str, object], topic: str = TOPIC) -> None:
        self.broker.publish(topic, encoded(message))


@asynccontextmanager
async def centre(port: int = 0, say: Say = lambda _line: None) -> AsyncIterator[Centre]:
    replies = []

    def hear(payload: bytes) -> None:
        say(_("The centre is told: {reply}").format(reply=payload.decode(errors="replace")))
        with suppress(ValueError):
            replies.append(json.loads(payload))

    async with Broker(hear) as broker:
        with Registry(broker.port, port) as registry:
            yield Centre(registry, broker, replies)


def usage() -> str:
    return _("Commands: quake [KM [INTENSITY]], drill [KM [INTENSITY]], cancel, wait SECONDS, quit")


class Prompt:
    def __init__(self, place: Point, km: float, intensity: float, say: Say) -> None:
        self._place, self._usual, self._say = place, (km, intensity), say
        self._latest: tuple[Event, str] | None = None

    async def run(self, folder: Path, port: int) -> bool:
        """True if every command was understood."""
        understood = True
        async with centre(port, self._say) as self._centre:
            self._say(_("The centre is listening. A gateway's settings need:"))
            self._say(f"\n{self._centre.registry.settings(folder)}")
            await self._centre.broker.has_subscriber.wait()
            self._say(_("A gateway has subscribed.") + (f" {usage()}" if os.isatty(0) else ""))
            async for line in input_lines():
                if line.strip() in ("quit", "exit"):
                    break
                try:
                    await self._obey(*line.split())
                except ValueError:
                    understood = False
                    self._say(f"{line.strip()[:40]}? {usage()}")
            await asyncio.sleep(_TIME_TO_REPLY)
        return understood

    async def _obey(self, order: str = "", *words: str) -> None:
        numbers = [float(word) for word in words]
        if not all(0 <= each <= 5000 for each in numbers):
            raise ValueError(words)
        match order, numbers:
            case "quake" | "drill", [] | [_] | [_, _]:
                km, intensity = *numbers, *self._usual[len(numbers) :]
                event = Event(south_of(self._place, km), intensity)
                await self._series(event, DRILL_TOPIC if order == "drill" else TOPIC)
            case "cancel", [] if self._latest:
                self._centre.send(self._latest[0].cancel(), self._latest[1])
            case "wait", [seconds]:
                await asyncio.sleep(seconds)
            case _ if order:
                raise ValueError(order)

    async def _series(self, event: Event, topic: str) -> None:
        self._latest = event, topic
        for serial in SERIALS:
            self._centre.send(event.report(serial), topic)
            self._say(_("Sent report {serial} of {id}").format(serial=serial, id=event.id))
            await asyncio.sleep(_BETWEEN_REPORTS)
