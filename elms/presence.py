"""Only one gateway may use a data folder, and commands can ask whether it is there."""

import fcntl
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from gettext import gettext as _
from pathlib import Path
from typing import IO

from elms.errors import ElmsError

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


@contextmanager
def sole_use(data: Path) -> Iterator[int]:
    """Gives the lock's file descriptor. It holds for as long as any process has that open."""
    try:
        _lock_path(data).parent.mkdir(parents=True, exist_ok=True)
        lock = _lock_path(data).open("a")
    except OSError as error:
        message = _("cannot use the data folder {path}: {reason}")
        raise ElmsError(message.format(path=data, reason=error.strerror)) from None
    with lock:
        deadline = time.monotonic() + _PATIENCE
        while not _try_lock(lock, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                message = _("a gateway is already running on {path} (process {pid})")
                raise AlreadyRunning(message.format(path=data, pid=_read(data).pid or "?"))
            time.sleep(0.05)
        yield lock.fileno()


def running(data: Path) -> Presence | None:
    with suppress(OSError), _lock_path(data).open() as lock:
        if not _try_lock(lock, fcntl.LOCK_SH):
            return _read(data)
    return None


def announce(data: Path, presence: Presence) -> None:
    """Never fails: the gateway plays on with a full disk."""
    draft = _state_path(data).with_suffix(".new")
    with suppress(OSError):
        draft.write_text(json.dumps(asdict(presence)))
        draft.replace(_state_path(data))


def last_seen(data: Path) -> float | None:
    """When a gateway last gave a sign of life, however it ended."""
    try:
        return _state_path(data).stat().st_mtime
    except OSError:
        return None


def _read(data: Path) -> Presence:
    try:
        return Presence(**json.loads(_state_path(data).read_text()))
    except (OSError, ValueError, TypeError):
        return Presence()


def _try_lock(lock: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(lock, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _lock_path(data: Path) -> Path:
    return data / "run" / "gateway.lock"


def _state_path(data: Path) -> Path:
    return data / "run" / "gateway.json"
