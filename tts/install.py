"""Puts Kokoro's files in a folder, from the model hub or from another folder."""

import os
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from gettext import gettext as _
from pathlib import Path

from tts.chain import SpeechError, VoiceChain
from tts.voices import (
    ENGINES,
    KOKORO_MODEL,
    KOKORO_TOKENIZER,
    VoiceSpec,
    kokoro_files,
    missing_extra,
)

REPOSITORY = "onnx-community/Kokoro-82M-v1.0-ONNX"
Progress = Callable[[str, int, int], None]  # A file's name, the bytes so far, the bytes in all.

_TRIAL_WORDS = "暴雨红色预警。"
_TRIAL_DEADLINE = 120
_BLOCK = 1 << 20
_PATIENCE = 300  # Seconds. A busy machine says nothing against the files.


class InstallError(Exception):
    """Nothing was installed, and what was there before is as it was."""


def install_kokoro(
    folder: Path, *, source: Path | None = None, progress: Progress, name: str = ""
) -> None:
    """Fetch the model and the voice `name`, and keep them only once they have spoken."""
    if reason := missing_extra("kokoro"):
        raise InstallError(f"kokoro: {reason}")
    name = name or ENGINES["kokoro"].default_name
    if not name.isidentifier():
        raise InstallError(_("{name} is not the name of a Kokoro voice").format(name=name))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".installing-", dir=folder) as draft:
            _install(Path(draft), folder, source, name, progress)
    except OSError as error:
        message = _("cannot install into {folder}: {reason}")
        raise InstallError(message.format(folder=folder, reason=error)) from error


def _install(draft: Path, folder: Path, source: Path | None, name: str, progress: Progress) -> None:
    files = kokoro_files(name)[::-1]  # Small files first, so that a missing one is found at once.
    for file in files:
        if source:
            _copy(_find(source, file), draft / file, progress)
        else:
            _download(draft / file, progress)
    _try_out(VoiceSpec("kokoro", name, _TRIAL_DEADLINE, draft))
    for file in files:
        (draft / file).replace(folder / file)


def _path_on_hub(file: str) -> str:
    return {KOKORO_MODEL: f"onnx/{file}", KOKORO_TOKENIZER: file}.get(file, f"voices/{file}")


def _find(source: Path, file: str) -> Path:
    """The source may be another server's folder or a copy of the hub's repository."""
    for path in (source / file, source / _path_on_hub(file)):
        if path.is_file():
            return path
    raise InstallError(_("there is no {file} in {folder}").format(file=file, folder=source))


def _copy(source: Path, target: Path, progress: Progress) -> None:
    with source.open("rb") as file:
        _save(iter(partial(file.read, _BLOCK), b""), source.stat().st_size, target, progress)


def _download(target: Path, progress: Progress) -> None:
    import huggingface_hub as hub

    url = hub.hf_hub_url(REPOSITORY, _path_on_hub(target.name))
    timeout = hub.constants.HF_HUB_DOWNLOAD_TIMEOUT
    try:
        with hub.get_session().stream("GET", url, follow_redirects=True, timeout=timeout) as reply:
            reply.raise_for_status()
            size = int(reply.headers.get("Content-Length", 0))
            _save(reply.iter_bytes(_BLOCK), size, target, progress)
    except OSError:
        raise
    except Exception as error:  # The hub's client has changed HTTP libraries, and errors, twice.
        message = _(
            "cannot download {url}: {reason}. "
            "Set HF_ENDPOINT to a mirror of the hub, or install from a folder."
        )
        reason = str(error).partition("\n")[0]
        raise InstallError(message.format(url=url, reason=reason)) from error


def _save(blocks: Iterable[bytes], size: int, target: Path, progress: Progress) -> None:
    with target.open("wb") as file:
        progress(target.name, 0, size)
        for block in blocks:
            file.write(block)
            progress(target.name, file.tell(), max(size, file.tell()))
        file.flush()
        os.fsync(file.fileno())


def _try_out(spec: VoiceSpec) -> None:
    try:
        with VoiceChain([replace(spec, deadline=_PATIENCE)]) as chain:
            chain.say(_TRIAL_WORDS)
    except SpeechError as error:
        raise InstallError(_("the files do not work: {reason}").format(reason=error)) from error
