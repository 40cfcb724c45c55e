"""What a villager beside one screen or loudspeaker could make of the night."""

import math
from collections import defaultdict

from benchmarks.storm.judge.spans import Spans
from benchmarks.storm.judge.timeline import SCREEN

# Characters a second. A screenful that goes faster than this has not been read.
FASTEST_READER = 10
_LONGEST_FRAME_BITS = 300 * 11


class Audience:
    def __init__(self, kind, outputs, wordings, baud=None):
        self._kind, self._frame_time = kind, max(1, _LONGEST_FRAME_BITS / baud if baud else 0)
        self._marks = {mark: (it, at) for it in wordings for at, mark in enumerate(it.marks)}
        spans, self._sightings = defaultdict(list), defaultdict(list)
        # Each moment at which a wording was begun anew.
        self.beginnings = []
        for output in sorted(outputs, key=lambda each: each.at):
            for wording in self._take(output):
                spans[wording].append((output.at, output.until))
        self.playing = defaultdict(Spans, {it: Spans(each) for it, each in spans.items()})
        self.busy = Spans((each.at, each.until) for each in outputs)
        self._wholes = {}

    def wholes(self, wording, *, readable=True):
        """The moments at which all of it had come up, or all of it at a readable pace."""
        if (wording, readable) not in self._wholes:
            self._wholes[wording, readable] = list(self._completions(wording, readable))
        return self._wholes[wording, readable]

    def first_whole(self, wording, *, readable=True):
        return next(iter(self.wholes(wording, readable=readable)), math.inf)

    def first_begun(self, wording):
        return next(iter(self.playing[wording]), (math.inf,))[0]

    def _completions(self, wording, readable):
        """A screen may be read in several sittings. Speech must be heard in one."""
        awaited = 0
        for at, number, could_be_read in self._sightings[wording]:
            if readable and not could_be_read:
                continue
            if number == awaited:
                awaited += 1
            elif self._kind != SCREEN:
                awaited = int(number == 0)
            if awaited == len(wording.marks):
                awaited = 0
                yield at

    def _take(self, output):
        marked = [
            (place, part, self._marks[each])
            for place, part in enumerate(output.parts)
            for each in part
            if each in self._marks
        ]
        # A board that is written in two frames shows half of the old text between them.
        if output.until - output.at > self._frame_time:
            self.beginnings += [(output.at, it) for _place, _part, (it, at) in marked if at == 0]
        pace = output.pace or max(len(output.parts[0]) / FASTEST_READER, 1)
        began = output.at
        while began < output.until - 1e-6:
            for place, part, (wording, number) in marked:
                if (at := began + place * pace) < output.until:
                    is_read = min(pace, output.until - at) >= len(part) / FASTEST_READER - 1e-6
                    self._sightings[wording].append((at, number, is_read or self._kind != SCREEN))
            began += pace * len(output.parts)
        return {wording: None for _place, _part, (wording, _number) in marked}
