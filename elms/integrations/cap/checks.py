"""What `elms doctor` can tell of the feeds without calling anybody."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from gettext import gettext as _

from elms.config import Settings
from elms.config.feeds import Gbt34283Settings, Qxt433Settings
from elms.errors import ElmsError
from elms.integrations.cap.qxt433 import credentials
from elms.operations.findings import Finding
from elms.site import Site


def examine(site: Site) -> Iterator[Finding]:
    for topic, (summary, trial) in trials_of(site.settings).items():
        try:
            trial()
        except ElmsError as error:
            yield Finding(topic, "fault", str(error))
        else:
            yield Finding(topic, "ok", summary)


def trials_of(settings: Settings) -> dict[str, tuple[str, Callable[[], None]]]:
    """For each feed: what to say if all is well, and a trial that raises ElmsError if not."""
    trials: dict[str, tuple[str, Callable[[], None]]] = {}
    if calls := settings.qxt433:
        summary = " ".join(filter(None, [calls.mode, calls.listen, calls.url]))
        trials["qxt433"] = summary, partial(_try_credentials, calls)
    if files := settings.gbt34283:
        trials["gbt34283"] = str(files.library or files.folder), partial(_try_folder, files)
    return trials


def _try_credentials(settings: Qxt433Settings) -> None:
    credentials.bearer(settings)
    if settings.listen:
        credentials.server_context(settings)
    if settings.url:
        credentials.client_context(settings)


def _try_folder(settings: Gbt34283Settings) -> None:
    folder = settings.folder.absolute()
    nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise ElmsError(_("{path} is not a folder that we may write to").format(path=nearest))
