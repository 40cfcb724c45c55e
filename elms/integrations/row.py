"""What a row of the table of integrations can say.

Code is named by "module:name" strings, and is imported when it is first needed. A module that
starts with a dot is within the integration's folder.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from elms.config import Settings


class Hook(Enum):
    """A place where the core, or another integration, calls on whichever have something there."""

    # Only of those that are on:
    # () raises ElmsError if the process could not run on this machine.
    BEFORE_START = auto()
    # (site) yields the findings of `elms doctor`.
    CHECKS = auto()
    # A `Fact[LinkState]`: its line to the outside, for `elms status`.
    CONNECTION = auto()
    # (db, station, at, peaks, now) passes on an alarm of our own sensor.
    LOCAL_ALARM = auto()

    # Of all, on or off:
    # A `Kind` of file for `elms alert import`. The first in the table that claims a file reads it.
    FILES = auto()
    # (db, old) takes into a restored backup what has happened since.
    RESTORE = auto()
    # (db, phones) hears that contacts have left the list.
    CONTACTS_REMOVED = auto()
    # A `NoticeSource`: news for people, other than alerts.
    NOTICES = auto()
    # (db, sent_at, target, actor, now) ends an alarm of our own sensor, and says whether it did.
    LOCAL_ALARM_CANCEL = auto()


class Page(NamedTuple):
    """An address of the console. It needs a login."""

    path: str
    handler: str
    method: str = "GET"
    is_for_operators: bool = False


@dataclass(frozen=True)
class Integration:
    # Its folder. That holds `process.py` with `serve(site)`, and may hold the console's
    # `templates/` and `words.toml`.
    name: str
    # The name of its process in flags, JSON and the log, if that is not `name`.
    role: str = ""
    # By default it is on when the settings have [integrations.NAME].
    on_when: "Callable[[Settings], object] | None" = None
    # Whether it needs a port or a folder of one machine, so that no other host can stand in.
    is_pinned: "Callable[[Settings], object]" = lambda _settings: False
    # A site may get its warnings from this alone, and need no TMP.
    replaces_platform: bool = False
    hooks: Mapping[Hook, str] = field(default_factory=dict)
    # Each command's words after `elms`, and its Typer.
    commands: Mapping[str, str] = field(default_factory=dict)
    # The first is in the console's menu.
    pages: tuple[Page, ...] = ()
    # As "table.column": rows go once that time is older than `keep_days`.
    history: tuple[str, ...] = ()
    # What people call the topics of its findings, and its own `name`.
    titles: Mapping[str, str] = field(default_factory=dict)

    @property
    def process(self) -> str:
        return self.role or self.name

    @property
    def folder(self) -> Path:
        return Path(__file__).with_name(self.name)

    def is_on(self, settings: "Settings") -> bool:
        return bool(self.on_when(settings)) if self.on_when else self.name in settings.integrations

    def load(self, target: str) -> Any:
        module, _colon, name = target.partition(":")
        return getattr(import_module(module, f"{__package__}.{self.name}"), name)
