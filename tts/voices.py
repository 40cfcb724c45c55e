"""Which voices there are, and whether one can be used here. Loads no engine."""

import sys
from dataclasses import dataclass
from gettext import gettext as _
from importlib.util import find_spec
from pathlib import Path

KOKORO_MODEL = "model.onnx"
KOKORO_TOKENIZER = "tokenizer.json"
SLOWEST, FASTEST = 0.5, 2.0


@dataclass(frozen=True)
class Engine:
    factory: str  # "module:class", imported only in the engine's own process.
    libraries: tuple[str, ...] = ()
    extra: str = ""
    default_name: str = ""
    deadline: float = 10  # Seconds for a clause.
    load_deadline: float = 20


ENGINES = {
    "kokoro": Engine(
        "tts.engines.kokoro:Kokoro",
        libraries=("onnxruntime", "misaki", "jieba"),
        extra="kokoro",
        default_name="zf_xiaoxiao",
        deadline=20,
        load_deadline=60,
    ),
    "edge": Engine("tts.engines.edge:Edge", ("edge_tts",), "edge", "zh-CN-XiaoxiaoNeural"),
    "system": Engine("tts.engines.system:SystemVoice", ("pyttsx3",), "system-voice"),
    # The plain `cmn` voice reads most syllables as English, each with its tone's number.
    "espeak": Engine("tts.engines.espeak:Espeak", default_name="cmn-latn-pinyin"),
}


@dataclass(frozen=True)
class VoiceSpec:
    """One voice in a chain. An empty `name` and no `deadline` mean the engine's own."""

    engine: str
    name: str = ""
    deadline: float | None = None
    folder: Path | None = None
    speed: float = 1.0

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            message = _("there is no speech engine called {engine}; choose from {engines}")
            raise ValueError(message.format(engine=self.engine, engines=", ".join(ENGINES)))
        if not SLOWEST <= self.speed <= FASTEST:
            message = _("a voice's speed must be between {slowest} and {fastest}")
            raise ValueError(message.format(slowest=SLOWEST, fastest=FASTEST))
        if self.deadline is not None and not 0 < self.deadline < float("inf"):
            raise ValueError(_("a voice's deadline must be more than 0 seconds"))

    @property
    def effective_name(self) -> str:
        return self.name or ENGINES[self.engine].default_name


def default_voices(kokoro_folder: Path) -> list[VoiceSpec]:
    """The best offline voices on this machine, best first."""
    preferred = [VoiceSpec("kokoro", folder=kokoro_folder)]
    if sys.platform in ("win32", "darwin"):
        preferred.append(VoiceSpec("system"))
    return [*(spec for spec in preferred if availability(spec) is None), VoiceSpec("espeak")]


def availability(spec: VoiceSpec) -> str | None:
    """Why the voice cannot be used, or None if it has all that it needs."""
    return missing_extra(spec.engine) or (_missing_files(spec) if spec.engine == "kokoro" else None)


def missing_extra(engine: str) -> str | None:
    if all(find_spec(library) for library in ENGINES[engine].libraries):
        return None
    message = _('needs the extra {extra}: pip install ".[{extra}]", or install.sh --extras {extra}')
    return message.format(extra=ENGINES[engine].extra)


def kokoro_files(name: str) -> tuple[str, str, str]:
    return KOKORO_MODEL, KOKORO_TOKENIZER, f"{name}.bin"


def _missing_files(spec: VoiceSpec) -> str | None:
    if spec.folder is None:
        return _("has no folder to find its model in")
    needed = kokoro_files(spec.effective_name)
    try:
        missing = [name for name in needed if not (spec.folder / name).is_file()]
    except OSError as error:
        return _("cannot read {path}: {reason}").format(path=spec.folder, reason=error.strerror)
    if not missing:
        return None
    message = _("needs {files} in {folder}: run elms voice install")
    return message.format(files=", ".join(missing), folder=spec.folder)
