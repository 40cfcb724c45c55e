"""Logs and state in one file, to send to whoever gives support. It holds no secret."""

import io
import json
import os
import platform
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from gettext import gettext as _
from importlib.metadata import distributions
from pathlib import Path
from urllib.parse import urlsplit

from elms import __version__
from elms.cli import alert_views, device, status
from elms.cli.output import iso
from elms.config import Settings
from elms.config.files import hidden_values, named_files
from elms.errors import ElmsError
from elms.formats.text_file import read_text
from elms.operations import inventory, overview, progress
from elms.operations.findings import Finding
from elms.site import Site
from elms.store import events
from elms.store.opening import open_store
from elms.supervisor.logs import log_path

HIDDEN = "(hidden)"
_SECRET_NAME = r"(?:\w*(?:secret|password|token|key)|id_code|iv|webhook)"
# As an option of a device, wherever it has been printed.
_SECRET_OPTION = re.compile(rf"\b({_SECRET_NAME}=)[^;,\s\"\\]+", re.I)
_MOST_ALERTS, _MOST_EVENTS = 200, 5000


def pack(path: Path, settings: Settings | None, findings: list[Finding]) -> None:
    """With settings that cannot be read, the secrets are unknown, so the logs stay out too."""
    texts = {"doctor.json": _json([vars(each) for each in findings]), "versions.txt": _versions()}
    secrets = sorted(_secrets(settings), key=len, reverse=True) if settings else []
    if settings:
        texts["settings.json"] = _json(_masked(settings.model_dump(warnings=False)))
        with (
            suppress(ElmsError),
            open_store(settings.gateway.data, settings.gateway.server) as store,
        ):
            texts |= {name: _json(value) for name, value in _state(Site(settings, store))}
        texts |= _logs(settings)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, text in texts.items():
            bundle.writestr(name, _scrubbed(text, secrets).encode(errors="replace"))
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(archive.getvalue())
    except FileExistsError:
        message = _("{path} is there already, and was left as it is")
        raise ElmsError(message.format(path=path)) from None


def _state(site: Site) -> Iterator[tuple[str, object]]:
    yield "status.json", status.as_object(overview.overview(site), site.settings)
    yield "devices.json", [device.as_object(*each) for each in inventory.listed(site)]
    yield "alerts.json", [alert_views.as_object(it) for it in progress.latest(site, _MOST_ALERTS)]
    with site.store.reading() as db:
        happened = events.latest(db, limit=_MOST_EVENTS)
    yield "audit.json", [vars(each) | {"at": iso(each.at)} for each in happened]


def _logs(settings: Settings) -> Iterator[tuple[str, str]]:
    newest = log_path(settings.gateway.data)
    for path in sorted(newest.parent.glob(f"{newest.stem}*.log*")):
        with suppress(OSError):  # it may be rotated meanwhile
            yield f"logs/{path.name}", path.read_text("utf-8", "replace")


def _secrets(settings: Settings) -> set[str]:
    found = set(hidden_values(settings))
    found |= {urlsplit(each).query for each in found if each.startswith("http")}
    for file in named_files(settings):
        if file.setting[-1].endswith("_file"):
            with suppress(ElmsError):
                found.add(read_text(file.path).strip())
    return found - {""}


def _scrubbed(text: str, secrets: list[str]) -> str:
    for secret in secrets:
        for form in secret, json.dumps(secret, ensure_ascii=False)[1:-1]:
            text = text.replace(form, HIDDEN)
    return _SECRET_OPTION.sub(rf"\1{HIDDEN}", text)


def _masked(value: object, name: str = "") -> object:
    """The settings as they were understood: the file's own comments may hold anything."""
    if isinstance(value, Mapping):
        return {key: _masked(each, key) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_masked(each, name) for each in value]
    is_secret = isinstance(value, str | int) and re.fullmatch(_SECRET_NAME, name, re.I)
    return HIDDEN if is_secret else value


def _versions() -> str:
    libraries = sorted({f"{each.name} {each.version}" for each in distributions()}, key=str.lower)
    system = f"Python {platform.python_version()} on {platform.platform()}"
    return "\n".join([f"ELMS {__version__}", system, "", *libraries, ""])


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, indent=1, default=str)
