"""The seismic process's files, as far as they can be read without its libraries."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from elms.integrations.seismic.model import Header, Plot, SensorState

T = TypeVar("T")

_ID = re.compile(r"\d{8}T\d{6}\.\d{3}Z", re.ASCII)
_JSON: dict[type, TypeAdapter[Any]] = {
    kind: TypeAdapter(kind) for kind in (Header, SensorState, Plot)
}


class SeismicFiles:
    def __init__(self, data: Path) -> None:
        self.folder = data / "seismic"
        self.continuous, self.events = self.folder / "continuous", self.folder / "events"
        self.live_path = data / "run" / "seismic.json"

    def of_event(self, event_id: str, suffix: str) -> Path:
        return self.events / f"{event_id}.{suffix}"

    def event_ids(self) -> list[str]:
        """Newest first."""
        stems = (path.stem for path in self.events.glob("*.json"))
        return sorted(filter(_ID.fullmatch, stems), reverse=True)

    def header(self, event_id: str) -> Header | None:
        return load(self.of_event(event_id, "json"), Header) if _ID.fullmatch(event_id) else None

    def headers(self, skip: int = 0, limit: int | None = None) -> list[Header]:
        return list(filter(None, map(self.header, self.event_ids()[skip:][:limit])))

    def plot(self, header: Header) -> Plot | None:
        return load(self.of_event(header.event.id, "plot.json"), Plot)

    def live(self) -> SensorState | None:
        return load(self.live_path, SensorState)


def load(path: Path, kind: type[T]) -> T | None:
    with suppress(OSError, ValueError):
        found: T = _JSON[kind].validate_json(path.read_bytes())
        return found
    return None


def dumped(value: Header | SensorState | Plot) -> bytes:
    return _JSON[type(value)].dump_json(value, indent=2 if isinstance(value, Header) else None)
