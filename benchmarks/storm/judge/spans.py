"""Sets of moments."""

import math


class Spans:
    """Half-open spans of time, in order, none touching another."""

    def __init__(self, spans=()):
        self._spans = []
        for start, end in sorted(span for span in spans if span[0] < span[1]):
            if self._spans and start <= self._spans[-1][1]:
                self._spans[-1] = self._spans[-1][0], max(end, self._spans[-1][1])
            else:
                self._spans.append((start, end))

    @classmethod
    def union(cls, many):
        return cls(span for each in many for span in each)

    def __iter__(self):
        return iter(self._spans)

    def __bool__(self):
        return bool(self._spans)

    def __or__(self, other):
        return Spans([*self, *other])

    def __invert__(self):
        edges = [-math.inf, *(edge for span in self for edge in span), math.inf]
        return Spans(zip(edges[::2], edges[1::2], strict=True))

    def __and__(self, other):
        return ~(~self | ~other)

    def __sub__(self, other):
        return ~(~self | other)

    def padded(self, before, after):
        return Spans((start - before, end + after) for start, end in self)

    def touches(self, start, end):
        return any(ours < end and start < until for ours, until in self)

    def covers(self, start, end):
        return any(ours <= start and end <= until for ours, until in self)
