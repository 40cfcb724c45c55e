"""Setting the demo up, running it, and clearing it away."""

import asyncio
import os
import signal
import tempfile
from contextlib import AsyncExitStack, suppress
from gettext import gettext as _
from pathlib import Path

from drivers.emulators.recorder import Recorder
from elms.errors import ElmsError
from elms.sim.county import County
from elms.sim.demo import earthquake, encore, storm
from elms.sim.demo.view import View
from elms.sim.quake.centre import centre

_STARTING_TIME = 60
_LOG_LINES = 15


def run(recording: Path, keep: bool, quake: bool = False) -> None:
    """Raises ElmsError unless all was delivered and counted rightly."""
    # A script's background job inherits it ignored, and then nothing would stop the demo.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="elms-demo-") as folder, View() as view:
        asyncio.run(_show(Path(folder), view, recording, keep, quake))


async def _show(folder: Path, view: View, recording: Path, keep: bool, quake: bool) -> None:
    # As for Ctrl-C, so that the gateway is stopped and the folder removed.
    asyncio.get_running_loop().add_signal_handler(
        signal.SIGTERM, os.kill, os.getpid(), signal.SIGINT
    )
    view.tell(_("Starting a simulated TMP, the gateway and a county of emulated devices."))
    async with AsyncExitStack() as stack:
        warner = await stack.enter_async_context(centre(say=view.comment)) if quake else None
        county = await stack.enter_async_context(County(folder, on_report=view.reported))
        story = await (
            earthquake.Earthquake.of(county, warner, view.tell)
            if warner
            else storm.Storm.of(county, view.tell)
        )
        view.watch(tuple(county.units))
        try:
            more_settings = encore.console_settings() if keep else ""
            more_settings += warner.registry.settings(folder) if warner else ""
            await asyncio.wait_for(county.start(more_settings), _STARTING_TIME)
            invitation = await _invitation(county) if keep else ""
            if invitation:
                view.tell(invitation)
            await story.play()
        except (ElmsError, TimeoutError) as error:
            log = county.gateway.output.read_text(errors="replace").splitlines()[-_LOG_LINES:]
            cause = str(error) or _("the gateway did not log in")
            raise ElmsError("\n".join([*log, cause])) from None
        view.tell(_("What the horn said is in {path}").format(path=_save(county, recording)))
        if keep:
            await _stay(county, view, invitation)


async def _invitation(county: County) -> str:
    console = county.site.settings.console
    assert console
    password = await asyncio.to_thread(encore.make_login, county)
    message = _("The console is at {url} (user {user}, password {password})")
    return message.format(url=console.url, user=encore.USER, password=password)


def _save(county: County, path: Path) -> Path:
    horn = next(unit.emulator for unit in county.units if isinstance(unit.emulator, Recorder))
    try:
        horn.save(path)
    except OSError:  # a folder that we cannot write in is no failure of the gateway's
        path = Path(tempfile.mkdtemp(prefix="elms-"), path.name)
        horn.save(path)
    return path.absolute()


async def _stay(county: County, view: View, invitation: str) -> None:
    view.tell(_("More villages join, and TMP publishes two warnings that stay in force."))
    view.fall_quiet()
    await encore.second_storm(county)
    view.tell(invitation)
    view.tell(_("Still running, until Ctrl-C. In another terminal, try:"))
    view.tell(f"  export ELMS_CONFIG={county.site.settings.path}")
    view.tell("  elms status")
    with suppress(asyncio.CancelledError):
        await asyncio.Event().wait()
