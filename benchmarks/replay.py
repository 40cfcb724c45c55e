"""Replays a file of real warnings through `elms run`, and checks the other end of every wire.

    python -m benchmarks.replay warnings.jsonl

Each must appear whole on an Onbon card behind a pty and on a Modbus screen, a sample must come
out of an RTP horn and a sound card as the voice made it, and TMP must get the right counts.
"""

import argparse
import asyncio
import sys
import tempfile
import time
import unicodedata
from pathlib import Path

import numpy as np
import soxr

from elms.sim.county import County, DevicePlace
from elms.sim.platform import read_warnings
from elms.speech.wording import words_for
from tts import audio, clauses
from tts.cache import AudioCache
from tts.chain import VoiceChain, VoiceSpec
from tts.lexicon import Lexicon

# Nobody is reading, so pages may turn as fast as they are confirmed.
SETTINGS = '[playing]\nreading_speed = 1000\n[speech]\nvoices = "espeak"\n'
# A card counts once it has turned to its last screenful, so this one has room for any warning.
CARD = {"charset": "gbk", "width": "512", "height": "256"}
RATE = 8000
LEAST_LIKENESS = 0.9


async def until(condition, patience=300):
    async with asyncio.timeout(patience):
        while not (value := condition()):
            await asyncio.sleep(0.01)
    return value


def essence(text):
    """Without blanks, and the backslashes of leaked escapes, which screens rightly leave out."""
    return "".join(unicodedata.normalize("NFKC", text).split()).replace("\\", "")


async def show(county, screens, warning):
    """Gives the screens on which it was whole, and the counts that TMP got."""
    starts = [len(screen.emulator.history) for screen in screens]
    alert_id, text = warning["alert_id"], essence(warning["text"])
    assert await county.tmp.publish(**warning, mode="led") == 0
    count = await until(lambda: county.tmp.counts.get((alert_id, "led")))
    assert await county.tmp.revoke(alert_id) == 0
    await until(lambda: not any(screen.emulator.playing for screen in screens))
    shown = (it.emulator.history[start:] for it, start in zip(screens, starts, strict=True))
    return [is_whole(text, map(essence, states)) for states in shown], count


def is_whole(text, states):
    """Whether some of what a screen showed, in order, makes up exactly the text.

    Not all of it: a page that takes two Modbus writes is half there in between.
    """
    reached = {0}
    for state in states:
        reached |= {at + len(state) for at in reached if text.startswith(state, at)}
    return len(text) in reached


def as_made(county, text):
    cache = AudioCache(county.site.settings.audio_folder, 2**40)
    with VoiceChain([VoiceSpec("espeak")], cache) as chain:
        return [chain.say(clause).pcm for clause in clauses.split(words_for(text, Lexicon.load()))]


def likeness(made, heard, heard_rate):
    """The worst match of any clause with the recording: 1 is the very same sound."""
    heard = soxr.resample(heard.astype(np.float32), heard_rate, RATE).astype(float)
    spectrum, energy = np.fft.rfft(heard), np.append(0, np.cumsum(heard**2))
    matches = []
    for pcm in made:
        clause = soxr.resample(audio.trimmed(pcm).astype(np.float32), audio.RATE, RATE).astype(
            float
        )
        overlap = np.fft.irfft(spectrum * np.fft.rfft(clause, len(heard)).conj(), len(heard))
        at = int(overlap[: len(heard) - len(clause) + 1].argmax())
        matches.append(
            overlap[at] / np.sqrt((energy[at + len(clause)] - energy[at]) * (clause @ clause))
        )
    return min(matches)


async def speak(county, speakers, warning):
    """Gives each loudspeaker's likeness to the voice, and the counts that TMP got."""
    alert_id = f"{warning['alert_id']}-spoken"
    starts = [len(speaker.emulator.recordings) for speaker in speakers]
    spoken = warning | {"alert_id": alert_id, "priority": 0, "mode": "speaker"}
    assert await county.tmp.publish(**spoken) == 0
    key = alert_id, "speaker"
    await until(lambda: key in county.tmp.counts and county.tmp.counts[key].failure == 0)
    await until(lambda: not any(speaker.emulator.playing for speaker in speakers))
    assert await county.tmp.revoke(alert_id) == 0
    made = as_made(county, warning["text"])
    heard = (
        np.concatenate(it.emulator.recordings[n:]) for it, n in zip(speakers, starts, strict=True)
    )
    scores = [
        likeness(made, pcm, it.emulator.rate) for it, pcm in zip(speakers, heard, strict=True)
    ]
    return scores, county.tmp.counts[key]


async def replay(folder, warnings, sample, tell=print):
    async with County(folder) as county:
        onbon = DevicePlace("onbon-bx", options={"refresh": "0"}, emulator_options=CARD)
        screens = [
            *await county.add("serial", onbon),
            *await county.add("tcp", DevicePlace("modbus-led")),
        ]
        speakers = [
            *await county.add("rtp", DevicePlace("rtp")),
            *await county.add("audio", DevicePlace("soundcard")),
        ]
        await county.start(SETTINGS)
        shown = [await show(county, screens, warning) for warning in warnings]
        for number, screen in enumerate(screens):
            whole = sum(wholes[number] for wholes, _count in shown)
            tell(f"{screen.device.driver}: {whole} of {len(warnings)} warnings appeared whole")
        step = max(len(warnings) // sample, 1)
        said = [await speak(county, speakers, warning) for warning in warnings[::step][:sample]]
        for number, speaker in enumerate(speakers):
            scores = ", ".join(f"{scores[number]:.3f}" for scores, _count in said)
            tell(f"{speaker.device.driver}: likeness to the voice's audio, worst clause: {scores}")
        right = [
            (count.total, count.success, count.failure) == (2, 2, 0) for _, count in shown + said
        ]
        tell(f"TMP: {sum(right)} of {len(right)} counts say 2 of 2")
        tell(f"TMP: {len(county.tmp.faults)} packets broke the standard")
        heard = all(min(scores) > LEAST_LIKENESS for scores, _count in said)
        return (
            heard
            and all(all(wholes) for wholes, _ in shown)
            and all(right)
            and not county.tmp.faults
        )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("file", type=Path)
    parser.add_argument("--sample", type=int, default=4, help="how many are also spoken")
    options, began = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        passed = asyncio.run(replay(Path(folder), read_warnings(options.file), options.sample))
    print(f"{'Passed' if passed else 'FAILED'} in {time.monotonic() - began:.0f} s")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
