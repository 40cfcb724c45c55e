"""Which clause to make next. No I/O, and the time is an argument."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from elms.model.playlist import Item
from elms.model.recording import Recording

# A loudspeaker that has waited this long for the best voice gets the fastest instead.
OVERDUE = 8.0


@dataclass
class Job:
    item: Item
    recording: Recording
    # When a loudspeaker runs out of what has been made. Never, while none is waiting for it.
    needed_at: float = math.inf
    hurried: bool = False
    rests_until: float = -math.inf

    @property
    def next_clause(self) -> int | None:
        clauses = self.recording.clauses
        return next((number for number, each in enumerate(clauses) if not each.file), None)

    def made(self, seconds: float, now: float) -> None:
        self.needed_at = max(self.needed_at, now) + seconds


def next_job(jobs: Mapping[Item, Job], loops: Iterable[Iterable[Item]], now: float) -> Job | None:
    """`loops` are what the loudspeakers play now; other jobs are for later.

    Each loop waits for its unfinished item of most precedence. Of those, the highest priority
    goes first, and equals take turns so that each stays ahead of its loudspeakers.
    """
    ready = {item: job for item, job in jobs.items() if _is_ready(job, now)}
    unfinished = ([item for item in loop if item in ready] for loop in loops)
    awaited = [ready[max(items, key=lambda it: it.precedence)] for items in unfinished if items]
    for job in awaited:
        if job.needed_at == math.inf:
            job.needed_at = now
        job.hurried |= now > job.needed_at + OVERDUE
    return max(awaited or ready.values(), key=_urgency, default=None)


def _is_ready(job: Job, now: float) -> bool:
    return job.next_clause is not None and now >= job.rests_until


def _urgency(job: Job) -> tuple[bool, tuple[bool, int], float]:
    # The fastest voice is done in a moment, and so holds nobody up.
    return job.hurried, job.item.rank, -job.needed_at
