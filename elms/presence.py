"""Only one gateway may use a data folder, and commands can ask whether it is there.

Several supervisors may share the folder if each has its own roles.
"""

import fcntl
import json
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from gettext import gettext as _
from pathlib import Path
from typing import IO, Self

from elms.errors import ElmsError
from elms.model.role import Role

# For the processes of a gateway that was just killed to be gone too.
_PATIENCE = 2.0


class AlreadyRunning(ElmsError):
    pass


@dataclass
class Presence:
    pid: int = 0
    since: float = 0
    # By role. None while it is down.
    processes: dict[str, int | None] = field(default_factory=dict)
    restarts: dict[str, int] = field(default_factory=dict)
    # The roles that the settings call for, and that are left to other supervisors.
    others: list[str] = field(default_factory=list)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        try:
            return cls(**json.loads(text))
        except (ValueError, TypeError):
            return cls()


@contextmanager
def sole_use(data: Path) -> Iterator[int]:
    """Gives the lock's file descriptor. It holds for as long as any process has that open."""
    with _locked(data, _whole(data), fcntl.LOCK_EX) as lock:
        yield lock


@contextmanager
def use_for(data: Path, only: Collection[str]) -> Iterator[list[int]]:
    """The same for some roles, or with none for all."""
    with ExitStack() as stack:
        wanted = [(_whole(data), fcntl.LOCK_SH if only else fcntl.LOCK_EX)]
        wanted += [(_part(data, role), fcntl.LOCK_EX) for role in only]
        yield [stack.enter_context(_locked(data, path, kind)) for path, kind in wanted]


def supervisors(data: Path) -> list[Presence]:
    if _is_locked(_whole(data)):
        return [_read(_whole(data))]
    parts = (_read(path) for path in (data / "run" / "roles").glob("*.lock") if _is_locked(path))
    return list({each.pid: each for each in parts}.values())


def running(data: Path) -> Presence | None:
    return combined(supervisors(data))


def combined(parts: Iterable[Presence]) -> Presence | None:
    """As one gateway, under the oldest supervisor's name. A role that nobody runs is down."""
    if not (parts := sorted(parts, key=lambda each: each.since)):
        return None
    whole = Presence(parts[0].pid, parts[0].since)
    for part in parts:
        for role, pid in (part.processes | dict.fromkeys(part.others)).items():
            whole.processes[role] = whole.processes.get(role) or pid
        for role, count in part.restarts.items():
            whole.restarts[role] = whole.restarts.get(role, 0) + count
    return whole


def announce(data: Path, presence: Presence, only: Collection[str] = ()) -> None:
    """Never fails: the gateway plays on with a full disk."""
    for lock in [_part(data, role) for role in only] or [_whole(data)]:
        with suppress(OSError):
            (draft := lock.with_suffix(".new")).write_text(presence.to_json())
            draft.replace(lock.with_suffix(".json"))


def last_seen(data: Path) -> float | None:
    """When a gateway that watched the devices last gave a sign of life, however it ended."""
    moments = []
    for lock in _whole(data), _part(data, Role.PLAYOUT):
        with suppress(OSError):
            moments.append(lock.with_suffix(".json").stat().st_mtime)
    return max(moments, default=None)


@contextmanager
def _locked(data: Path, path: Path, kind: int) -> Iterator[int]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = path.open("a")
    except OSError as error:
        message = _("cannot use the data folder {path}: {reason}")
        raise ElmsError(message.format(path=data, reason=error.strerror)) from None
    with lock:
        deadline = time.monotonic() + _PATIENCE
        while not _try_lock(lock, kind):
            if time.monotonic() > deadline:
                other = _read(path) if _is_locked(path) else running(data)
                message = _("a gateway is already running on {path} (process {pid})")
                raise AlreadyRunning(message.format(path=data, pid=(other and other.pid) or "?"))
            time.sleep(0.05)
        yield lock.fileno()


def _is_locked(path: Path) -> bool:
    with suppress(OSError), path.open() as lock:
        return not _try_lock(lock, fcntl.LOCK_SH)
    return False


def _read(lock: Path) -> Presence:
    try:
        return Presence.from_json(lock.with_suffix(".json").read_text())
    except (OSError, ValueError):
        return Presence()


def _try_lock(lock: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(lock, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _whole(data: Path) -> Path:
    return data / "run" / "gateway.lock"


def _part(data: Path, role: str) -> Path:
    return data / "run" / "roles" / f"{role}.lock"
