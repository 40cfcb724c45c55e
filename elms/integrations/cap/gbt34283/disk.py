"""File operations on a folder that may be a network share, and so may hang."""

import asyncio
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from gettext import gettext as _
from pathlib import Path
from typing import TypeVar, TypeVarTuple

from elms.errors import ElmsError
from elms.integrations.cap.gbt34283.format import file_name
from elms.integrations.cap.outbox import OutboxTask, TaskKind

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

PATIENCE = 30.0


class FolderThread:
    """Runs file operations on a thread of its own, so that a hang costs no other route."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._thread = ThreadPoolExecutor(1, "gbt34283")

    async def do(self, job: Callable[[*Ts], T], *arguments: *Ts) -> T:
        work = asyncio.get_running_loop().run_in_executor(self._thread, job, *arguments)
        try:
            async with asyncio.timeout(PATIENCE):
                return await work
        except TimeoutError:
            raise ElmsError(_("{path} does not answer").format(path=self.folder)) from None


def is_message(name: str) -> bool:
    return name.lower().endswith((".xml", ".cap", ".zip"))


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def write_paper(outbox: Path, platform_code: str, task: TaskKind, chore: OutboxTask) -> Path:
    """It has its name only once it is whole and on disk. A second attempt has the same name."""
    outbox.mkdir(parents=True, exist_ok=True)
    path = outbox / file_name(task, platform_code, chore.made_at)
    draft = path.with_name(f".{path.stem}.tmp")
    with draft.open("wb") as file:
        file.write(chore.body.encode())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    descriptor = os.open(outbox, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        pass  # some shares cannot do it for a folder
    finally:
        os.close(descriptor)
    return path
