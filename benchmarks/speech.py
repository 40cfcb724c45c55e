"""Listens at the outputs of a real `elms run`.

    python -m benchmarks.speech delays warnings.jsonl [--kokoro FOLDER]
    python -m benchmarks.speech record warnings.jsonl [--kokoro FOLDER] --out RECORDINGS

`delays` times the tone, the first words and a revoke, at a sound card and at an RTP horn.
`record` keeps what the card plays of 20 warnings, for benchmarks/intelligibility.py to score.
"""

import argparse
import asyncio
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

import numpy as np
import soundfile

from benchmarks.intelligibility import sample
from benchmarks.rig import county_in_temp, until
from elms.model.recording import recording_id
from elms.sim.county import DevicePlace
from elms.store import facts, playlists, recordings
from tts import audio
from tts.tones import attention_tone

AUDIBLE = 500
TONE = attention_tone(0)
TONE_SECONDS = len(TONE) / audio.RATE
TONE_SOUNDS_FOR = np.flatnonzero(abs(TONE) > AUDIBLE)[-1] / audio.RATE


class Microphone:
    """Notes when each audible sample reaches an emulated loudspeaker."""

    def __init__(self, unit):
        self.name, self.moments = unit.device.driver, []
        record, rate = unit.emulator.record, unit.emulator.rate

        def listen(sound):
            if len(loud := np.flatnonzero(abs(sound) > AUDIBLE)):
                self.moments += [time.monotonic() + at / rate for at in (loud[0], loud[-1])]
            record(sound)

        unit.emulator.record = listen

    def words_began(self):
        after_tone = self.moments[0] + TONE_SOUNDS_FOR + 0.06 if self.moments else np.inf
        return next((moment for moment in self.moments if moment > after_tone), None)


def settings_for(kokoro, deadline=20):
    if not kokoro:
        return '[speech]\nvoices = "espeak"\n'
    voice = f'{{ engine = "kokoro", deadline = {deadline} }}'
    return f'[speech]\nkokoro_folder = "{kokoro.absolute()}"\nvoices = [{voice}]\n'


async def made(county):
    """Until all speech has been made, and by the best voice."""

    def is_made():
        with county.site.store.reading() as db:
            entries = [entry for each in playlists.current(db).values() for entry in each.entries]
            found = recordings.get_many(db, [recording_id(entry.item) for entry in entries])
        return found and all(recording.is_final for recording in found.values())

    await until(is_made, patience=3600, every=0.5)


async def delays(texts, options):
    times = defaultdict(list)
    async with county_in_temp() as county:
        units = [
            *await county.add("audio", DevicePlace("soundcard")),
            *await county.add("rtp", DevicePlace("rtp")),
        ]
        microphones = [Microphone(unit) for unit in units]
        await county.start(settings_for(options.kokoro))
        await asyncio.sleep(15)  # for the voice to load, as it has long before any warning
        for number, text in enumerate(texts[::4]):
            for cache in "cold", "warm":
                await one_play(county, microphones, f"{number}{cache}", text, cache, times)
        voice = (await county.site.store.read(facts.SPEAKING.get)).voice
    for (name, what), values in sorted(times.items()):
        print(f"{voice}, {name}, {what}: median {median(values):.3f} s, worst {max(values):.3f} s")


async def one_play(county, microphones, alert_id, text, cache, times):
    for each in microphones:
        each.moments.clear()
    sent = time.monotonic()
    await county.tmp.publish(alert_id=alert_id, text=text, mode="speaker", priority=0)
    await until(lambda: all(each.words_began() for each in microphones))
    await asyncio.sleep(0.5)
    revoked = time.monotonic()
    await county.tmp.revoke(alert_id)
    await asyncio.sleep(6)  # the voice finishes its clause
    for each in microphones:
        tone, words = each.moments[0], each.words_began()
        times[each.name, "packet to tone"].append(tone - sent)
        times[each.name, "revoke to silence"].append(max(each.moments[-1] - revoked, 0))
        if cache == "cold":
            times[each.name, "packet to words, cold"].append(words - sent)
        else:
            times[each.name, "tone's end to words, warm"].append(words - tone - TONE_SOUNDS_FOR)


async def record(texts, options):
    options.out.mkdir(parents=True, exist_ok=True)
    async with county_in_temp() as county:
        fast = {"speed": "4", "quiet": "3"}
        (card,) = await county.add("audio", DevicePlace("soundcard", emulator_options=fast))
        await county.start(settings_for(options.kokoro, deadline=600))
        for number, text in enumerate(texts, 1):
            # Made ahead, so that a busy machine changes nothing of what is heard.
            warning = {"alert_id": str(number), "text": text, "mode": "speaker", "priority": 0}
            await county.tmp.publish(**warning, starts=time.time() + 86_400)
            await made(county)
            await county.tmp.publish(**warning)
            await until(lambda key=(str(number), "speaker"): key in county.tmp.counts)
            await until(lambda: not card.emulator.playing)
            await county.tmp.revoke(str(number))
            sound, rate = np.concatenate(card.emulator.recordings), card.emulator.rate
            card.emulator.recordings.clear()
            words = sound[np.flatnonzero(sound)[0] + round(TONE_SECONDS * rate) :]
            soundfile.write(options.out / f"{number:02}.wav", words, rate)
            (options.out / f"{number:02}.txt").write_text(text, "utf-8")
            await asyncio.sleep(1)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["delays", "record"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--kokoro", type=Path, help="Kokoro's folder; without it, espeak-ng speaks")
    parser.add_argument("--out", type=Path, default=Path("recordings"))
    options = parser.parse_args()
    asyncio.run({"delays": delays, "record": record}[options.what](sample(options.file), options))


if __name__ == "__main__":
    main()
