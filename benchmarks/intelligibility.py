"""How much of a spoken warning a recogniser gets wrong. A score, not a listening test.

    python benchmarks/intelligibility.py warnings.jsonl --kokoro FOLDER
    python benchmarks/intelligibility.py RECORDINGS

The first speaks 20 warnings, evenly spaced through a file of {"text": ...} lines.
The second scores a folder of NN.wav, each beside an NN.txt that holds the raw text.
"""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from tts import audio, clauses
from tts.chain import VoiceChain, VoiceSpec
from tts.lexicon import Lexicon
from tts.normaliser import spoken

SAMPLE = 20
TARGET = 0.02
LONGEST_RECORDING = 600
PATIENCE = 300  # Seconds for a clause: speed is not what is measured here.

Clip = tuple[str, audio.Pcm]  # The raw text, and how it sounded.


def sample(path: Path) -> list[str]:
    lines = path.read_text("utf-8").splitlines()
    texts = [json.loads(line)["text"] for line in lines if line.strip()]
    count = min(SAMPLE, len(texts))
    return [texts[index * len(texts) // count] for index in range(count)]


def synthesised(texts: Iterable[str], voice: VoiceSpec) -> Iterator[Clip]:
    lexicon = Lexicon.load()
    with VoiceChain([voice]) as chain:
        for text in texts:
            parts = clauses.split(lexicon.respell(spoken(text)))
            yield text, np.concatenate([chain.say(clause).pcm for clause in parts])


def recorded(folder: Path) -> Iterator[Clip]:
    for path in sorted(folder.glob("*.wav")):
        pcm = audio.decode(path.read_bytes(), max_seconds=LONGEST_RECORDING)
        yield path.with_suffix(".txt").read_text("utf-8"), audio.trimmed(pcm)


def saved(clips: Iterable[Clip], folder: Path) -> Iterator[Clip]:
    folder.mkdir(parents=True, exist_ok=True)
    for number, (text, pcm) in enumerate(clips, 1):
        audio.write(folder / f"{number:02}.wav", pcm)
        (folder / f"{number:02}.txt").write_text(text, "utf-8")
        yield text, pcm


def score(clips: Iterable[Clip]) -> float:
    from recogniser import Recogniser, errors

    recogniser = Recogniser()
    all_wrong = all_said = 0
    for text, pcm in clips:
        words, heard = spoken(text), recogniser.hear(pcm)
        wrong, said = errors(words, heard)
        print(f"{wrong:3}/{said:<3} said  {words}\n        heard {heard}", flush=True)
        all_wrong, all_said = all_wrong + wrong, all_said + said
    if not all_said:
        sys.exit("There was nothing to score.")
    print(f"{all_wrong} of {all_said} syllables wrong: {all_wrong / all_said:.2%}")
    return all_wrong / all_said


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("source", type=Path, help="a JSON Lines file, or a folder of recordings")
    parser.add_argument("--kokoro", type=Path, help="Kokoro's folder; without it, espeak-ng speaks")
    parser.add_argument("--save", type=Path, help="keep the clips in this folder")
    options = parser.parse_args()
    if options.source.is_dir():
        clips = recorded(options.source)
    else:
        engine = "kokoro" if options.kokoro else "espeak"
        voice = VoiceSpec(engine, deadline=PATIENCE, folder=options.kokoro)
        clips = synthesised(sample(options.source), voice)
    if score(saved(clips, options.save) if options.save else clips) > TARGET:
        sys.exit(f"That is above the target of {TARGET:.0%}.")


if __name__ == "__main__":
    main()
