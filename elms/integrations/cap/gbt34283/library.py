"""The DSD_* functions of clause 4, each with a deadline."""

import asyncio
import json
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from gettext import gettext as _
from pathlib import Path
from typing import Any

from elms.errors import ElmsError
from elms.integrations.cap.gbt34283 import library_host

PATIENCE = 30.0
_PARTING = 2.0


class Library:
    def __init__(self, process: Process) -> None:
        self._process = process

    async def call(self, name: str, *arguments: object) -> Any:
        self._ask(name, *arguments)
        return await self.result_of(name)

    def _ask(self, name: str, *arguments: object) -> None:
        assert self._process.stdin
        self._process.stdin.write(json.dumps([name, *map(str, arguments)]).encode() + b"\n")

    async def result_of(self, name: str) -> Any:
        assert self._process.stdout
        try:
            async with asyncio.timeout(PATIENCE):
                return json.loads(await self._process.stdout.readline())
        except TimeoutError:
            raise ElmsError(_("the library hung in {name}").format(name=name)) from None
        except ValueError:
            raise ElmsError(_("the library crashed in {name}").format(name=name)) from None

    async def disconnect(self) -> None:
        """A call may have been cut short, so we wait for the host to end and not for a result."""
        assert self._process.stdin
        self._ask("DSD_Disconnect")
        self._process.stdin.close()
        with suppress(TimeoutError):
            async with asyncio.timeout(_PARTING):
                await self._process.wait()


@asynccontextmanager
async def connected(path: Path, settings_file: Path, folder: Path) -> AsyncIterator[Library]:
    command = sys.executable, "-I", library_host.__file__, path.absolute()
    process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, cwd=folder)
    try:
        library = Library(process)
        if reason := await library.result_of("dlopen"):
            raise ElmsError(_("cannot load the library: {reason}").format(reason=reason))
        if (result := await library.call("DSD_Connect", settings_file.absolute(), folder)) != 1:
            raise ElmsError(_("DSD_Connect failed with {result}").format(result=result))
        try:
            yield library
        finally:
            await library.disconnect()
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
