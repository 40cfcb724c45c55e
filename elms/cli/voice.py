"""`elms say` and `elms voice`."""

import re
from gettext import gettext as _
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from elms.cli import context, output
from elms.cli.output import complain, print_json, print_table
from elms.errors import ElmsError

if TYPE_CHECKING:
    from elms.config import Settings
    from tts.audio import Pcm
    from tts.voices import VoiceSpec

commands = typer.Typer()
speaking = typer.Typer()


@speaking.command(
    help=_("Speak a text as a warning would be spoken."),
    # So that a text may open with -5℃.
    context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]},
)
def say(
    text: Annotated[str, Argument(show_default=False)],
    words: Annotated[bool, Option("--words", help=_("Print the words instead."))] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help=_("Write a WAV file instead."))] = None,
    voice: Annotated[
        Literal["kokoro", "edge", "system", "espeak"] | None,
        Option(case_sensitive=False, help=_("Only this voice, with none to fall back on.")),
    ] = None,
) -> None:
    from elms.speech.wording import load_lexicon, words_for
    from tts import audio, clauses

    if re.fullmatch("-h|--[a-z-]+", text):
        raise typer.BadParameter(_("there is no option {name}").format(name=text))
    if out and (out.suffix.lower() not in ("", ".wav") or (out.exists() and not out.is_file())):
        raise typer.BadParameter(_("name a file that ends in .wav"), param_hint="--out")
    settings = context.settings_or_defaults()
    spoken = words_for(text.encode(errors="ignore").decode(), load_lexicon(settings))
    if not (parts := clauses.split(spoken)):
        raise ElmsError(_("there is nothing in the text that can be spoken"))
    if words:
        output.say(spoken)
    if out:
        pcm = _spoken(parts, _voices(settings, voice))
        try:
            audio.write(out, pcm)
        except OSError as error:
            message = _("cannot write {path}: {reason}")
            raise ElmsError(message.format(path=out, reason=error.strerror)) from None
        if not words:
            message = _("Wrote {path}: {seconds:.1f} s")
            output.say(message.format(path=out, seconds=len(pcm) / audio.RATE))
    elif not words:
        _play(_spoken(parts, _voices(settings, voice)))


@commands.command("list", help=_("List the voices, in the order in which they are tried."))
def list_voices(as_json: context.AsJson = False) -> None:
    from tts.voices import ENGINES, availability

    settings = context.settings_or_defaults()
    chain = settings.voices
    unused = [name for name in ENGINES if all(name != each.engine for each in chain)]
    voices = [
        {
            "order": number if number <= len(chain) else None,
            "engine": spec.engine,
            "name": spec.effective_name,
            "ready": availability(spec) is None,
            "trouble": availability(spec) or "",
        }
        for number, spec in enumerate([*chain, *(_voices(settings, it)[0] for it in unused)], 1)
    ]
    if as_json:
        print_json(voices)
        return
    idle = _("not in use: add it to voices in [speech]")
    rows = (
        (
            it["order"] or "-",
            it["engine"],
            it["name"],
            it["trouble"] or (_("ready") if it["order"] else idle),
        )
        for it in voices
    )
    print_table((_("Order"), _("Voice"), _("Name"), _("State")), rows)


@commands.command(help=_("Install Kokoro, the neural voice, from the model hub or from a folder."))
def install(
    source: Annotated[
        Path | None,
        Option("--from", metavar="FOLDER", help=_("Its files, for a server with no internet.")),
    ] = None,
    name: Annotated[str, Option(help=_("One of Kokoro's voices, if not the usual one."))] = "",
) -> None:
    from rich.progress import DownloadColumn, TransferSpeedColumn

    from elms.cli.progress_bar import progress_bar
    from tts.install import InstallError, install_kokoro

    settings = context.settings_or_defaults()
    (spec,) = _voices(settings, "kokoro")
    with progress_bar(DownloadColumn(), TransferSpeedColumn()) as bar:
        task = bar.add_task("", total=None)
        try:
            install_kokoro(
                settings.kokoro_folder,
                source=source,
                name=name or spec.name,
                progress=lambda file, done, size: bar.update(
                    task, description=file, completed=done, total=size
                ),
            )
        except InstallError as error:
            raise ElmsError(str(error)) from None
    output.say(_("Installed in {folder}, and tried.").format(folder=settings.kokoro_folder))
    wanted = name or spec.effective_name
    if any((it.engine, it.effective_name) == ("kokoro", wanted) for it in settings.voices):
        output.say(_("A gateway uses it from its next start."))
    else:
        line = f'voices = [{{ engine = "kokoro", name = "{wanted}" }}]'
        output.say(_("To use it, write under [speech] in the settings: {line}").format(line=line))


def _voices(settings: "Settings", engine: str | None) -> "list[VoiceSpec]":
    """The whole chain, or one voice as the settings have it."""
    from tts.voices import VoiceSpec

    if engine is None:
        return settings.voices
    usual = VoiceSpec(engine, folder=settings.kokoro_folder if engine == "kokoro" else None)
    return [next((each for each in settings.voices if each.engine == engine), usual)]


def _spoken(clauses: list[str], voices: "list[VoiceSpec]") -> "Pcm":
    import logging

    import numpy as np

    from tts.chain import SpeechError, VoiceChain

    logging.basicConfig(handlers=[logging.NullHandler()])
    try:
        with VoiceChain(voices) as chain:
            said = [chain.say(clause) for clause in clauses]
    except SpeechError as error:
        raise ElmsError(str(error)) from None
    for failure in dict.fromkeys(failure for each in said for failure in each.failures):
        complain(_("a lesser voice stood in for {failure}").format(failure=failure))
    return np.concatenate([each.pcm for each in said])


def _play(pcm: "Pcm") -> None:
    import asyncio

    from drivers.errors import DeviceError
    from elms.cli.local_sound import play

    try:
        asyncio.run(play(pcm))
    except DeviceError as error:
        raise ElmsError(_("{reason}; --out FILE writes the audio").format(reason=error)) from None
